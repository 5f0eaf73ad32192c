#include "txn/backoff.h"

#define BACKOFF_MIN_NS 4000ULL
#define BACKOFF_DOUBLINGS_MAX 8
#define STARVING_ABORTS 6

/* Rivals that start each reserved epoch together could fight for ever, so some sit out. */
#define LOCKSTEP_ABORTS 16

void backoff_init(struct engine *engine)
{
    engine->backoff.window = WINDOW_MAX;
    engine->backoff.retry_ns = RPC_NEVER;
    engine->backoff.random = random_stream(engine->config.seed, engine->config.lcore);
    TAILQ_INIT(&engine->backoff.parked);
}

static void park(struct txn *txn, uint64_t retry_ns)
{
    struct engine *engine = txn->engine;

    txn_reset(txn);
    txn->phase = TXN_IDLE;
    txn->retry_ns = retry_ns;
    if (engine->backoff.retry_ns > retry_ns)
        engine->backoff.retry_ns = retry_ns;
    TAILQ_INSERT_TAIL(&engine->backoff.parked, txn, list);
}

void backoff_park(struct txn *txn)
{
    park(txn, 0);
}

void backoff_unpark(struct txn *txn)
{
    TAILQ_REMOVE(&txn->engine->backoff.parked, txn, list);
}

/* Random, and doubling from about as long as a rival may hold its lock. */
static uint64_t backoff_ns(struct engine *engine, unsigned aborts)
{
    uint64_t unit_ns = engine->terms.round_trip_ns / 8 + BACKOFF_MIN_NS;

    return random_next(&engine->backoff.random) %
           (unit_ns << (aborts < BACKOFF_DOUBLINGS_MAX ? aborts : BACKOFF_DOUBLINGS_MAX));
}

static void narrow_window(struct engine *engine)
{
    if (engine->backoff.window > (engine->scheduler.executing + ENGINE_BATCH) * WINDOW_UNIT)
        engine->backoff.window = (engine->scheduler.executing + ENGINE_BATCH) * WINDOW_UNIT;
    engine->backoff.window = engine->backoff.window >= 2 * WINDOW_UNIT
                                 ? engine->backoff.window - WINDOW_UNIT
                                 : WINDOW_UNIT;
}

void backoff_after_conflict(struct txn *txn)
{
    narrow_window(txn->engine);
    park(txn, txn->engine->now_ns + backoff_ns(txn->engine, txn->aborts));
}

static bool is_starving(const struct txn *txn)
{
    const struct engine *engine = txn->engine;

    return txn->aborts >= STARVING_ABORTS &&
           engine->now_ns - txn->submitted_ns > 2 * engine->config.epoch_ns;
}

bool engine_starving(const struct engine *engine)
{
    const struct txn *txn;

    TAILQ_FOREACH (txn, &engine->backoff.parked, list)
        if (is_starving(txn))
            return true;
    return false;
}

void backoff_open_epoch(struct engine *engine)
{
    struct txn *txn;

    if (!TAILQ_EMPTY(&engine->backoff.parked))
        engine->backoff.retry_ns = 0;
    if (!(engine->terms.epoch_flags & EPOCH_RESERVED))
        return;
    /* The epoch may be short, and those it is reserved for must not sleep through it. */
    TAILQ_FOREACH (txn, &engine->backoff.parked, list)
        if (is_starving(txn) &&
            (txn->aborts < LOCKSTEP_ABORTS || random_next(&engine->backoff.random) % 2 == 0))
            txn->retry_ns = 0;
}

void backoff_wake(struct engine *engine)
{
    bool reserved = engine->terms.epoch_flags & EPOCH_RESERVED;
    uint64_t retry_ns = RPC_NEVER;
    struct txn *txn;
    struct txn *next;

    TAILQ_FOREACH_SAFE (txn, &engine->backoff.parked, list, next) {
        if (!backoff_may_retry(engine))
            return;
        if (reserved && !is_starving(txn))
            continue;
        if (txn->retry_ns <= engine->now_ns) {
            backoff_unpark(txn);
            engine_begin_attempt(txn);
        } else if (retry_ns > txn->retry_ns) {
            retry_ns = txn->retry_ns;
        }
    }
    engine->backoff.retry_ns = retry_ns;
}
