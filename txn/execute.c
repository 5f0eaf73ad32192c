/* The execution phase: the procedure's steps, and between them the reads that they ask for. */
#include "store/lookups.h"
#include "txn/replica.h"

#define STEPS_MAX (2 * WIRE_ROWS_MAX)
#define STEPS_WHEN_OVERDUE 16

/* After this many aborts a transaction locks as it reads, so that nothing changes under it. */
#define OPTIMISTIC_ATTEMPTS 3

static enum read_mode choose_mode(struct txn *txn)
{
    struct engine *engine = txn->engine;

    if (txn->read_only && engine->config.options.snapshot_reads) {
        /* The clock was read after the request arrived, so a pause cannot fake the lease. */
        if (engine->now_ns < engine->terms.lease_until_ns) {
            engine->counters.snapshot_reads++;
            return READ_SNAPSHOT;
        }
        engine->counters.snapshot_reads_unleased++;
    }
    if (engine->config.options.protocol == PROTOCOL_S2PL)
        return READ_LOCKING;
    if (txn->aborts < OPTIMISTIC_ATTEMPTS)
        return READ_OPTIMISTIC;
    engine->counters.escalations++;
    return READ_LOCKING;
}

static enum scar_next decline(struct txn *txn)
{
    if (txn->refusal == OP_READ_ONLY)
        return txn_break(txn, WIRE_INVALID,
                         "a row of a table that is placed everywhere is read-only");
    txn->engine->counters.refused_full++;
    return txn_break(txn, WIRE_FULL, ENGINE_FULL_TEXT);
}

static void step(struct txn *txn)
{
    struct attempt *now = &txn->now;
    enum scar_next next = txn->refusal != OP_OK ? decline(txn) : txn->run((struct scar_proc *)txn);

    if (++now->step > STEPS_MAX)
        txn_break(txn, WIRE_TOO_LARGE, "the procedure takes more than %d steps", STEPS_MAX);
    if (next == SCAR_FETCH && now->step > STEPS_WHEN_OVERDUE && txn->engine->terms.overdue)
        txn_break(txn, WIRE_TOO_LARGE, "the procedure takes too many round trips for one epoch");
    if (next == SCAR_FETCH && !now->broken)
        return;
    now->executed = true;
    if (next == SCAR_COMMIT && !now->broken)
        return;
    /* The reads stay, to be validated: an abort is a result like any other (hazard 7). */
    txn_discard_writes(txn);
    if (!now->broken)
        now->status = WIRE_ABORTED;
}

void execute_start(struct txn *txn)
{
    txn->now.mode = (uint8_t)choose_mode(txn);
    txn->now.settled = txn->read_only;
    txn->now.at_snapshot =
        txn->snapshot_isolation && txn->engine->config.options.protocol == PROTOCOL_SCAR;
    if (record_is_kept(txn))
        record_name(txn);
    if (txn->now.failure == OP_OK)
        step(txn);
}

/* By the time that its locks are granted, what a transaction will write has left the cache. */
static void prefetch_writes(const struct txn *txn)
{
    FOR_EACH_WRITE (access, txn) {
        if (access->row != NULL)
            prefetch_row(access->row);
        if (access->value != NULL)
            prefetch_row(access->value);
    }
}

void execute_prefetch(struct txn *const *txns, unsigned count)
{
    const struct engine *engine = txns[0]->engine;
    const struct store *store = engine->store;
    struct lookup lookups[LOOKUPS_MAX];
    struct lookup *next = lookups;

    for (unsigned t = 0; t < count; t++) {
        struct access *end = txns[t]->accesses + txns[t]->now.count;

        if (txns[t]->phase == TXN_VALIDATE)
            prefetch_writes(txns[t]);
        for (struct access *access = txns[t]->accesses + txns[t]->now.fetched; access < end;
             access++) {
            if (!engine->terms.routes[access->key.partition].local)
                continue;
            *next++ = lookup_of(store, &access->key, &access->row);
            if (next == lookups + LOOKUPS_MAX) {
                lookups_run(store, lookups, LOOKUPS_MAX);
                next = lookups;
            }
        }
    }
    lookups_run(store, lookups, (size_t)(next - lookups));
}

void execute_take_read(struct txn *txn, struct access *access, const struct image *image)
{
    access->wts = image->wts;
    access->rts = image->rts;
    access->epoch = image->epoch;
    access->flags |= ACCESS_FETCHED | (image->value != NULL ? ACCESS_PRESENT : 0);
    if (image->value == NULL || access_has(access, ACCESS_WRITE | ACCESS_VERSION_ONLY))
        return;
    if (access->key.table != TABLE_RECORDS) {
        txn->now.bytes_read += image->size;
        if (txn->now.bytes_read > WIRE_TXN_BYTES_MAX)
            return;
    }
    access->value = txn_allocate(txn, image->size);
    if (access->value == NULL)
        return;
    access->size = image->size;
    memcpy(access->value, image->value, image->size);
}

static unsigned read_flags(const struct txn *txn, const struct access *access)
{
    if (txn->now.mode == READ_SNAPSHOT)
        return OP_COMMITTED;
    if (txn->now.mode == READ_OPTIMISTIC || access_has(access, ACCESS_EVERYWHERE) ||
        access->key.table == TABLE_RECORDS)
        return 0;
    return access_has(access, ACCESS_FOR_UPDATE) ? OP_EXCLUSIVE : OP_SHARED;
}

