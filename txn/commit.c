/*
 * The commit protocol, in the paper's order: lock, timestamp, validate, commit.
 *
 * The four protocols differ only in a few lines. OCC validates every read at its primary, and RC
 * validates none. S2PL arrives here with its reads locked, and replicates before it unlocks.
 */
#include "txn/replica.h"

/*
 * Deletes are never refused for their size, but each takes a little room on every replica. So once
 * an epoch has failed for memory, a transaction with more writes than this is refused, or else it
 * would fail the next epoch too, and so on for ever (hazard 12).
 */
#define STARVED_WRITES_MAX 16

static enum protocol protocol_of(const struct txn *txn)
{
    return txn->engine->config.options.protocol;
}

static unsigned primary_of(const struct txn *txn, const struct access *access)
{
    return txn->engine->terms.routes[access->key.partition].primary;
}

static bool is_only_read(const struct access *access)
{
    return (access->flags & (ACCESS_READ | ACCESS_WRITE)) == ACCESS_READ;
}

static void take_lock(struct txn *txn, struct access *access, enum op_status status,
                      const struct image *image)
{
    if (status != OP_OK) {
        txn_fail(txn, status);
        return;
    }
    access->lock = OP_EXCLUSIVE;
    access->wts = image->wts;
    access->rts = image->rts;
}

/* Step 1: locks the write set at its primaries, and never waits for a lock (NO_WAIT). */
__attribute__((flatten)) static void lock(struct txn *txn)
{
    struct engine *engine = txn->engine;

    if ((engine->terms.epoch_flags & EPOCH_STARVED) && txn->now.writes > STARVED_WRITES_MAX)
        txn_fail(txn, OP_FULL);
    FOR_EACH_WRITE (access, txn) {
        if (txn->now.failure != OP_OK)
            break;

        /* A lock taken by a read serves, unless the primary must first find room for the value. */
        if (access->lock == OP_EXCLUSIVE && access_has(access, ACCESS_IN_PLACE))
            continue;

        struct image image = {.wts = access->wts, .size = access->size};
        unsigned flags = access->lock | (access_has(access, ACCESS_READ) ? OP_CHECK : 0) |
                         (access->value == NULL ? OP_ABSENT : 0);

        if (primary_of(txn, access) == engine->self)
            take_lock(txn, access, primary_lock(engine, &access->key, &access->row, flags, &image),
                      &image);
        else
            txn_ask(txn, access, primary_of(txn, access),
                    &(struct op){.type = OP_LOCK, .flags = (uint8_t)flags, .image = image});
    }
}

/*
 * Step 2: the earliest logical time at which all reads exist (crts), and the earliest at which the
 * writes also break no lease (cts). A row that is written blindly counts towards crts as well, so
 * that under snapshot isolation its last writer is in the snapshot, or else validation fails
 * (hazard 6).
 */
static void timestamp(struct txn *txn)
{
    uint64_t crts = 0;
    uint64_t cts = 0;

    FOR_EACH_ACCESS (access, txn)
        if (access_has(access, ACCESS_READ | ACCESS_WRITE) && crts < access->wts)
            crts = access->wts;
    FOR_EACH_WRITE (access, txn)
        if (cts < access->rts + 1)
            cts = access->rts + 1;
    txn->now.crts = crts;
    txn->now.cts = cts > crts ? cts : crts;
}

/* The logical time at which all the reads must hold. */
static uint64_t read_time(const struct txn *txn)
{
    return txn->now.at_snapshot ? txn->now.crts : txn->now.cts;
}

static bool must_validate(const struct txn *txn, const struct access *access, uint64_t ts)
{
    if (access->lock != 0 || access->rts == TS_FOREVER || protocol_of(txn) == PROTOCOL_RC)
        return false;
    if (protocol_of(txn) != PROTOCOL_SCAR)
        return !access_has(access, ACCESS_VALIDATED);
    if (access->rts < ts)
        return true;
    return !txn->engine->config.options.local_validation && !access_has(access, ACCESS_VALIDATED);
}

static void take_lease(struct txn *txn, struct access *access, enum op_status status, uint64_t rts)
{
    if (status != OP_OK) {
        txn_fail(txn, status);
        return;
    }
    access->flags |= ACCESS_VALIDATED;
    access->rts = rts;
}

