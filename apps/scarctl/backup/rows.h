/*
 * Rows on their way between a cluster and a file. For the main thread.
 */
#pragma once

#include "apps/scarctl/session.h"

struct row {
    const char *table;
    struct scar_value key;
    struct scar_value value;
};

/* False ends the walk. */
typedef bool row_visitor(void *context, const struct row *row);

/* Scans a whole table. SCAR_ABORTED means that the visitor ended it. */
enum scar_status rows_walk(struct scar_client *client, const char *table, row_visitor *visit,
                           void *context);

/* The table's place in the map, or -1. */
int rows_find_table(const struct wire_map *map, const char *name);

/* Prints "DEED N rows", or its JSON. */
int rows_report(const struct session *session, const char *deed, uint64_t count);
