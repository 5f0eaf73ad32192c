/*
 * Key of a horizon: u16 partition. Value: u64 epoch.
 * Key of a record: u16 partition, u16 slot, u64 client. Value: u64 sequence, u8 status, u8 whether
 * it was anomalous, and the reply. The partition is big-endian, as a table's prefix is.
 */
#include "txn/at_most_once.h"

#include "store/scan.h"
#include "txn/engine.h"

#define HORIZON_KEY_SIZE 2
#define RECORD_KEY_SIZE 12
#define RECORD_HEADER_SIZE 10
#define RECORD_ANOMALOUS_OFFSET 9

/* Under pressure a sweep starts after this fraction of its usual period. */
#define URGENT_DIVISOR 128
#define SWEEP_BYTES (64U << 10)

static struct access *read_row(struct txn *txn, unsigned partition, uint8_t *bytes, size_t size)
{
    struct key key = {.bytes = bytes, .size = (uint16_t)size, .table = TABLE_RECORDS};

    put_u8(put_u8(bytes, (uint8_t)(partition >> 8)), (uint8_t)partition);

    struct access *access = txn_name_in(txn, partition, &key);

    if (access != NULL && !access_has(access, ACCESS_FETCHED))
        access->flags |= ACCESS_READ;
    return access;
}

static struct access *read_horizon(struct txn *txn, unsigned partition)
{
    uint8_t key[HORIZON_KEY_SIZE];

    return read_row(txn, partition, key, sizeof(key));
}

/* The first field of a record or a horizon; 0 if there is none. */
static uint64_t number_in(const struct access *access)
{
    struct reader reader = reader_of(access->value, access->size);

    return get_u64(&reader);
}

void record_name(struct txn *txn)
{
    const struct wire_identity *identity = &txn->request->header.identity;
    uint8_t key[RECORD_KEY_SIZE];

    put_u64(put_u16(key + HORIZON_KEY_SIZE, identity->slot), identity->client);
    if (read_row(txn, identity->home, key, sizeof(key)) != NULL)
        txn->now.first_row = 1;
}

/* An only attempt that writes nothing may safely run again, and so leaves no record. */
static bool needs_record(const struct txn *txn)
{
    return txn->now.writes > 0 || (txn->request->header.flags & WIRE_REPEAT);
}

bool record_is_fetched(struct txn *txn)
{
    if (!needs_record(txn) || txn->accesses[0].value != NULL)
        return true;
    if (txn->now.horizon != 0)
        return true;
    txn->now.horizon = (uint16_t)txn->now.count;
    if (read_horizon(txn, txn->request->header.identity.home) == NULL)
        txn_fail(txn, OP_SHORT);
    return false;
}

/* What this attempt computed no longer matters, so nothing of it is written or validated. */
static void discard_attempt(struct txn *txn)
{
    txn_discard_writes(txn);
    for (unsigned i = 0; i < txn->now.count; i++)
        txn->accesses[i].flags &= ~ACCESS_READ;
    txn->now.broken = false;
    txn->procedure = PROCEDURE_END;
}

static void answer_from_record(struct txn *txn, const struct access *record)
{
    struct reader reader = reader_of(record->value + 8, record->size - 8);

    discard_attempt(txn);
    txn->engine->counters.repeats_answered++;
    txn->now.status = get_u8(&reader);
    txn->now.anomalous = get_u8(&reader);
    txn->now.reply = record->value + RECORD_HEADER_SIZE;
    txn->now.reply_size = (uint32_t)reader.left;
    txn->now.settled = true;
}

static bool is_forgotten(struct txn *txn)
{
    const struct wire_identity *identity = &txn->request->header.identity;

    if (txn->accesses[0].value != NULL)
        return number_in(&txn->accesses[0]) > identity->sequence;

    /* A horizon is raised an epoch before any record goes, so any replica's will do. */
    struct access *horizon = &txn->accesses[txn->now.horizon];

    horizon->flags &= ~ACCESS_READ;
    return identity->born < number_in(horizon) || identity->born > txn->engine->store->epoch;
}

static void write_record(struct txn *txn)
{
    struct access *record = &txn->accesses[0];
    size_t size = RECORD_HEADER_SIZE + txn->now.reply_size;
    uint8_t *at = txn_allocate(txn, size);

    if (at == NULL)
        return;
    txn_list_write(txn, record);
    record->value = at;
    record->size = (uint32_t)size;
    txn->now.bytes_written += size;
    txn->now.settled = true;
    at = put_u64(at, txn->request->header.identity.sequence);
    at = put_u8(at, txn->now.status);
    put_bytes(put_u8(at, false), txn->now.reply, txn->now.reply_size);
}

void record_settle(struct txn *txn)
{
    struct access *record = &txn->accesses[0];

    if (record->value != NULL && number_in(record) == txn->request->header.identity.sequence) {
        answer_from_record(txn, record);
    } else if (!needs_record(txn)) {
        record->flags &= ~ACCESS_READ;
    } else if (is_forgotten(txn)) {
        discard_attempt(txn);
        txn->engine->counters.requests_forgotten++;
        txn_break(txn, WIRE_FORGOTTEN, "the cluster has forgotten requests as old as this one");
    } else {
        write_record(txn);
    }
}

void record_seal(struct txn *txn)
{
    if (record_is_kept(txn) && access_has(&txn->accesses[0], ACCESS_WRITE))
        txn->accesses[0].value[RECORD_ANOMALOUS_OFFSET] = txn->now.anomalous;
}

