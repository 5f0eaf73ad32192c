#include "ctrl/disk/disk.h"

#include <errno.h>

#include "base/random.h"
#include "ctrl/parts.h"

#define APPEND_BLOCKS_MAX 256

size_t disk_memory_size(void)
{
    return sizeof(struct disk);
}

struct disk *disk_create(struct shared *shared, unsigned lcore, uint64_t seed, void *memory)
{
    struct disk *disk = memory;

    memset(disk, 0, offsetof(struct disk, queue.blocks));
    disk->shared = shared;
    disk->files = &shared->host.disk;
    disk->lcore = lcore;
    disk->seed = random_stream(seed, shared->incarnation).counter;
    shared->mail[lcore].disk_queue = &disk->queue;
    return disk;
}

/* After a failed write or sync nobody knows what the file holds, so nothing more is tried. */
bool disk_check(struct disk *disk, int64_t result, const char *action, uint64_t segment)
{
    char name[NODE_FILE_NAME_MAX];

    if (result >= 0)
        return true;
    disk->files->name(disk->shared->host.context, disk->lcore, segment, name);
    disk->phase = DISK_FAILED;
    shared_fatal(disk->shared, "cannot %s %s: %s", action, name, strerror((int)-result));
    return false;
}

static bool append(struct disk *disk, const struct iovec *pieces, unsigned count, size_t size)
{
    void *context = disk->shared->host.context;

    if (!disk_check(disk,
                    disk->files->write(context, disk->lcore, disk->last, disk->end, pieces, count),
                    "write", disk->last))
        return false;
    disk->end += size;
    return disk_check(disk, disk->files->sync(context, disk->lcore, disk->last), "sync",
                      disk->last);
}

bool disk_begin_segment(struct disk *disk, uint64_t epoch, bool origin)
{
    const struct node_config *config = &disk->shared->config;
    struct {
        struct log_header header;
        struct log_segment body;
    } block = {
        .header = {.kind = LOG_SEGMENT, .size = sizeof(block.body), .epoch = epoch},
        .body = {LOG_FORMAT, (uint16_t)config->partitions, (uint8_t)config->lcores,
                 (uint8_t)disk->lcore, config->self, origin, config->cluster_id, disk->log_id,
                 disk->last + 1, disk->end},
    };

    log_seal(&block.header, 0);
    disk->last++;
    disk->end = 0;
    disk->checkpoint = disk->last;
    return disk_check(disk,
                      disk->files->create(disk->shared->host.context, disk->lcore, disk->last),
                      "create", disk->last) &&
           append(disk, &(struct iovec){&block, sizeof(block)}, 1, sizeof(block));
}

/* Oldest first, so that a crash leaves no gap. */
static bool trim(struct disk *disk)
{
    for (; disk->first < disk->checkpoint; disk->first++) {
        int result = disk->files->remove(disk->shared->host.context, disk->lcore, disk->first);

        if (result != -ENOENT && !disk_check(disk, result, "remove", disk->first))
            return false;
    }
    disk->start = disk->first;
    return true;
}

/* Returns whether the order is carried out. */
static bool obey(struct disk *disk, const struct log_header *order)
{
    switch (order->kind) {
    case LOG_ORDER_RESET:
        disk->phase = DISK_READY;
        return disk_begin_segment(disk, 0, true) && trim(disk);
    case LOG_ORDER_LOAD:
        return disk_load(disk, order->epoch);
    case LOG_ORDER_ROTATE:
        return disk_begin_segment(disk, order->epoch, false);
    default:
        return trim(disk);
    }
}

/* Appends as many blocks as are waiting under one sync. Returns how many. */
static unsigned write_blocks(struct disk *disk, unsigned from, unsigned waiting)
{
    struct iovec pieces[APPEND_BLOCKS_MAX];
    unsigned count = 0;
    size_t size = 0;

    for (; count < waiting && count < APPEND_BLOCKS_MAX; count++) {
        struct log_header *header = &disk->queue.blocks[(from + count) % DISK_QUEUE_SIZE]->header;

        if (header->kind >= LOG_ORDER_RESET)
            break;
        if (header->kind == LOG_CHECKPOINT)
            header->detail = disk->checkpoint;
        log_seal(header, log_seed(disk->log_id, disk->last, disk->end + size));
        pieces[count] = (struct iovec){header, log_block_size(header)};
        size += log_block_size(header);
    }
    return append(disk, pieces, count, size) ? count : 0;
}

static bool is_load_blocked(const struct disk *disk)
{
    return disk->phase == DISK_LOADING &&
           atomic_load(&disk->queue.chunks_read) - atomic_load(&disk->queue.chunks_applied) ==
               DISK_CHUNKS;
}

static void report_survey(struct disk *disk)
{
    disk->phase = DISK_READY;
    disk->survey.finished = true;
    shared_post_survey(disk->shared, disk->lcore, &disk->survey);
}

bool node_disk_poll(struct node *node, unsigned lcore)
{
    struct disk *disk = node->disks[lcore];
    struct disk_queue *queue = &disk->queue;
    unsigned completed = atomic_load_explicit(&queue->completed, memory_order_relaxed);
    unsigned waiting = atomic_load_explicit(&queue->submitted, memory_order_acquire) - completed;
    const struct log_header *next =
        waiting > 0 ? &queue->blocks[completed % DISK_QUEUE_SIZE]->header : NULL;

    if (disk->phase == DISK_FAILED || is_load_blocked(disk))
        return false;
    if (disk->phase == DISK_OPENING) {
        disk_open(disk);
        return true;
    }
    /* A node that has been admitted empty has no use for the rest of its survey. */
    if (disk->phase == DISK_SURVEYING && next == NULL) {
        if (disk_survey(disk) && disk->phase != DISK_FAILED)
            report_survey(disk);
        return true;
    }
    if (next == NULL)
        return false;
    completed +=
        next->kind >= LOG_ORDER_RESET ? obey(disk, next) : write_blocks(disk, completed, waiting);
    atomic_store_explicit(&queue->completed, completed, memory_order_release);
    disk->shared->host.wake_lcore(disk->shared->host.context, disk->lcore);
    return true;
}