/* Step 3: makes sure that each read still holds at the timestamp. Most leases already do. */
__attribute__((flatten)) static void validate(struct txn *txn)
{
    struct engine *engine = txn->engine;
    uint64_t ts = read_time(txn);

    FOR_EACH_ACCESS (access, txn) {
        uint64_t rts = ts;

        if (!is_only_read(access) || !must_validate(txn, access, ts))
            continue;
        if (txn->now.failure != OP_OK)
            break;
        if (primary_of(txn, access) == engine->self) {
            enum op_status status = primary_validate(engine, &access->key, access->row, access->wts,
                                                     &rts, engine->self);

            take_lease(txn, access, status, rts);
        } else {
            txn_ask(txn, access, primary_of(txn, access),
                    &(struct op){.type = OP_VALIDATE, .image = {.wts = access->wts, .rts = ts}});
        }
    }
}

__attribute__((noinline)) static void send_write(struct txn *txn, struct access *access,
                                                 unsigned worker, unsigned flags)
{
    struct op write = {
        .type = OP_WRITE,
        .flags = (uint8_t)(flags | (access->value == NULL ? OP_ABSENT : 0)),
        .key = access->key,
        .image = {.wts = txn->now.cts, .value = access->value, .size = access->size},
    };

    if (flags & OP_ACK)
        txn_ask(txn, access, worker, &write);
    else
        peers_send(txn->engine, worker, &write);
}

static void write_to(struct txn *txn, struct access *access, unsigned worker, unsigned flags)
{
    if (worker == txn->engine->self)
        replica_write(
            txn->engine, &access->key, access->row, flags,
            &(struct image){.wts = txn->now.cts, .value = access->value, .size = access->size});
    else
        send_write(txn, access, worker, flags);
}

/* Sends the writes to the backups. Only S2PL waits for them. */
static void replicate(struct txn *txn)
{
    unsigned flags = protocol_of(txn) == PROTOCOL_S2PL ? OP_ACK : 0;

    if (txn->engine->terms.fanout == 1 && !txn->now.writes_everywhere)
        return;
    FOR_EACH_WRITE (access, txn) {
        const struct route *route = &txn->engine->terms.routes[access->key.partition];

        FOR_EACH_NODE (node, route->copies) {
            unsigned worker = engine_worker(txn->engine, node, route->lcore);

            if (worker != route->primary)
                write_to(txn, access, worker, flags);
        }
    }
}

/* Unlocks a row that was not written. If it was read at `ts`, its lease now reaches that far. */
static void unlock(struct txn *txn, struct access *access, uint64_t ts)
{
    if (primary_of(txn, access) == txn->engine->self)
        primary_unlock(txn->engine, &access->key, access->row, access->lock, ts);
    else
        peers_send(txn->engine, primary_of(txn, access),
                   &(struct op){.type = OP_UNLOCK,
                                .flags = access->lock,
                                .key = access->key,
                                .image = {.rts = ts}});
}

/* Step 4: writes at the primaries, which releases the locks. The reply waits for the epoch. */
static void commit(struct txn *txn)
{
    assert(txn->phase == TXN_REPLICATE);
    FOR_EACH_WRITE (access, txn)
        write_to(txn, access, primary_of(txn, access), OP_EXCLUSIVE);
    if (txn->now.mode == READ_LOCKING)
        FOR_EACH_ACCESS (access, txn)
            if (access->lock != 0 && !access_has(access, ACCESS_WRITE))
                unlock(txn, access, txn->now.cts);
    engine_finish(txn);
}

/* Every reply is in by now, so no lock can be granted after this (hazard 10). */
static void abort_attempt(struct txn *txn)
{
    assert(txn->phase != TXN_REPLICATE); /* or backups would keep writes that never committed */
    FOR_EACH_ACCESS (access, txn)
        if (access->lock != 0)
            unlock(txn, access, 0);
    engine_retry(txn);
}

/*
 * The anomaly detector. A transaction is serializable if a granted lease, or a lock, carries each
 * read to cts. That covers the paper's test, crts == cts, and a good deal more.
 */
static void detect_anomaly(struct txn *txn)
{
    if (protocol_of(txn) == PROTOCOL_RC)
        txn->now.anomalous = true;
    if (!txn->now.at_snapshot)
        return;
    FOR_EACH_ACCESS (access, txn)
        if (is_only_read(access) && access->lock == 0 && access->rts < txn->now.cts)
            txn->now.anomalous = true;
}

/* Of the rows that were read and have their primary elsewhere, how many took a message. */
static void count_validations(const struct txn *txn)
{
    struct engine *engine = txn->engine;

    if (engine->terms.workers == 1)
        return;
    FOR_EACH_ACCESS (access, txn) {
        if (!is_only_read(access) || primary_of(txn, access) == engine->self)
            continue;
        if (access->lock != 0 || access_has(access, ACCESS_VALIDATED))
            engine->counters.validations_remote++;
        else
            engine->counters.validations_local++;
    }
}

