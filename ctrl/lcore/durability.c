/* Both messages are a type and a u64 epoch. */
#include "ctrl/lcore/durability.h"

#include "base/units.h"
#include "ctrl/disk_queue.h"
#include "ctrl/lcore/worker.h"

#define RUN_AHEAD_EPOCHS 16

/* A disk that completes nothing for this many failure timeouts is holding up the cluster. */
#define HUNG_TIMEOUTS 150

bool durability_allows_epoch(const struct worker *worker)
{
    return worker->store.epoch - worker->engine.terms.acknowledged <= RUN_AHEAD_EPOCHS;
}

/* A newcomer has nothing to sync of the epochs before its view. */
static bool is_durable(const struct worker *worker, uint64_t epoch)
{
    return worker->durability.queue == NULL || epoch <= worker->durability.synced ||
           epoch < worker->view.first_epoch;
}

static void acknowledge(struct worker *worker, uint64_t epoch)
{
    struct engine *engine = &worker->engine;

    if (epoch <= engine->terms.acknowledged)
        return;
    assert(is_durable(worker, epoch)); /* hazard 15 */
    terms_acknowledge(engine, epoch);
    if (worker->barrier.phase == BARRIER_OPEN)
        terms_set_admitting(engine, durability_allows_epoch(worker));
}

void durability_committed(struct worker *worker)
{
    if (worker->durability.queue == NULL)
        acknowledge(worker, worker->store.epoch - 1);
}

static void send_epoch(struct worker *worker, unsigned to, uint8_t type, uint64_t epoch)
{
    uint8_t *at = peers_reserve(&worker->engine, to, 9);

    if (at != NULL)
        put_u64(put_u8(at, type), epoch);
}

/* On the leader's lcore 0. */
static void tally(struct worker *worker)
{
    uint64_t epoch = worker->durability.synced;

    assert(worker_leader(worker) == worker->engine.self);
    FOR_EACH_PEER (peer, worker)
        epoch = earliest(epoch, worker->durability.peers_synced[peer]);
    if (epoch <= worker->durability.told)
        return;
    worker->durability.told = epoch;
    FOR_EACH_PEER (peer, worker)
        send_epoch(worker, peer, DURABILITY_ACKNOWLEDGED, epoch);
    acknowledge(worker, epoch);
}

static void tell_leader(struct worker *worker)
{
    struct durability *durability = &worker->durability;

    /* An lcore that has failed may have lost a link, and its tally would leave that member out. */
    if (worker->barrier.phase == BARRIER_STOPPED || worker->engine.failed ||
        durability->synced <= durability->told)
        return;
    assert(durability->synced < worker->store.epoch);
    if (worker_leader(worker) == worker->engine.self) {
        tally(worker);
        return;
    }
    durability->told = durability->synced;
    send_epoch(worker, worker_leader(worker), DURABILITY_SYNCED, durability->synced);
}

bool durability_receive(struct worker *worker, unsigned from, uint8_t type, struct reader *reader)
{
    uint64_t epoch = get_u64(reader);

    if (!reader_done(reader) ||
        !plausible(worker->durability.queue != NULL && epoch < worker->store.epoch))
        return false;
    if (type == DURABILITY_SYNCED) {
        worker->durability.peers_synced[from] = epoch;
        return true;
    }
    if (!plausible(from == worker_leader(worker) && is_durable(worker, epoch)))
        return false;
    acknowledge(worker, epoch);
    return true;
}

void durability_enter_view(struct worker *worker)
{
    struct durability *durability = &worker->durability;

    durability->told = 0;
    memset(durability->peers_synced, 0, sizeof(durability->peers_synced));
}

static void restart_log(struct worker *worker, enum log_kind order, uint64_t epoch)
{
    struct durability *durability = &worker->durability;

    log_rollback(&durability->log);
    log_mark(&durability->log, order, epoch, 0);
    durability->checkpoint = (struct checkpoint){.began_bytes = durability->log.ready_bytes};
}

void durability_reset(struct worker *worker)
{
    if (worker->durability.queue != NULL)
        restart_log(worker, LOG_ORDER_RESET, 0);
}

void durability_load(struct worker *worker, uint64_t cut)
{
    assert(!worker->durability.loading && worker->barrier.phase == BARRIER_STOPPED);
    assert(cut < worker->store.epoch);
    restart_log(worker, LOG_ORDER_LOAD, cut);
    worker->durability.loading = true;
    worker->durability.load_began_ns = worker->engine.now_ns;
}

/* Returns whether it applied a chunk. */
static bool apply_chunk(struct worker *worker)
{
    struct disk_queue *queue = worker->durability.queue;
    unsigned applied = atomic_load_explicit(&queue->chunks_applied, memory_order_relaxed);
    size_t size;

    if (applied == atomic_load_explicit(&queue->chunks_read, memory_order_acquire))
        return false;
    size = queue->chunk_sizes[applied % DISK_CHUNKS];
    if (!replay_chunk(worker, queue->chunks[applied % DISK_CHUNKS], size))
        return true;
    worker->durability.log.ready_bytes += size;
    atomic_store_explicit(&queue->chunks_applied, applied + 1, memory_order_release);
    worker->shared->host.wake_disk(worker->shared->host.context, worker->lcore);
    return true;
}

