#include "txn/backoff.h"

#define BACKOFF_MIN_NS 4000ULL
#define BACKOFF_DOUBLINGS_MAX 8
#define STARVING_ABORTS 6

/* Rivals that start each reserved epoch together could fight for ever, so some sit out. */
#define LOCKSTEP_ABORTS 16

static void park(struct txn *txn, uint64_t retry_ns)
{
    struct engine *engine = txn->engine;

    txn_reset(txn);
    txn->phase = TXN_IDLE;
    txn->retry_ns = retry_ns;
    if (engine->retry_ns > retry_ns)
        engine->retry_ns = retry_ns;
    TAILQ_INSERT_TAIL(&engine->parked, txn, list);
}

void backoff_park(struct txn *txn)
{
    park(txn, 0);
}

/* Random, and doubling from about as long as a rival may hold its lock. */
static uint64_t backoff_ns(struct engine *engine, unsigned aborts)
{
    uint64_t unit_ns = engine->round_trip_ns / 8 + BACKOFF_MIN_NS;

    return random_next(&engine->random) %
           (unit_ns << (aborts < BACKOFF_DOUBLINGS_MAX ? aborts : BACKOFF_DOUBLINGS_MAX));
}

static void narrow_window(struct engine *engine)
{
    if (engine->window > (engine->executing + ENGINE_BATCH) * WINDOW_UNIT)
        engine->window = (engine->executing + ENGINE_BATCH) * WINDOW_UNIT;
    engine->window = engine->window >= 2 * WINDOW_UNIT ? engine->window - WINDOW_UNIT : WINDOW_UNIT;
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

    TAILQ_FOREACH (txn, &engine->parked, list)
        if (is_starving(txn))
            return true;
    return false;
}

void backoff_open_epoch(struct engine *engine)
{
    struct txn *txn;

    if (!TAILQ_EMPTY(&engine->parked))
        engine->retry_ns = 0;
    if (!(engine->epoch_flags & EPOCH_RESERVED))
        return;
    /* The epoch may be short, and those it is reserved for must not sleep through it. */
    TAILQ_FOREACH (txn, &engine->parked, list)
        if (is_starving(txn) &&
            (txn->aborts < LOCKSTEP_ABORTS || random_next(&engine->random) % 2 == 0))
            txn->retry_ns = 0;
}

void backoff_wake(struct engine *engine)
{
    bool reserved = engine->epoch_flags & EPOCH_RESERVED;
    uint64_t retry_ns = RPC_NEVER;
    struct txn *txn;
    struct txn *next;

    TAILQ_FOREACH_SAFE (txn, &engine->parked, list, next) {
        if (!backoff_may_retry(engine))
            return;
        if (reserved && !is_starving(txn))
            continue;
        if (txn->retry_ns <= engine->now_ns) {
            TAILQ_REMOVE(&engine->parked, txn, list);
            engine_begin_attempt(txn);
        } else if (retry_ns > txn->retry_ns) {
            retry_ns = txn->retry_ns;
        }
    }
    engine->retry_ns = retry_ns;
}
