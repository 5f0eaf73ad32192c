/* Whether a node can run on this host, and how to mend it if not. For the main thread. */
#pragma once

#include "apps/scard/report.h"
#include "ctrl/config/config.h"
#include "dataplane/eal.h"

/* These two print a report for --check, and return its exit status. */
int check_refuse_config(const struct failure *failure, bool json);
/* Ends by starting the port, unless a running node has it. Sends nothing. */
int check_node(const struct config *config, const struct dataplane_config *network, bool json);

/* The checks whose failure DPDK would explain less well. Exits if one fails. */
void check_before_start(const struct config *config, const struct dataplane_config *network);

/* check_device.c */
void check_device(struct report *report, const struct dataplane_config *network,
                  const struct eal_request *request);

/* check_machine.c */
void check_cpus(struct report *report, const struct dataplane_config *network,
                const struct eal_request *request);
void check_memory(struct report *report, const struct config *config,
                  const struct dataplane_config *network, const struct eal_request *request);
