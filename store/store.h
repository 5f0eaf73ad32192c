/*
 * The rows of one lcore's partitions, primary and backup alike. Only that lcore touches them.
 *
 * Writes belong to the open epoch, which store_commit() or store_rollback() ends. Neither needs
 * memory. No row is freed within an epoch, so a pointer to one may be kept that long; it is the
 * key's current row unless it has been marked `retired`.
 */
#pragma once

#include "store/index.h"
#include "store/log.h"
#include "store/undo.h"

struct store_config {
    size_t size;
    uint64_t seed; /* of the hash; the same on every replica */
    /* The store may hold partitions below partition_count that are `first` modulo `stride`. */
    unsigned partition_count;
    unsigned first;
    unsigned stride;
    struct log *log; /* takes every write, copy and commit; NULL to keep nothing on disk */
};

struct store_usage {
    uint64_t rows;
    uint64_t bytes;
};

struct store {
    struct index *indexes; /* by partition */
    uint64_t epoch;
    uint64_t max_ts; /* the largest finite timestamp ever held here (hazard 3) */
    struct undo_log undo;
    struct index_space space;
    struct store_usage system; /* table 0 */
    struct store_usage user;
    size_t garbage_bytes; /* of tombstones and retired rows, which a commit will free */
    struct segment *dying;
    struct store_config config;
    void *memory;
    struct heap heap;
};

/* config->size, and a fixed amount for each partition. */
size_t store_memory_size(const struct store_config *config);

/* `memory` is aligned to a cache line. Calling this again empties the store at once. */
void store_init(struct store *store, const struct store_config *config, void *memory);
void store_abandon(struct store *store);

static inline bool store_may_hold(const struct store *store, unsigned partition)
{
    return partition < store->config.partition_count && store->indexes[partition].directory != NULL;
}

static inline uint64_t store_hash(const struct store *store, const struct key *key)
{
    return key_hash(store->config.seed, key->table, key->bytes, key->size);
}

/* `hint` is NULL, or a row that this key has had in this epoch. NULL if the key has no row. */
static inline struct row *store_find(const struct store *store, const struct key *key,
                                     struct row *hint)
{
    if (__builtin_expect(hint != NULL && !hint->retired, 1))
        return hint;
    return index_find(&store->heap, &store->indexes[key->partition], key);
}

static inline struct absence *store_absence(const struct store *store, const struct key *key)
{
    return &index_segment(&store->indexes[key->partition], key->hash)->absence;
}

/* The row as the last committed epoch left it. */
static inline const struct row *store_committed(const struct store *store, const struct row *row)
{
    if (row->epoch != store->epoch)
        return row;
    return undo_before_image(&store->undo, &store->heap, row->undo);
}

/* Raises a row's or an absence's rts. */
static inline void store_extend(struct store *store, uint64_t *rts, uint64_t ts)
{
    if (*rts >= ts)
        return;
    *rts = ts;
    if (store->max_ts < ts && ts != TS_FOREVER)
        store->max_ts = ts;
}

/* Gives a key without a row a placeholder, with room for a value. NULL if memory is out. */
struct row *store_add_placeholder(struct store *store, const struct key *key, uint32_t value_size);

/* Notes a row that is about to be locked, for a rollback to unlock. False if memory is out. */
static inline bool store_note_lock(struct store *store, const struct row *row)
{
    return undo_add(&store->undo, UNDO_LOCK, heap_reference(&store->heap, row), 0, 0) != NULL;
}

/* Whether a write of this size, or a delete, would leave the row where it is. */
bool store_writes_in_place(const struct store *store, const struct row *row, bool deletes,
                           uint32_t value_size);

/*
 * Writes or deletes a key whose current row is `row`, or NULL if it has none, and keeps the
 * before-image. Locks stay as they are. Returns the current row, or NULL if memory is out.
 */
struct row *store_write(struct store *store, const struct key *key, struct row *row,
                        const struct image *image);

enum merge_result {
    MERGE_INSERTED,
    MERGE_BEFORE_IMAGE,
    MERGE_KNOWN,
    MERGE_NO_MEMORY
};

/* Takes another replica's image of a row as of the last committed epoch (hazard 14). */
enum merge_result store_merge(struct store *store, const struct key *key,
                              const struct image *image);

/* Between epochs: sets or removes a row from the log. False if memory is out. */
bool store_restore(struct store *store, const struct key *key, const struct image *image);

/* Each ends the open epoch and opens `next_epoch`. No lock may be held at a commit. */
void store_commit(struct store *store, uint64_t next_epoch);
void store_rollback(struct store *store, uint64_t next_epoch);

/*
 * Between epochs: empties a partition at once. Its keys count as deleted in the last epoch, and
 * its memory comes back through store_reclaim(), which returns whether more remains.
 */
void store_drop(struct store *store, unsigned partition);
bool store_reclaim(struct store *store);

/* What the heap would hold after a commit. */
static inline size_t store_live_bytes(const struct store *store)
{
    return store->heap.used - store->garbage_bytes;
}
