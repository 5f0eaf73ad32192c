/*
 * A node's monitoring: /metrics and /health over HTTP, and the /scar/ commands of DPDK telemetry.
 * Each is served from threads of its own. A process has one monitor, since telemetry commands
 * take no context and can never be withdrawn.
 */
#pragma once

#include "ctrl/metrics/sampler.h"

/* The control thread. Stop it after the lcores and before the loop, even if it did not start. */
bool monitor_start(const struct config *config, struct node *node, uv_loop_t *loop,
                   struct failure *failure);
void monitor_stop(void);
