/*
 * Bounds the log. A checkpoint begins a segment and copies every row into it, a stretch between
 * batches of transactions. Once that and all its epochs are acknowledged, older segments go.
 */
#include "ctrl/lcore/worker.h"
#include "store/scan.h"

/* The log grows to this multiple of the rows, its last checkpoint included, before the next. */
#define GROWTH_FACTOR 3

#define STRETCH_BYTES (128U << 10)
#define STRETCHES_PER_TURN 2

/* Copies wait while this much is on its way to the disk, so that commits are not kept behind them.
 */
#define BACKLOG_MAX (2U << 20)

static uint64_t log_size(const struct durability *durability)
{
    return durability->log.ready_bytes - durability->checkpoint.began_bytes;
}

static uint64_t threshold(const struct worker *worker)
{
    uint64_t bytes = GROWTH_FACTOR * (worker->store.user.bytes + worker->store.system.bytes);

    return bytes > worker->config->checkpoint_size ? bytes : worker->config->checkpoint_size;
}

/* Returns false if the log had no room. What was copied is copied again, which does no harm. */
static bool copy_stretch(struct worker *worker)
{
    struct checkpoint *checkpoint = &worker->durability.checkpoint;
    struct stretch stretch;

    store_scan(&worker->store, checkpoint->partition, checkpoint->cursor, UINT64_MAX, STRETCH_BYTES,
               &stretch);
    for (unsigned i = 0; i < stretch.count; i++) {
        const struct row *row = stretch.entries[i].row;
        const struct image image = row_image(row);
        const struct key key = {.bytes = row->bytes,
                                .size = row->key_size,
                                .partition = (uint16_t)checkpoint->partition,
                                .table = row->table};

        if (!log_copy(&worker->durability.log, &key, &image, worker->store.epoch - 1))
            return false;
    }
    checkpoint->cursor = stretch.last + 1;
    if (checkpoint->cursor == 0)
        checkpoint->partition += worker->config->lcores;
    return true;
}

/* Transactions that fill the disk's queue by themselves must not keep the log growing for ever. */
static bool may_copy(const struct worker *worker)
{
    const struct durability *durability = &worker->durability;
    uint64_t rows_bytes = worker->store.user.bytes + worker->store.system.bytes;
    uint64_t due_partitions =
        worker->view.partition_count * log_size(durability) / (2 * rows_bytes + 1);

    return durability->log.heap.used < BACKLOG_MAX + durability->log.open_bytes ||
           durability->checkpoint.partition < due_partitions;
}

static uint64_t copy(struct worker *worker)
{
    struct checkpoint *checkpoint = &worker->durability.checkpoint;

    for (unsigned i = 0; checkpoint->partition < worker->view.partition_count; i++) {
        if (i == STRETCHES_PER_TURN)
            return 0;
        if (!may_copy(worker) || !copy_stretch(worker))
            return RPC_NEVER;
    }
    checkpoint->phase = CHECKPOINT_SYNCING;
    checkpoint->epoch = worker->store.epoch - 1;
    log_mark(&worker->durability.log, LOG_CHECKPOINT, checkpoint->epoch, 0);
    return 0;
}

uint64_t checkpoint_poll(struct worker *worker)
{
    struct durability *durability = &worker->durability;
    struct checkpoint *checkpoint = &durability->checkpoint;

    if (worker->barrier.phase == BARRIER_STOPPED)
        return RPC_NEVER;
    if (checkpoint->phase == CHECKPOINT_NONE && log_size(durability) >= threshold(worker)) {
        *checkpoint = (struct checkpoint){.phase = CHECKPOINT_COPYING,
                                          .partition = worker->lcore,
                                          .began_bytes = durability->log.ready_bytes};
        log_mark(&durability->log, LOG_ORDER_ROTATE, worker->store.epoch - 1, 0);
    }
    if (checkpoint->phase == CHECKPOINT_COPYING)
        return copy(worker);
    /* Until then a restart of the whole cluster may have to stop short of the checkpoint. */
    if (checkpoint->phase == CHECKPOINT_SYNCING &&
        checkpoint->epoch <= worker->engine.terms.acknowledged) {
        checkpoint->phase = CHECKPOINT_NONE;
        worker->counters.checkpoints++;
        log_mark(&durability->log, LOG_ORDER_TRIM, 0, 0);
    }
    return RPC_NEVER;
}