__attribute__((noinline, flatten)) static void read(struct txn *txn, struct access *access)
{
    struct engine *engine = txn->engine;
    const struct route *route = &engine->terms.routes[access->key.partition];
    unsigned flags = read_flags(txn, access);
    unsigned lock = flags & (OP_SHARED | OP_EXCLUSIVE);
    unsigned worker = lock != 0 ? route->primary : route->reader;
    struct image image;

    if (worker != engine->self) {
        engine->counters.reads_remote++;
        /* The reply takes this back if it fails. */
        access->lock = (uint8_t)lock;
        if (access_has(access, ACCESS_VERSION_ONLY))
            flags |= OP_VERSION;
        txn_ask(txn, access, worker, &(struct op){.type = OP_READ, .flags = (uint8_t)flags});
        return;
    }
    engine->counters.reads_local++;

    enum op_status status = replica_read(engine, &access->key, &access->row, flags, &image);

    if (status != OP_OK) {
        txn_fail(txn, status);
        return;
    }
    access->lock = (uint8_t)lock;
    execute_take_read(txn, access, &image);
}

/* The row to copy if this is the commonest read: a user's, of a small row that is at hand. */
static const struct row *plain_source(const struct txn *txn, const struct access *access,
                                      enum read_mode mode)
{
    const struct engine *engine = txn->engine;
    const struct row *row = access->row;

    if ((access->flags & ~(ACCESS_FOR_UPDATE | ACCESS_EVERYWHERE)) != ACCESS_READ || row == NULL ||
        row->retired || access->key.table == TABLE_RECORDS ||
        engine->terms.routes[access->key.partition].reader != engine->self)
        return NULL;
    if (mode == READ_SNAPSHOT)
        row = store_committed(engine->store, row);
    return row->absent || !txn_arena_has(txn, row->value_size) ? NULL : row;
}

static inline void read_plainly(struct txn *txn, struct access *access, const struct row *row)
{
    const uint8_t *value = row->bytes + row->key_size;
    uint32_t size = row->value_size;

    access->wts = row->wts;
    access->rts = leased_until(txn->engine, row->rts);
    access->epoch = row->epoch;
    access->flags |= ACCESS_FETCHED | ACCESS_PRESENT;
    access->size = size;
    access->value = txn_arena_take(txn, size);
    txn->now.bytes_read += size;
    txn->engine->counters.reads_local++;
    memcpy(access->value, value, size);
}

__attribute__((always_inline)) static inline void read_all(struct txn *txn, enum read_mode mode)
{
    struct access *end = txn->accesses + txn->now.count;

    for (struct access *access = txn->accesses + txn->now.fetched; access < end; access++) {
        const struct row *row = mode != READ_LOCKING ? plain_source(txn, access, mode) : NULL;

        if (__builtin_expect(row != NULL, 1))
            read_plainly(txn, access, row);
        else if ((access->flags & (ACCESS_READ | ACCESS_FETCHED)) == ACCESS_READ &&
                 txn->now.failure == OP_OK)
            read(txn, access);
    }
    txn->now.fetched = txn->now.count;
}

/* True if all the reads are here. Each mode gets a loop of its own. */
static bool fetch(struct txn *txn)
{
    const struct attempt *now = &txn->now;

    if (now->fetched < now->count) {
        if (now->mode == READ_SNAPSHOT)
            read_all(txn, READ_SNAPSHOT);
        else if (now->mode == READ_OPTIMISTIC)
            read_all(txn, READ_OPTIMISTIC);
        else
            read_all(txn, READ_LOCKING);
    }
    return now->pending == 0 && now->failure == OP_OK;
}

/* A table placed everywhere has a partition for each lcore, and a write goes to all of them. */
static void copy_everywhere(struct txn *txn)
{
    const struct engine_config *config = &txn->engine->config;

    for (unsigned i = 0, count = txn->now.count; i < count; i++) {
        const struct access written = txn->accesses[i];

        if (!access_has(&written, ACCESS_EVERYWHERE) || !access_has(&written, ACCESS_WRITE))
            continue;
        for (unsigned lcore = 0; lcore < config->lcores; lcore++) {
            struct access *copy =
                txn_name_in(txn, everywhere_partition(config, lcore), &written.key);

            if (copy == NULL) {
                txn_discard_writes(txn);
                return;
            }
            if (access_has(copy, ACCESS_WRITE))
                continue;
            txn_list_write(txn, copy);
            txn->now.bytes_written += written.key.size + written.size;
            copy->value = written.value;
            copy->size = written.size;
        }
    }
}

static void refuse_if_unsendable(struct txn *txn)
{
    if (txn->now.writes == 0 ||
        txn_replication_size(txn) <= txn->engine->buffers->size / 8 * SHARE_TRANSACTIONS)
        return;
    txn_break(
        txn, WIRE_TOO_LARGE,
        "the transaction's writes to all their replicas are past what buffer_memory can hold");
    txn_discard_writes(txn);
}

bool execute(struct txn *txn)
{
    struct attempt *now = &txn->now;

    while (fetch(txn)) {
        if (now->bytes_read > WIRE_TXN_BYTES_MAX && !now->broken) {
            txn_break(txn, WIRE_TOO_LARGE, "the transaction reads more than the limit of %u bytes",
                      WIRE_TXN_BYTES_MAX);
            txn_discard_writes(txn);
            now->executed = true;
        }
        if (!now->executed) {
            step(txn);
        } else if (!record_is_kept(txn) || record_is_fetched(txn)) {
            if (now->writes_everywhere)
                copy_everywhere(txn);
            refuse_if_unsendable(txn);
            if (record_is_kept(txn))
                record_settle(txn);
            return now->failure == OP_OK;
        }
        if (now->fetched < now->count)
            execute_prefetch(&txn, 1);
    }
    return false;
}
