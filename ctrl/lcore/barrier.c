/* DRAINED is its type alone. PREPARED adds u8 flags. The link's order tells the epoch of both. */
#include "ctrl/lcore/barrier.h"

#include <sys/param.h>

#include "base/units.h"
#include "ctrl/lcore/worker.h"
#include "txn/replica.h"

/* An epoch in which one lcore ended this many transactions was worth batching. */
#define BUSY_TRANSACTIONS 64

/* After such an epoch, an lcore whose clients wait must be idle for this fraction of the next. */
#define BUSY_IDLE_DIVISOR 16

/* A barrier that takes this many failure timeouts has lost a link or an lcore. */
#define STALL_TIMEOUTS 10
#define STALL_ROUND_TRIPS 200

#define ROUND_TRIP_EPOCHS 16

static bool is_leader(const struct worker *worker)
{
    return worker_leader(worker) == worker->engine.self;
}

static void measure_round_trip(struct worker *worker)
{
    uint64_t longest_ns = 0;

    FOR_EACH_PEER (peer, worker)
        longest_ns = MAX(longest_ns, rpc_round_trip_ns(worker->engine.peers[peer].link));
    terms_set_round_trip(&worker->engine, longest_ns);
}

void barrier_open(struct worker *worker, uint8_t flags)
{
    struct barrier *barrier = &worker->barrier;
    struct engine *engine = &worker->engine;

    assert(worker->member &&
           (barrier->phase == BARRIER_STOPPED || barrier->phase == BARRIER_READY));
    *barrier = (struct barrier){
        .phase = BARRIER_OPEN,
        .others = count_nodes(worker->view.members) * worker->config->lcores - 1,
        .vote = barrier->vote,
        .used_ns = flags & EPOCH_RESERVED ? engine->now_ns : RPC_NEVER,
    };
    terms_open_epoch(engine, flags);
    terms_set_admitting(engine, durability_allows_epoch(worker));
}

static void time_epoch(struct worker *worker)
{
    const struct barrier *barrier = &worker->barrier;
    uint64_t now_ns = worker->engine.now_ns;

    histogram_add(&worker->epoch_time, now_ns - earliest(barrier->used_ns, barrier->closed_ns), 1);
    histogram_add(&worker->barrier_time, now_ns - barrier->closed_ns, 1);
}

static void commit(struct worker *worker, uint8_t flags)
{
    assert(worker->barrier.phase == BARRIER_READY);
    assert(worker->barrier.drained == worker->barrier.others);
    engine_read_clock(&worker->engine);
    time_epoch(worker);
    pin_commit(worker, flags);
    store_commit(&worker->store, worker->store.epoch + 1);
    durability_committed(worker);
    if (worker->counters.epochs++ % ROUND_TRIP_EPOCHS == 0)
        measure_round_trip(worker);
    barrier_open(worker, flags);
}

void barrier_decide(struct worker *worker, uint64_t epoch, uint8_t flags)
{
    if (worker->barrier.phase != BARRIER_READY || worker->store.epoch != epoch)
        return;
    assert(is_leader(worker) && worker->barrier.prepared == worker->barrier.others + 1);
    commit(worker, flags);
    FOR_EACH_PEER (peer, worker)
        peers_announce(&worker->engine, peer);
}

uint8_t barrier_memory_flags(const struct worker *worker)
{
    uint8_t flags = 0;

    if (replica_is_full(&worker->engine, 0))
        flags |= EPOCH_FULL;
    if (worker->engine.now_ns < worker->starved_until_ns)
        flags |= EPOCH_STARVED;
    if (expiry_is_urgent(&worker->engine))
        flags |= EPOCH_FORGET;
    return flags;
}

static void count_prepared(struct worker *worker, uint8_t flags)
{
    struct barrier *barrier = &worker->barrier;

    assert(is_leader(worker) && barrier->prepared <= barrier->others);
    barrier->asked |= flags;
    if (barrier->prepared++ == barrier->others)
        worker_tell_control(worker, (struct note){.kind = NOTE_PREPARED,
                                                  .epoch = {worker->store.epoch, barrier->asked}});
}

static void prepare(struct worker *worker)
{
    struct engine *engine = &worker->engine;
    unsigned leader = worker_leader(worker);
    uint8_t flags = barrier_memory_flags(worker);

    /* It vouches for every write of the epoch, its own among them. */
    assert(worker->barrier.drained == worker->barrier.others && !engine->failed);
    assert(engine->scheduler.active == 0 && !engine->terms.admitting);
    if (engine_starving(engine))
        flags |= EPOCH_RESERVED;
    if (engine->outbox.ended >= BUSY_TRANSACTIONS)
        flags |= EPOCH_BUSY;
    if (worker->pin.wanted)
        flags |= EPOCH_PIN;
    worker->barrier.phase = BARRIER_READY;
    worker->barrier.vote = flags;
    if (leader == engine->self) {
        count_prepared(worker, flags);
        return;
    }

    uint8_t *at = peers_reserve(engine, leader, 2);

    if (at != NULL)
        put_u8(put_u8(at, BARRIER_PREPARED), flags);
}

static void close_epoch(struct worker *worker)
{
    assert(worker->barrier.phase == BARRIER_OPEN);
    worker->barrier.phase = BARRIER_DRAINING;
    worker->barrier.closed_ns = worker->engine.now_ns;
    terms_set_admitting(&worker->engine, false);
}

static void send_drained(struct worker *worker)
{
    assert(!worker->engine.terms.admitting && worker->engine.scheduler.active == 0);
    worker->barrier.phase = BARRIER_WAITING;
    FOR_EACH_PEER (peer, worker) {
        uint8_t *at = peers_reserve(&worker->engine, peer, 1);

        if (at != NULL)
            put_u8(at, BARRIER_DRAINED);
    }
}

