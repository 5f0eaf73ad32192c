#include "txn/replica.h"

/* A record no larger than this may use the reserve, so that a full store can still delete. */
#define SMALL_RECORD_SIZE 256

#define SYNCS_PER_EPOCH 64

void replica_open_epoch(struct engine *engine)
{
    engine->syncs.left = SYNCS_PER_EPOCH;
}

bool replica_is_full(const struct engine *engine, size_t more_bytes)
{
    const struct store *store = engine->store;

    return store_live_bytes(store) + more_bytes > store->heap.size / 8 * 7;
}

/* What a user needs in order to delete rows from a full store. */
static bool may_use_reserve(const struct key *key, bool deletes, uint32_t value_size)
{
    return deletes || (key->table == TABLE_RECORDS && value_size <= SMALL_RECORD_SIZE);
}

static enum op_status take_lock(struct engine *engine, const struct key *key, struct row **row,
                                unsigned lock, uint32_t value_size)
{
    if (*row == NULL)
        *row = store_add_placeholder(engine->store, key, value_size);
    if (*row == NULL)
        return OP_SHORT;
    if ((*row)->locked || (*row)->readers >= (lock == OP_SHARED ? ROW_READERS_MAX : 1))
        return OP_LOCKED;
    assert(!(*row)->retired);
    if (!store_note_lock(engine->store, *row))
        return OP_SHORT;
    if (lock == OP_SHARED)
        (*row)->readers++;
    else
        (*row)->locked = true;
    return OP_OK;
}

__attribute__((noinline)) static struct image absent_image(const struct engine *engine,
                                                           const struct key *key)
{
    const struct absence *absence = store_absence(engine->store, key);
    struct image image = {.epoch = absence->epoch};

    /* A backup cannot know of an insert that is on its way with a timestamp under this lease. */
    if (engine->terms.routes[key->partition].primary == engine->self)
        image.rts = absence->rts;
    return image;
}

enum op_status replica_read(struct engine *engine, const struct key *key, struct row **row,
                            unsigned flags, struct image *image)
{
    *row = store_find(engine->store, key, *row);
    if (flags & (OP_SHARED | OP_EXCLUSIVE)) {
        enum op_status status = take_lock(engine, key, row, flags & (OP_SHARED | OP_EXCLUSIVE), 0);

        if (status != OP_OK)
            return status;
    }
    if (*row == NULL)
        *image = absent_image(engine, key);
    else
        *image = row_image(flags & OP_COMMITTED ? store_committed(engine->store, *row) : *row);
    image->rts = leased_until(engine, image->rts);
    return OP_OK;
}

__attribute__((noinline)) static enum op_status check_heap(const struct engine *engine,
                                                           const struct key *key,
                                                           const struct row *row, bool deletes,
                                                           uint32_t value_size, bool allocates)
{
    const struct store *store = engine->store;
    bool present = row != NULL && !row->absent;
    bool grows = !deletes && (!present || value_size > row->value_size);
    size_t size = row_size(key->size, value_size);

    if (!grows && !allocates)
        return OP_OK;
    if (!may_use_reserve(key, deletes, value_size)) {
        if (engine->terms.epoch_flags & EPOCH_STARVED)
            return OP_FULL;
        if (grows && ((engine->terms.epoch_flags & EPOCH_FULL) || replica_is_full(engine, size)))
            return OP_FULL;
    }
    if (allocates && !heap_can_allocate(&store->heap, size))
        return store->garbage_bytes > 0 ? OP_SHORT : OP_FULL;
    return OP_OK;
}

/* The last moment at which a write can be refused (hazard 12). */
static enum op_status check_room(const struct engine *engine, const struct key *key,
                                 const struct row *row, bool deletes, uint32_t value_size)
{
    const struct log *log = engine->store->config.log;
    bool in_place = row != NULL && store_writes_in_place(engine->store, row, deletes, value_size);

    /* The disk is behind. */
    if (log != NULL && log->heap.used > log->heap.size / 2)
        return OP_SHORT;
    if (in_place && !row->absent)
        return OP_OK;
    return check_heap(engine, key, row, deletes, value_size, !in_place);
}

enum op_status primary_lock(struct engine *engine, const struct key *key, struct row **row,
                            unsigned flags, struct image *image)
{
    struct row *found = store_find(engine->store, key, *row);

    *row = found;
    if ((flags & OP_CHECK) && (found != NULL ? found->wts : 0) != image->wts)
        return OP_CHANGED;
    if (found != NULL && found->rts == TS_FOREVER)
        return OP_READ_ONLY;

    enum op_status status = check_room(engine, key, found, flags & OP_ABSENT, image->size);

    if (status != OP_OK)
        return status;
    if (found != NULL && (flags & OP_SHARED)) {
        if (found->readers != 1)
            return OP_LOCKED;
        found->readers = 0;
        found->locked = true;
    } else if (found != NULL && (flags & OP_EXCLUSIVE)) {
        if (!plausible(found->locked))
            return OP_LOCKED;
    } else {
        status = take_lock(engine, key, row, OP_EXCLUSIVE, image->size);
        if (status != OP_OK)
            return status;
    }
    assert((*row)->locked);
    image->wts = (*row)->wts;
    image->rts = leased_until(engine, (*row)->rts);
    return OP_OK;
}

