/* The life of a transaction: admission, batches and the end. */
#include "txn/engine.h"

#include "base/units.h"
#include "txn/backoff.h"
#include "txn/interactive.h"
#include "txn/replica.h"
#include "txn/scan_page.h"

/* Rows in one turn of the lcore's loop: enough to fill packets, too few to keep peers waiting. */
#define ROWS_PER_TURN 2048
#define ROWS_PER_BATCH 128 /* so that all that a batch prefetches stays in the nearest cache */

#define CLIENT_TXNS_MAX 1024

#define COHORT_BITS 3
_Static_assert(ENGINE_BATCH <= 32, "a cohort is a mask of 32 bits");

#define SHORT_ABORTS_MAX 16

void engine_init(struct engine *engine, const struct engine_config *config, struct store *store,
                 struct heap *buffers)
{
    memset(engine, 0, sizeof(*engine));
    engine->config = *config;
    engine->self = engine_worker(engine, config->node, config->lcore);
    engine->everywhere = everywhere_partition(config, config->lcore);
    engine->store = store;
    engine->buffers = buffers;
    TAILQ_INIT(&engine->scheduler.ready);
    TAILQ_INIT(&engine->scheduler.spare);
    peers_init(engine);
    backoff_init(engine);
    clients_init(engine);
    outbox_init(&engine->outbox);
}

void *engine_allocate(struct engine *engine, enum buffer_share share, size_t size)
{
    void *memory = NULL;

    if (engine_has_buffers(engine, share, size))
        memory = heap_allocate(engine->buffers, size);
    if (memory != NULL)
        engine->buffer_bytes += heap_cost(memory);
    return memory;
}

void engine_free(struct engine *engine, void *memory)
{
    engine->buffer_bytes -= heap_cost(memory);
    heap_free(engine->buffers, memory);
}

/* Transactions are never freed, so they may take only a corner of the buffers. */
__attribute__((noinline)) static bool add_spare(struct engine *engine)
{
    struct txn *txn = NULL;

    if (engine->scheduler.txn_count < ENGINE_TXNS_MAX &&
        engine->scheduler.txn_count * sizeof(*txn) < engine->buffers->size / 8)
        txn = heap_allocate(engine->buffers, sizeof(*txn));
    if (txn == NULL)
        return false;
    *txn = (struct txn){.engine = engine, .slot = (uint16_t)engine->scheduler.txn_count};
    txn_reset(txn);
    engine->scheduler.txns[engine->scheduler.txn_count++] = txn;
    TAILQ_INSERT_HEAD(&engine->scheduler.spare, txn, list);
    return true;
}

static bool has_spare(struct engine *engine)
{
    return !TAILQ_EMPTY(&engine->scheduler.spare) || add_spare(engine);
}

struct txn *engine_new_txn(struct engine *engine, enum txn_origin origin)
{
    if (!has_spare(engine))
        return NULL;

    struct txn *txn = TAILQ_FIRST(&engine->scheduler.spare);

    TAILQ_REMOVE(&engine->scheduler.spare, txn, list);
    txn->origin = (uint8_t)origin;
    txn->submitted_ns = engine->now_ns;
    txn->input = NULL;
    txn->input_size = 0;
    txn->aborts = 0;
    txn->refusal = OP_OK;
    txn->snapshot_isolation = false;
    txn->read_only = false;
    engine->scheduler.executing++;
    engine->scheduler.from[origin]++;
    return txn;
}

void engine_drop_txn(struct txn *txn)
{
    struct engine *engine = txn->engine;

    if (txn->chunks != NULL)
        txn_reset(txn);
    if (txn->origin == ORIGIN_CLIENT)
        engine_free(engine, txn->request);
    engine->scheduler.executing--;
    engine->scheduler.from[txn->origin]--;
    txn->phase = TXN_IDLE;
    TAILQ_INSERT_HEAD(&engine->scheduler.spare, txn, list);
}

void engine_begin_attempt(struct txn *txn)
{
    struct engine *engine = txn->engine;

    assert(engine->terms.admitting); /* DRAINED promises that no attempt follows it */
    txn_reset(txn);
    txn->phase = TXN_EXECUTE;
    engine->scheduler.active++;
    engine->counters.attempts++;
    execute_start(txn);
    TAILQ_INSERT_TAIL(&engine->scheduler.ready, txn, list);
}

void engine_start(struct txn *txn, unsigned procedure)
{
    txn->procedure = (uint16_t)procedure;
    if (procedure < CATALOG_PROCEDURES_MAX) {
        const struct catalog_procedure *stored =
            &txn->engine->config.catalog->procedures[procedure];

        txn->run = stored->definition->run;
        txn->module = stored->module;
        txn->read_only = stored->definition->flags & SCAR_READ_ONLY;
    } else if (procedure == PROCEDURE_COMMIT) {
        txn->run = interactive_commit;
    } else if (procedure != PROCEDURE_END) {
        txn->run = procedure == PROCEDURE_READ ? interactive_read : scan_page_read;
        txn->read_only = true;
    }
    engine_begin_attempt(txn);
}

