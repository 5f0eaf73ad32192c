/*
 * A cluster of the shipped nodes in which nothing fails and every lcore has a core of its own.
 * An lcore's clock runs ahead of the world's during its turn, by what the model charges for the
 * work so far, and its next turn waits for the world to catch up. For the one thread.
 */
#pragma once

#include "client/transport.h"
#include "ctrl/node.h"
#include "tests/perf/sim/wires.h"

struct cluster;

/* `config` needs no cluster id and no addresses. The cluster lasts as long as the process. */
struct cluster *cluster_create(const struct node_config *config, bool wan, uint64_t seed);

/* For one client. Virtual time passes while it waits. */
struct transport cluster_transport(struct cluster *cluster);

/* The fewest epochs that any lcore has committed. */
uint64_t cluster_epochs(const struct cluster *cluster);