/* Under load, a row that nobody reads again soon is not worth a message to every backup. */
static bool is_worth_syncing(struct engine *engine, const struct key *key)
{
    uint16_t *seen = &engine->syncs.extended[(key->hash >> 16) % SYNCS_EXTENDED_ROWS];
    bool hot = *seen == (uint16_t)key->hash;

    *seen = (uint16_t)key->hash;
    if (hot || engine->syncs.left == 0)
        return hot;
    engine->syncs.left--;
    return true;
}

/*
 * Timestamp synchronization. The primary sends it, so each extension is sent once however many
 * transactions profit by it. The requester learns it from its reply.
 */
__attribute__((noinline)) static void synchronize(struct engine *engine, const struct key *key,
                                                  const struct row *row, unsigned requester)
{
    const struct route *route = &engine->terms.routes[key->partition];
    const struct op sync = {
        .type = OP_SYNC, .key = *key, .image = {.wts = row->wts, .rts = row->rts}};

    FOR_EACH_NODE (node, route->copies) {
        unsigned worker = engine_worker(engine, node, route->lcore);

        if (worker == engine->self || worker == requester)
            continue;
        engine->counters.timestamp_syncs++;
        peers_send(engine, worker, &sync);
    }
}

enum op_status primary_validate(struct engine *engine, const struct key *key, struct row *hint,
                                uint64_t wts, uint64_t *rts, unsigned requester)
{
    const struct txn_options *options = &engine->config.options;
    struct row *row = store_find(engine->store, key, hint);

    if ((row != NULL ? row->wts : 0) != wts)
        return OP_EXPIRED;
    if (options->protocol != PROTOCOL_SCAR)
        return row != NULL && row->locked ? OP_EXPIRED : OP_OK;

    uint64_t *lease = row != NULL ? &row->rts : &store_absence(engine->store, key)->rts;

    if (leased_until(engine, *lease) < *rts) {
        if (row != NULL && row->locked)
            return OP_EXPIRED;
        store_extend(engine->store, lease, *rts);
        if (engine->terms.fanout > 1 && options->timestamp_sync && row != NULL && !row->absent &&
            is_worth_syncing(engine, key))
            synchronize(engine, key, row, requester);
    }
    *rts = leased_until(engine, *lease);
    return OP_OK;
}

void primary_unlock(struct engine *engine, const struct key *key, struct row *hint, unsigned lock,
                    uint64_t ts)
{
    struct row *row = store_find(engine->store, key, hint);

    if (!plausible(row != NULL && (lock & OP_SHARED ? row->readers > 0 : row->locked))) {
        engine_refuse_peer(engine);
        return;
    }
    store_extend(engine->store, &row->rts, ts);
    if (lock & OP_SHARED)
        row->readers--;
    else
        row->locked = false;
}

/*
 * A backup cannot refuse a write, and its primary may have more room than it has. Rather than fill
 * its last bytes, after which not even a delete could commit, it fails the epoch (hazard 12).
 */
static bool took_last_reserve(const struct store *store, size_t live_bytes_before)
{
    return store_live_bytes(store) > live_bytes_before &&
           store_live_bytes(store) > store->heap.size / 32 * 31;
}

/* No write falls within a lease that anyone was granted, and a primary's comes under its lock. */
static bool may_write(const struct engine *engine, const struct row *row, unsigned flags,
                      uint64_t wts)
{
    if (wts <= engine->terms.floor)
        return false;
    if (flags & OP_EXCLUSIVE)
        return row != NULL && row->locked && wts > row->rts;
    return row == NULL || row->absent || wts < row->wts || wts > row->rts;
}

void replica_write(struct engine *engine, const struct key *key, struct row *hint, unsigned flags,
                   const struct image *write)
{
    struct row *row = store_find(engine->store, key, hint);
    struct image image = {.wts = write->wts, .value = write->value, .size = write->size};
    size_t live_bytes = store_live_bytes(engine->store);

    if (!plausible(may_write(engine, row, flags, image.wts))) {
        engine_refuse_peer(engine);
        return;
    }
    /* The Thomas write rule: writes from different coordinators reach a backup in any order. */
    if (row != NULL && row->wts >= image.wts) {
        engine->counters.stale_writes++;
        return;
    }
    image.rts = key->partition >= engine->config.partitions ? TS_FOREVER : image.wts;
    row = store_write(engine->store, key, row, &image);
    engine->counters.rows_written++;
    if (row == NULL || (took_last_reserve(engine->store, live_bytes) &&
                        !may_use_reserve(key, image.value == NULL, image.size)))
        engine_fail(engine);
    else if (flags & OP_EXCLUSIVE)
        row->locked = false;
}

void backup_sync(struct engine *engine, const struct key *key, struct row *hint, uint64_t wts,
                 uint64_t rts)
{
    struct row *row = store_find(engine->store, key, hint);

    if (row != NULL && row->wts == wts && !row->absent)
        store_extend(engine->store, &row->rts, rts);
}