/* Before-images and held replies take memory that only the end of the epoch gives back. */
static bool is_short_of_memory(const struct worker *worker)
{
    const struct store *store = &worker->store;

    return undo_used(&store->undo) > store->undo.size / 2 ||
           store->garbage_bytes > store->heap.size / 32 || worker->engine.scheduler.wants_memory ||
           worker->durability.log.open_bytes > worker->durability.log.heap.size / 32 ||
           !engine_has_buffers(&worker->engine, SHARE_REQUESTS + 1, 0);
}

/* When the open epoch should close, as things stand. An epoch with nothing in it never does. */
static uint64_t closing_time_ns(struct worker *worker)
{
    struct barrier *barrier = &worker->barrier;
    const struct engine *engine = &worker->engine;
    uint64_t epoch_ns = worker->config->epoch_ns;

    /* Not as DRAINED arrives: the engine has had a turn by now, so a slow lcore cannot starve. */
    if (barrier->drained > 0)
        return 0;
    if (!engine->terms.admitting)
        return RPC_NEVER;
    if (worker->pin.wanted || catchup_awaits_epoch(worker))
        return 0;
    if (barrier->used_ns == RPC_NEVER) {
        if (engine->outbox.ended == 0 && undo_used(&worker->store.undo) == 0 &&
            TAILQ_EMPTY(&engine->backoff.parked))
            return RPC_NEVER;
        barrier->used_ns = engine->now_ns;
    }
    if (is_short_of_memory(worker) &&
        (engine->outbox.ended > 0 || undo_used(&worker->store.undo) > 0))
        return 0;
    if (engine->terms.epoch_flags & barrier->vote & EPOCH_RESERVED)
        if (engine->scheduler.active == 0 && !engine_starving(engine))
            return 0;
    if (!engine_idle(engine) || barrier->ended != engine->outbox.ended) {
        barrier->busy_ns = engine->now_ns;
        barrier->ended = engine->outbox.ended;
    }
    if (!engine_idle(engine) || engine->outbox.replies == 0)
        return barrier->used_ns + epoch_ns;
    if (!(engine->terms.epoch_flags & EPOCH_BUSY))
        return 0;
    return earliest(barrier->used_ns + epoch_ns, barrier->busy_ns + epoch_ns / BUSY_IDLE_DIVISOR);
}

static bool is_drained(const struct worker *worker)
{
    return worker->engine.scheduler.active == 0 && worker->catchup.asking == 0 &&
           worker->verifier.running == NULL;
}

uint64_t barrier_poll(struct worker *worker)
{
    struct barrier *barrier = &worker->barrier;
    struct engine *engine = &worker->engine;

    if (barrier->phase == BARRIER_OPEN) {
        uint64_t due_ns = closing_time_ns(worker);

        if (due_ns > engine->now_ns)
            return due_ns;
        close_epoch(worker);
    }
    if (barrier->phase == BARRIER_DRAINING && is_drained(worker))
        send_drained(worker);
    /* An lcore that has lost a write does not hold the whole epoch (hazard 12). */
    if (barrier->phase == BARRIER_WAITING && barrier->drained == barrier->others && !engine->failed)
        prepare(worker);

    uint64_t stalled_ns = barrier->closed_ns + STALL_TIMEOUTS * worker->config->failure_timeout_ns +
                          STALL_ROUND_TRIPS * engine->terms.round_trip_ns;

    terms_set_overdue(engine,
                      engine->now_ns - barrier->closed_ns >= (stalled_ns - barrier->closed_ns) / 2);
    if (engine->now_ns >= stalled_ns)
        worker_fence(worker);
    return stalled_ns;
}

/* The notice comes from the leader, or first from any lcore that has had it (hazard 4). */
static bool take_notice(struct worker *worker, unsigned from, struct reader *reader)
{
    uint8_t flags = get_u8(reader);
    uint64_t epoch = get_u64(reader);
    struct engine *engine = &worker->engine;

    if (!reader_done(reader))
        return false;
    if (epoch > worker->store.epoch) {
        if (!plausible(epoch == worker->store.epoch + 1 && worker->barrier.phase == BARRIER_READY))
            return false;
        worker->counters.epochs_overtaken += from != worker_leader(worker);
        commit(worker, flags);
    }
    peers_note_epoch(engine, from, epoch);
    return true;
}

/* An lcore prepares only after this one's DRAINED, and once. */
static bool take_prepared(struct worker *worker, struct reader *reader)
{
    const struct barrier *barrier = &worker->barrier;
    unsigned own = barrier->phase == BARRIER_READY;
    uint8_t flags = get_u8(reader);

    if (!reader_done(reader) ||
        !plausible(is_leader(worker) && barrier->phase >= BARRIER_WAITING) ||
        !plausible(barrier->prepared < barrier->others + own))
        return false;
    count_prepared(worker, flags);
    return true;
}

bool barrier_receive(struct worker *worker, unsigned from, uint8_t type, struct reader *reader)
{
    if (type == OP_EPOCH)
        return take_notice(worker, from, reader);
    if (type == BARRIER_PREPARED)
        return take_prepared(worker, reader);
    if (!reader_done(reader) || !plausible(worker->barrier.drained < worker->barrier.others))
        return false;
    worker->barrier.drained++;
    return true;
}

bool barrier_allows(const struct worker *worker, const struct rpc_message *messages, unsigned count)
{
    /* A primary may pass on a lease after its own DRAINED, for a transaction that is another's. */
    for (unsigned i = 0; worker->barrier.phase == BARRIER_READY && i < count; i++)
        if (messages[i].data[0] != OP_SYNC)
            return false;
    return true;
}