bool expiry_is_urgent(const struct engine *engine)
{
    const struct store *store = engine->store;

    /* Only records can fill a store this far. */
    return store->system.bytes > store->heap.size / 16 ||
           store_live_bytes(store) > store->heap.size / 64 * 63;
}

bool row_is_record(const struct row *row)
{
    return row->table == TABLE_RECORDS && row->key_size == RECORD_KEY_SIZE;
}

/* Leaves in the stretch the records that the sweep is after. */
static void scan_expired(const struct engine *engine, struct stretch *stretch)
{
    const struct expiry *expiry = &engine->expiry;
    unsigned kept = 0;

    store_scan(engine->store, expiry->partition, expiry->cursor, HASH_USER_FIRST - 1, SWEEP_BYTES,
               stretch);
    for (unsigned i = 0; i < stretch->count; i++) {
        const struct row *row = stretch->entries[i].row;

        if (row_is_record(row) && row->epoch < expiry->horizon)
            stretch->entries[kept++] = stretch->entries[i];
    }
    stretch->count = kept;
}

static void pass_stretch(struct engine *engine, uint64_t last)
{
    struct expiry *expiry = &engine->expiry;

    expiry->cursor = last + 1;
    if (expiry->cursor < HASH_USER_FIRST)
        return;
    expiry->cursor = 0;
    expiry->partition += engine->config.lcores;
    expiry->sweeping = expiry->partition < engine->config.partitions;
}

static enum scar_next read_expired(struct txn *txn)
{
    struct engine *engine = txn->engine;
    struct stretch stretch;

    if (!engine->expiry.sweeping ||
        engine->terms.routes[engine->expiry.partition].primary != engine->self)
        return SCAR_COMMIT;

    uint64_t *last = scar_proc_state((struct scar_proc *)txn, sizeof(*last));

    scan_expired(engine, &stretch);
    if (last != NULL)
        *last = stretch.last;
    read_horizon(txn, engine->expiry.partition);
    for (unsigned i = 0; i < stretch.count; i++) {
        uint8_t key[RECORD_KEY_SIZE];

        memcpy(key, stretch.entries[i].row->bytes, sizeof(key));
        read_row(txn, engine->expiry.partition, key, sizeof(key));
    }
    return SCAR_FETCH;
}

/* A sweep that aborts or rolls back leaves its records to the next one. */
static enum scar_next expire(struct scar_proc *proc)
{
    struct txn *txn = txn_of(proc);
    struct engine *engine = txn->engine;
    struct expiry *expiry = &engine->expiry;
    struct access *horizon = &txn->accesses[0];

    if (txn->now.step == 0)
        return read_expired(txn);
    if (number_in(horizon) < expiry->horizon) {
        uint8_t *value = txn_write(txn, horizon, sizeof(expiry->horizon));

        if (value != NULL)
            put_u64(value, expiry->horizon);
    }
    if (txn->now.writes > 0 || horizon->epoch == engine->store->epoch) {
        expiry->resume_epoch = engine->store->epoch + 1;
        return SCAR_COMMIT;
    }
    for (unsigned i = 1; i < txn->now.count; i++)
        if (txn->accesses[i].value != NULL && txn->accesses[i].epoch < expiry->horizon)
            txn_delete(txn, &txn->accesses[i]);
    engine->counters.records_expired += txn->now.writes;
    pass_stretch(engine, *(const uint64_t *)txn->now.state);
    return SCAR_COMMIT;
}

/* Returns when the next sweep is due, or 0 having begun it. */
static uint64_t begin_sweep(struct engine *engine)
{
    struct expiry *expiry = &engine->expiry;
    uint64_t period_ns = engine->config.forget_after_ns;

    if (expiry_is_urgent(engine) || (engine->terms.epoch_flags & EPOCH_FORGET))
        period_ns /= URGENT_DIVISOR;
    if (engine->now_ns < expiry->began_ns + period_ns)
        return expiry->began_ns + period_ns;
    *expiry = (struct expiry){
        .began_ns = engine->now_ns,
        .next_horizon = engine->store->epoch,
        .horizon = expiry->next_horizon,
        .partition = engine->config.lcore,
        .sweeping = true,
    };
    return 0;
}

void expiry_give_up(struct engine *engine)
{
    engine->expiry.sweeping = false;
}

uint64_t expiry_run(struct engine *engine)
{
    struct expiry *expiry = &engine->expiry;

    if (engine->scheduler.from[ORIGIN_EXPIRY] > 0 || engine->store->epoch < expiry->resume_epoch)
        return RPC_NEVER;
    if (!expiry->sweeping)
        return engine->store->system.rows > 0 ? begin_sweep(engine) : RPC_NEVER;
    if (engine->terms.routes[expiry->partition].primary != engine->self) {
        pass_stretch(engine, HASH_USER_FIRST - 1);
        return 0;
    }

    struct stretch stretch;

    scan_expired(engine, &stretch);
    if (stretch.count == 0) {
        pass_stretch(engine, stretch.last);
        return 0;
    }

    struct txn *txn = engine_new_txn(engine, ORIGIN_EXPIRY);

    if (txn == NULL)
        return engine->now_ns + engine->config.epoch_ns;
    txn->run = expire;
    engine_start(txn, PROCEDURE_END);
    return 0;
}
