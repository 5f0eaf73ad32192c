/* Puts the blocks of a log back into an lcore's store. */
#pragma once

#include "ctrl/view.h"

struct worker;

/*
 * An orphan is a row of a table that the catalog lacks. A later block may delete it, so it is kept,
 * as a bare key, until the log's end shows whether the table is empty.
 */
struct replay {
    uint64_t orphans[VIEW_PARTITIONS_MAX];
};

/* Applies the blocks of a chunk. False after a fatal error. */
bool replay_chunk(struct worker *worker, const uint8_t *chunk, size_t size);

/* After the last chunk. A fatal error, and false, if any orphan is left. */
bool replay_finish(struct worker *worker);