void engine_finish(struct txn *txn)
{
    struct engine *engine = txn->engine;

    assert(engine->scheduler.active > 0 && engine->scheduler.untimed_count < ENGINE_BATCH);
    engine->scheduler.active--;
    backoff_note_commit(engine);

    bool acknowledged = outbox_add(txn);

    if (txn->procedure != PROCEDURE_END)
        engine->scheduler.untimed[engine->scheduler.untimed_count++] =
            (struct untimed){txn->submitted_ns, acknowledged};
    engine_drop_txn(txn);
}

static void turn_away(struct txn *txn, enum wire_status status, const char *reason)
{
    client_answer(txn->engine, txn->request->client, txn->request->header.tag, status, reason);
    engine_drop_txn(txn);
}

void engine_retry(struct txn *txn)
{
    struct engine *engine = txn->engine;
    enum op_status failure = txn->now.failure;
    bool refused = failure == OP_FULL || failure == OP_READ_ONLY;

    assert(engine->scheduler.active > 0 && failure != OP_OK);
    engine->scheduler.active--;
    engine->counters.aborts_locked += failure == OP_LOCKED;
    engine->counters.aborts_changed += failure == OP_CHANGED;
    engine->counters.aborts_validation += failure == OP_EXPIRED;
    if (txn->aborts < UINT16_MAX)
        txn->aborts++;
    if (txn->origin == ORIGIN_CLIENT && ((refused && txn->refusal != OP_OK) ||
                                         (failure == OP_SHORT && txn->aborts > SHORT_ABORTS_MAX))) {
        turn_away(txn, WIRE_RETRY, refused ? ENGINE_FULL_TEXT : ENGINE_SHORT_TEXT);
    } else if (refused && txn->origin == ORIGIN_EXPIRY) {
        expiry_give_up(engine);
        engine_drop_txn(txn);
    } else if (refused) {
        /* A refusal is an outcome too, so another attempt puts it on record. */
        txn->refusal = (uint8_t)failure;
        backoff_park(txn);
    } else {
        engine->scheduler.wants_memory |= failure == OP_SHORT;
        backoff_after_conflict(txn);
    }
}

void engine_reset_failure(struct engine *engine)
{
    engine->failed = false;
}

void engine_open_epoch(struct engine *engine)
{
    /* No attempt outlives its epoch (hazard 1). */
    assert(engine->scheduler.active == 0 && TAILQ_EMPTY(&engine->scheduler.ready));
    engine->scheduler.wants_memory = false;
    engine->counters.epochs_reserved += (engine->terms.epoch_flags & EPOCH_RESERVED) != 0;
    outbox_open_epoch(&engine->outbox);
    replica_open_epoch(engine);
    backoff_open_epoch(engine);
}

static bool has_room(struct engine *engine)
{
    return engine->terms.admitting && !(engine->terms.epoch_flags & EPOCH_RESERVED) &&
           engine->scheduler.executing < engine->backoff.window / WINDOW_UNIT &&
           has_spare(engine) &&
           (engine->scheduler.executing == 0 || engine_has_buffers(engine, SHARE_REQUESTS + 1, 0));
}

static bool has_request(const struct engine *engine)
{
    return !STAILQ_EMPTY(&engine->clients.requests) &&
           engine->scheduler.executing - engine->scheduler.from[ORIGIN_LOAD] < CLIENT_TXNS_MAX;
}

static bool start_request(struct engine *engine)
{
    struct client_request *request = has_request(engine) ? clients_next_request(engine) : NULL;

    if (request == NULL)
        return false;

    struct txn *txn = engine_new_txn(engine, ORIGIN_CLIENT);

    txn->request = request;
    txn->input = request->input;
    txn->input_size = request->size;
    txn->submitted_ns = request->arrived_ns;
    txn->snapshot_isolation = request->header.flags & WIRE_SNAPSHOT;
    engine_start(txn, request->procedure);
    return true;
}

static unsigned weight_of(const struct txn *txn)
{
    return txn->now.count > ROWS_PER_BATCH / ENGINE_BATCH ? txn->now.count
                                                          : ROWS_PER_BATCH / ENGINE_BATCH;
}

/* Starting a transaction runs its first step, which names its first rows. */
static void admit(struct engine *engine)
{
    if (engine->backoff.retry_ns <= engine->now_ns)
        backoff_wake(engine);
    for (unsigned rows = 0; rows < ROWS_PER_BATCH && has_room(engine);) {
        if (!start_request(engine) && !load_next(engine))
            break;
        rows += weight_of(TAILQ_LAST(&engine->scheduler.ready, txn_list));
    }
}

