/* Nodes that are started with a build or a configuration that does not fit the cluster. */
#pragma once

#include "ctrl/view.h"

struct sim;
struct machine;

enum build {
    BUILD_USUAL,
    BUILD_FOREIGN,     /* its private versions do not meet the others' */
    BUILD_RENUMBERED,  /* it has the same tables under other numbers */
    BUILD_OUTDATED,    /* it cannot read the entries in Raft's log */
    BUILD_LACKS_TABLE, /* the ballast's; only ever on all nodes at once */
};

/* For a machine that is starting. Some of the usual builds are of a later release. */
struct version builds_version(struct machine *machine);
const struct catalog *builds_catalog(const struct machine *machine);

/* Hands a node an entry or a snapshot, as its build would see it. False if it cannot read it. */
bool builds_deliver(struct machine *machine, const uint8_t *entry, size_t size, bool is_snapshot);

/* Whether its build is a good reason for a node to stop with this message. */
bool builds_excuse(struct machine *machine, const char *message);

/* No view may mix builds that cannot work together. */
void builds_check_view(struct sim *sim, const struct view *view);

/* On disk and at rest: all nodes restart without a table, which must work just if it is empty. */
void builds_leave_table_out(struct sim *sim);
