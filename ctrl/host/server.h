/* A running node: `struct node` joined to the data plane, the control thread and its directory. */
#pragma once

#include "ctrl/config/config.h"

/* Any thread: reports why the node cannot go on, and exits at once, since a disk may be stuck. */
typedef void server_fatal(const char *message);

/*
 * Serves until SIGTERM or SIGINT, on the calling thread and the lcores that it starts. Returns
 * false if the node could not start or go on. Call it once, before starting any thread.
 */
bool server_run(const struct config *config, const struct dataplane_config *network,
                const struct catalog *catalog, server_fatal *fatal, struct failure *failure);

/* One line on what the port offers and how it is used. */
void server_describe_port(const struct dataplane_facts *facts, char *text, size_t size);