static void reap(struct worker *worker, unsigned completed)
{
    struct durability *durability = &worker->durability;

    assert(completed - durability->reaped <= DISK_QUEUE_SIZE);
    for (; durability->reaped != completed; durability->reaped++) {
        struct log_block *block = durability->queue->blocks[durability->reaped % DISK_QUEUE_SIZE];
        const struct log_header header = block->header;

        log_free(&durability->log, block);
        durability->progress_ns = worker->engine.now_ns;
        worker->counters.log_bytes += log_block_size(&header);
        assert(header.kind != LOG_COMMIT || header.epoch >= durability->synced);
        if (header.kind == LOG_COMMIT || header.kind == LOG_ORDER_LOAD ||
            header.kind == LOG_ORDER_RESET)
            durability->synced = header.epoch;
        if (header.kind == LOG_ORDER_LOAD) {
            assert(durability->loading);
            durability->loading = false;
            worker->counters.recovery_ns = worker->engine.now_ns - durability->load_began_ns;
            worker->counters.recovered_rows = worker->store.user.rows;
            if (replay_finish(worker))
                worker_finish_install(worker);
        }
    }
}

/* Returns whether the disk thread has any block of ours. */
static bool submit(struct worker *worker)
{
    struct durability *durability = &worker->durability;
    struct disk_queue *queue = durability->queue;
    unsigned before = atomic_load_explicit(&queue->submitted, memory_order_relaxed);
    unsigned submitted = before;
    struct log_block *block;

    while (submitted - durability->reaped < DISK_QUEUE_SIZE &&
           (block = log_take(&durability->log)) != NULL) {
        /* A log holds committed epochs alone, which is what makes any cut of it safe. */
        assert(block->header.epoch < worker->store.epoch);
        block->header.acknowledged = worker->engine.terms.acknowledged;
        block->header.max_ts = worker->store.max_ts;
        durability->noted = worker->engine.terms.acknowledged;
        queue->blocks[submitted++ % DISK_QUEUE_SIZE] = block;
    }
    if (submitted != before) {
        if (before == durability->reaped)
            durability->progress_ns = worker->engine.now_ns;
        atomic_store_explicit(&queue->submitted, submitted, memory_order_release);
        worker->shared->host.wake_disk(worker->shared->host.context, worker->lcore);
    }
    return submitted != durability->reaped;
}

/*
 * When things go quiet the log says what was acknowledged, so that damage to its last epochs
 * cannot pass for a torn tail. Returns when that is due.
 */
static uint64_t note_acknowledged(struct worker *worker)
{
    struct durability *durability = &worker->durability;
    uint64_t due_ns = durability->progress_ns + worker->config->epoch_ns;

    if (worker->barrier.phase == BARRIER_STOPPED ||
        durability->noted == worker->engine.terms.acknowledged)
        return RPC_NEVER;
    if (worker->engine.now_ns < due_ns)
        return due_ns;
    log_mark(&durability->log, LOG_NOTE, worker->store.epoch - 1, 0);
    return 0;
}

uint64_t durability_poll(struct worker *worker)
{
    struct durability *durability = &worker->durability;
    uint64_t hung_ns = HUNG_TIMEOUTS * worker->config->failure_timeout_ns;

    if (durability->queue == NULL || worker->shared->stopped)
        return RPC_NEVER;

    /* Read first: by the time that a load counts as completed, all its chunks can be seen. */
    unsigned completed = atomic_load_explicit(&durability->queue->completed, memory_order_acquire);

    if (durability->loading && apply_chunk(worker)) {
        durability->progress_ns = worker->engine.now_ns;
        return 0;
    }
    reap(worker, completed);
    tell_leader(worker);

    uint64_t due_ns = checkpoint_poll(worker);

    if (!durability->log.overflowed && !submit(worker))
        return earliest(due_ns, note_acknowledged(worker));
    if (durability->log.overflowed)
        shared_fatal(worker->shared, "the disk is too far behind: raise buffer_memory");
    if (worker->engine.now_ns < durability->progress_ns + hung_ns)
        return earliest(due_ns, durability->progress_ns + hung_ns);
    /* A node that was paused must give its disk thread time to catch up. */
    if (worker->engine.now_ns - durability->progress_ns > hung_ns + hung_ns / 16) {
        durability->progress_ns = worker->engine.now_ns;
        return 0;
    }
    shared_fatal(worker->shared, "the disk has not completed a write for %.0f s",
                 (double)hung_ns / (double)NS_PER_S);
    return RPC_NEVER;
}