void engine_read_clock(struct engine *engine)
{
    engine->now_ns = engine->config.now_ns(engine->config.context);
}

/* The clock is read once for many transactions, and times all that have ended since. */
static void time_ended(struct engine *engine)
{
    engine_read_clock(engine);
    for (unsigned i = 0; i < engine->scheduler.untimed_count; i++) {
        uint64_t duration_ns = engine->now_ns - engine->scheduler.untimed[i].submitted_ns;

        histogram_add(&engine->commit_request, duration_ns, 1);
        if (engine->scheduler.untimed[i].acknowledged)
            histogram_add(&engine->latency, duration_ns, 1);
    }
    engine->scheduler.untimed_count = 0;
}

/* Transactions of one procedure, with inputs of one size, tend to take the same branches. */
static unsigned cohort_of(const struct txn *txn)
{
    return (uint32_t)((txn->input_size + txn->procedure) * 0x9e3779b9U) >> (32 - COHORT_BITS);
}

/* Those that are alike run in a row, so that the processor predicts each from the last. */
static void advance_in_cohorts(const struct engine *engine, struct txn *const *batch,
                               unsigned count)
{
    uint32_t cohorts[1U << COHORT_BITS] = {0}; /* a bit for each place in the batch */

    for (unsigned i = 0; i < count; i++)
        cohorts[cohort_of(batch[i])] |= 1U << i;
    for (unsigned cohort = 0; cohort < 1U << COHORT_BITS; cohort++)
        for (uint32_t left = cohorts[cohort]; left != 0 && !engine->failed; left &= left - 1)
            txn_advance(batch[__builtin_ctz(left)]);
}

/*
 * All the batch's rows are prefetched, and then each transaction runs as far as it can. One that
 * is wholly local reads and commits with no other in between, and so cannot conflict with them.
 * Returns a measure of the work.
 */
static unsigned run_batch(struct engine *engine)
{
    struct txn *batch[ENGINE_BATCH];
    unsigned count = 0;
    unsigned rows = 0;

    if (TAILQ_EMPTY(&engine->scheduler.ready))
        admit(engine);
    for (; rows < ROWS_PER_BATCH && !TAILQ_EMPTY(&engine->scheduler.ready); count++) {
        batch[count] = TAILQ_FIRST(&engine->scheduler.ready);
        TAILQ_REMOVE(&engine->scheduler.ready, batch[count], list);
        rows += weight_of(batch[count]);
    }
    if (count == 0)
        return 0;
    execute_prefetch(batch, count);
    advance_in_cohorts(engine, batch, count);
    time_ended(engine);
    return rows;
}

uint64_t engine_run(struct engine *engine)
{
    uint64_t due_ns = RPC_NEVER;

    if (engine->terms.admitting && !(engine->terms.epoch_flags & EPOCH_RESERVED))
        due_ns = expiry_run(engine);
    for (unsigned done = 0, rows = 1; rows > 0 && done < ROWS_PER_TURN && !engine->failed;
         done += rows)
        rows = run_batch(engine);
    if (!TAILQ_EMPTY(&engine->scheduler.ready))
        return 0;
    if (engine->load.generator != NULL)
        due_ns = earliest(due_ns, engine->load.ends_ns);
    if (has_room(engine))
        due_ns = earliest(due_ns, load_due_ns(engine));
    return backoff_may_retry(engine) ? earliest(due_ns, engine->backoff.retry_ns) : due_ns;
}

bool engine_can_admit(struct engine *engine)
{
    return (has_request(engine) || load_due_ns(engine) <= engine->now_ns) && has_room(engine);
}

void engine_halt(struct engine *engine)
{
    TAILQ_INIT(&engine->scheduler.ready);
    for (unsigned slot = 0; slot < engine->scheduler.txn_count; slot++)
        if (engine->scheduler.txns[slot]->phase != TXN_IDLE)
            backoff_park(engine->scheduler.txns[slot]);
    engine->scheduler.active = 0;
    terms_set_admitting(engine, false);
}

void engine_turn_away_all(struct engine *engine)
{
    const char *reason = engine->terms.refusal;
    struct client_request *request;
    struct txn *txn;
    struct txn *next;

    TAILQ_FOREACH_SAFE (txn, &engine->backoff.parked, list, next) {
        if (txn->origin != ORIGIN_CLIENT)
            continue;
        backoff_unpark(txn);
        engine->counters.refused_unavailable++;
        turn_away(txn, WIRE_UNAVAILABLE, reason);
    }
    while ((request = clients_next_request(engine)) != NULL) {
        engine->counters.refused_unavailable++;
        client_answer(engine, request->client, request->header.tag, WIRE_UNAVAILABLE, reason);
        engine_free(engine, request);
    }
}

bool engine_idle(const struct engine *engine)
{
    return engine->scheduler.executing == 0 && STAILQ_EMPTY(&engine->clients.requests) &&
           engine->load.generator == NULL;
}
