/*
 * What an lcore does to its own rows for a transaction, whether that runs here or elsewhere.
 * `row` brings a hint for store_find(), and takes back the key's row, if it has one.
 */
#pragma once

#include "txn/peers.h"

/* No write of this view comes at or before the floor, so every lease reaches that far. */
static inline uint64_t leased_until(const struct engine *engine, uint64_t rts)
{
    return rts > engine->terms.floor ? rts : engine->terms.floor;
}

void replica_open_epoch(struct engine *engine);

/* The image lasts until the store next changes. Flags: OP_SHARED, OP_EXCLUSIVE, OP_COMMITTED. */
enum op_status replica_read(struct engine *engine, const struct key *key, struct row **row,
                            unsigned flags, struct image *image);

/*
 * Locks a row for a write of image->size bytes, and leaves its lease in the image.
 * Flags: OP_CHECK, OP_ABSENT, and OP_SHARED or OP_EXCLUSIVE for a lock already held.
 */
enum op_status primary_lock(struct engine *engine, const struct key *key, struct row **row,
                            unsigned flags, struct image *image);

/* Extends the lease of version `wts` to *rts at least, and returns how far it reaches. */
enum op_status primary_validate(struct engine *engine, const struct key *key, struct row *hint,
                                uint64_t wts, uint64_t *rts, unsigned requester);

/* Releases an OP_SHARED or OP_EXCLUSIVE lock on a row that was not written, but read at `ts`. */
void primary_unlock(struct engine *engine, const struct key *key, struct row *hint, unsigned lock,
                    uint64_t ts);

/* Applies a write at write->wts. With OP_EXCLUSIVE this is the primary, and it unlocks. */
void replica_write(struct engine *engine, const struct key *key, struct row *hint, unsigned flags,
                   const struct image *write);

/* Takes a lease that the primary has granted. */
void backup_sync(struct engine *engine, const struct key *key, struct row *hint, uint64_t wts,
                 uint64_t rts);

/* The store has no room for more rows, beyond a reserve for writes already under way. */
bool replica_is_full(const struct engine *engine, size_t more_bytes);