/* Past the commit point a write that cannot be queued would fail the whole epoch. */
static bool has_room_to_replicate(const struct txn *txn)
{
    return engine_has_buffers(txn->engine, SHARE_REPLIES, txn_replication_size(txn));
}

static bool read_holds(const struct txn *txn, const struct access *access)
{
    if (access->lock != 0 || protocol_of(txn) == PROTOCOL_RC)
        return true;
    if (protocol_of(txn) == PROTOCOL_SCAR)
        return access->wts <= read_time(txn) && read_time(txn) <= access->rts;
    return access->rts == TS_FOREVER || access_has(access, ACCESS_VALIDATED);
}

static bool all_reads_hold(const struct txn *txn)
{
    FOR_EACH_ACCESS (access, txn)
        if (is_only_read(access) && !read_holds(txn, access))
            return false;
    return true;
}

/* What steps 1 to 3 have established. Past this point the transaction cannot abort. */
static void assert_committable(const struct txn *txn)
{
    assert(txn->now.cts >= txn->now.crts);
    FOR_EACH_WRITE (access, txn) {
        assert(access->lock == OP_EXCLUSIVE);
        assert(txn->now.cts > access->rts);
        assert(txn->now.cts > txn->engine->terms.floor);
    }
    assert_costly(all_reads_hold(txn));
}

/*
 * Validation need not wait for the locks: under snapshot isolation crts is already known, and
 * otherwise the local replica's leases give a guess at cts. Whatever the locks then add is made up
 * in another round. OCC has no leases, so there the order matters.
 */
static bool validates_in_parallel(const struct txn *txn)
{
    return protocol_of(txn) == PROTOCOL_SCAR && txn->engine->config.options.parallel_validation;
}

static bool may_go_on(const struct txn *txn)
{
    return txn->now.pending == 0 && txn->now.failure == OP_OK;
}

void txn_advance(struct txn *txn)
{
    assert(txn->phase != TXN_IDLE && txn->now.pending == 0);
    if (txn->phase == TXN_EXECUTE && execute(txn)) {
        if (txn->now.mode == READ_SNAPSHOT) {
            assert(txn->now.writes == 0);
            engine_finish(txn);
            return;
        }
        lock(txn);
        txn->phase = TXN_VALIDATE;
        if (txn->now.pending > 0 && txn->now.failure == OP_OK && validates_in_parallel(txn)) {
            timestamp(txn);
            validate(txn);
        }
    }
    if (txn->phase == TXN_VALIDATE && may_go_on(txn)) {
        timestamp(txn);
        validate(txn);
        if (may_go_on(txn) && !has_room_to_replicate(txn))
            txn_fail(txn, OP_SHORT);
        if (may_go_on(txn)) {
            assert_committable(txn);
            detect_anomaly(txn);
            count_validations(txn);
            record_seal(txn);
            replicate(txn);
            txn->phase = TXN_REPLICATE;
        }
    }
    if (txn->now.pending > 0)
        return;
    if (txn->now.failure == OP_OK)
        commit(txn);
    else
        abort_attempt(txn);
}

/* S2PL has an acknowledgement due from each backup. Any other row has one request under way. */
bool txn_expects(const struct txn *txn, const struct access *access, const struct op *reply)
{
    bool locks =
        reply->type == OP_LOCK_REPLY || (reply->type == OP_READ_REPLY && access->lock != 0);

    if (reply->type == OP_WRITE_REPLY)
        return txn->phase == TXN_REPLICATE;
    if (txn->phase == TXN_REPLICATE || reply->type != op_reply_type(access->asked))
        return false;
    /* A lock comes with a lease that cts can pass. */
    return !locks || (reply->flags & OP_STATUS_MASK) != OP_OK ||
           (reply->image.rts >= txn->engine->terms.floor && reply->image.rts != TS_FOREVER);
}

void txn_take_reply(struct txn *txn, struct access *access, const struct op *reply)
{
    struct engine *engine = txn->engine;
    enum op_status status = reply->flags & OP_STATUS_MASK;

    access->asked = 0;
    if (reply->type == OP_LOCK_REPLY) {
        take_lock(txn, access, status, &reply->image);
    } else if (reply->type == OP_VALIDATE_REPLY) {
        take_lease(txn, access, status, reply->image.rts);
        if (status == OP_OK && access->row != NULL && protocol_of(txn) == PROTOCOL_SCAR &&
            engine->config.options.timestamp_sync)
            backup_sync(engine, &access->key, access->row, access->wts, access->rts);
    } else if (reply->type == OP_READ_REPLY && status == OP_OK) {
        execute_take_read(txn, access, &reply->image);
    } else if (reply->type == OP_READ_REPLY) {
        access->lock = 0;
        txn_fail(txn, status);
    }
}
