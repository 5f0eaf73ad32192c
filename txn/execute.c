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
        if (engine->now_ns < engine->lease_until_ns) {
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
    if (next == SCAR_FETCH && now->step > STEPS_WHEN_OVERDUE && txn->engine->overdue)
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

void execute_prefetch(struct txn *const *txns, unsigned count)
{
    const struct engine *engine = txns[0]->engine;
    struct lookups lookups;

    lookups.count = 0;
    for (unsigned t = 0; t < count; t++) {
        const struct txn *txn = txns[t];

        for (unsigned i = txn->now.fetched; i < txn->now.count; i++) {
            struct access *access = &txn->accesses[i];

            if (engine->routes[access->key.partition].local)
                lookups_add(&lookups, engine->store, &access->key, &access->row);
        }
    }
    lookups_run(&lookups, engine->store);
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

static void read(struct txn *txn, struct access *access)
{
    struct engine *engine = txn->engine;
    const struct route *route = &engine->routes[access->key.partition];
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

/* True if all the reads are here. */
__attribute__((flatten)) static bool fetch(struct txn *txn)
{
    struct attempt *now = &txn->now;

    for (; now->fetched < now->count && now->failure == OP_OK; now->fetched++) {
        struct access *access = &txn->accesses[now->fetched];

        if ((access->flags & (ACCESS_READ | ACCESS_FETCHED)) == ACCESS_READ)
            read(txn, access);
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
            txn->now.writes++;
            txn->now.bytes_written += written.key.size + written.size;
            copy->flags |= ACCESS_WRITE;
            copy->value = written.value;
            copy->size = written.size;
        }
    }
}

static void refuse_if_unsendable(struct txn *txn)
{
    if (txn_replication_size(txn) <= txn->engine->buffers->size / 8 * SHARE_TRANSACTIONS)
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
