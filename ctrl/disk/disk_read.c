/* Reads a log back: first to learn how far it reaches and whether it is sound, then to load it. */
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>

#include "base/units.h"
#include "ctrl/disk/disk.h"

struct segment_block {
    struct log_header header;
    struct log_segment body;
};

/* What came of reading on from disk->reading. */
enum reach {
    REACH_MORE,
    REACH_END,
    REACH_INVALID
};

static void *context_of(const struct disk *disk)
{
    return disk->shared->host.context;
}

static int64_t size_of(const struct disk *disk, uint64_t segment)
{
    return disk->files->size(context_of(disk), disk->lcore, segment);
}

static void note_damage(struct disk *disk, struct log_position at)
{
    char name[NODE_FILE_NAME_MAX];

    disk->files->name(context_of(disk), disk->lcore, at.segment, name);
    if (size_of(disk, at.segment) == -ENOENT)
        snprintf(disk->survey.damage, sizeof(disk->survey.damage), "%s is missing", name);
    else
        snprintf(disk->survey.damage, sizeof(disk->survey.damage), "%s is damaged at byte %" PRIu64,
                 name, at.offset);
}

static bool read_segment_block(const struct disk *disk, uint64_t segment,
                               struct segment_block *block)
{
    return size_of(disk, segment) >= (int64_t)sizeof(*block) &&
           disk->files->read(context_of(disk), disk->lcore, segment, 0, block, sizeof(*block)) ==
               0 &&
           log_check_block(&block->header, sizeof(*block), 0) == LOG_VALID &&
           block->header.kind == LOG_SEGMENT && block->header.size == sizeof(block->body);
}

static bool read_own_segment_block(const struct disk *disk, uint64_t segment,
                                   struct segment_block *block)
{
    return read_segment_block(disk, segment, block) && block->body.log_id == disk->log_id &&
           block->body.number == segment;
}

/* A log that is sound and not ours is a mistake of the operator's, and must not be overwritten. */
static bool is_ours(struct disk *disk, const struct log_segment *segment)
{
    const struct node_config *config = &disk->shared->config;
    char name[NODE_FILE_NAME_MAX];

    disk->files->name(context_of(disk), disk->lcore, disk->last, name);
    if (segment->cluster_id != config->cluster_id)
        shared_fatal(disk->shared, "%s belongs to another cluster", name);
    else if (segment->node != config->self || segment->lcore != disk->lcore)
        shared_fatal(disk->shared, "%s belongs to lcore %u of node %" PRIu32, name, segment->lcore,
                     segment->node + 1);
    else if (segment->partitions != config->partitions || segment->lcores != config->lcores)
        shared_fatal(disk->shared,
                     "%s was written with partitions = %u and lcores = %u; to change those, "
                     "restore a backup into a new cluster",
                     name, segment->partitions, segment->lcores);
    else
        return true;
    disk->phase = DISK_FAILED;
    return false;
}

/*
 * Neither another format nor a file that we may not open is damage, which would be overwritten.
 * Every format begins with such a block, of any size, and the block's body with the format.
 */
static bool is_readable(struct disk *disk, int64_t size)
{
    struct segment_block *block = (void *)disk->queue.chunks[0];
    size_t wanted = earliest((uint64_t)size, LOG_BLOCK_MAX);
    int result = disk->files->read(context_of(disk), disk->lcore, disk->last, 0, block, wanted);
    char name[NODE_FILE_NAME_MAX];

    if (result != 0)
        return result == -EIO || disk_check(disk, result, "read", disk->last);
    if (log_check_block(&block->header, wanted, 0) != LOG_VALID ||
        block->header.kind != LOG_SEGMENT || block->header.size == 0 ||
        block->body.format == LOG_FORMAT)
        return true;
    disk->files->name(context_of(disk), disk->lcore, disk->last, name);
    disk->phase = DISK_FAILED;
    shared_fatal(disk->shared, "%s has format %" PRIu32 ", and this version reads format %d", name,
                 block->body.format, LOG_FORMAT);
    return false;
}

/* A replay begins at the latest origin, or else as far back as the segments go. */
static void find_start(struct disk *disk, struct segment_block block)
{
    struct segment_block before;

    disk->start = disk->last;
    while (!block.body.origin && read_own_segment_block(disk, disk->start - 1, &before) &&
           size_of(disk, disk->start - 1) == (int64_t)block.body.previous_size) {
        block = before;
        disk->start--;
    }
    disk->whole = block.body.origin;
    disk->reading = (struct log_position){disk->start, 0};
}

void disk_open(struct disk *disk)
{
    struct segment_block block;

    if (!disk_check(disk,
                    disk->files->range(context_of(disk), disk->lcore, &disk->first, &disk->last),
                    "list the directory of", 1))
        return;
    disk->log_id = disk->seed | 1;
    if (disk->last == 0) {
        disk->first = 1;
        disk_begin_segment(disk, 0, true);
        return;
    }

    int64_t size = size_of(disk, disk->last);

    if (!disk_check(disk, size, "read", disk->last) || !is_readable(disk, size))
        return;
    /* A node begins a segment when it enters its first view. */
    if (disk->last == 1)
        disk->files->name(context_of(disk), disk->lcore, 1, disk->survey.blank);
    if (read_segment_block(disk, disk->last, &block)) {
        /* The last run may have died before its sync, and what is reported must not vanish. */
        if (!is_ours(disk, &block.body) ||
            !disk_check(disk, disk->files->sync(context_of(disk), disk->lcore, disk->last), "sync",
                        disk->last))
            return;
        disk->log_id = block.body.log_id;
        find_start(disk, block);
    } else if (size <= (int64_t)sizeof(block)) {
        /* A crash cut its creation short. */
        disk_check(disk, disk->files->remove(context_of(disk), disk->lcore, disk->last), "remove",
                   disk->last);
        return;
    } else {
        note_damage(disk, (struct log_position){disk->last, 0});
    }
    disk->phase = DISK_SURVEYING;
    disk->survey.log_id = disk->log_id;
    shared_post_survey(disk->shared, disk->lcore, &disk->survey);
}

/* Returns how many bytes were read; 0 also if the disk cannot give them. */
static size_t read_chunk(const struct disk *disk, struct log_position at, uint8_t *chunk)
{
    int64_t left = size_of(disk, at.segment) - (int64_t)at.offset;
    size_t size = left < (int64_t)LOG_BLOCK_MAX ? (size_t)left : LOG_BLOCK_MAX;

    if (left <= 0 ||
        disk->files->read(context_of(disk), disk->lcore, at.segment, at.offset, chunk, size) != 0)
        return 0;
    return size;
}

static const struct log_header *block_at(const uint8_t *chunk, size_t offset)
{
    return (const void *)(chunk + offset);
}

/* Fills the chunk with the next valid blocks of epochs up to `cut`, and moves past them. */
static enum reach read_blocks(struct disk *disk, uint64_t cut, uint8_t *chunk, size_t *filled)
{
    struct log_position *at = &disk->reading;
    size_t size = read_chunk(disk, *at, chunk);

    for (*filled = 0;;) {
        const struct log_header *header = block_at(chunk, *filled);

        if (log_check_block(header, size - *filled,
                            log_seed(disk->log_id, at->segment, at->offset)) != LOG_VALID)
            break;
        if (header->epoch > cut)
            return REACH_END;
        *filled += log_block_size(header);
        at->offset += log_block_size(header);
    }
    if (size_of(disk, at->segment) != (int64_t)at->offset)
        return *filled > 0 ? REACH_MORE : REACH_INVALID;
    if (at->segment == disk->last)
        return REACH_END;
    *at = (struct log_position){at->segment + 1, 0};
    return REACH_MORE;
}

static void raise_to(uint64_t *value, uint64_t at_least)
{
    if (*value < at_least)
        *value = at_least;
}

static void note_block(struct disk *disk, const struct log_header *header)
{
    struct report *report = &disk->survey.report;

    raise_to(&report->acknowledged, header->acknowledged);
    raise_to(&report->max_ts, header->max_ts);
    /* Rows and drops come before their epoch's commit, and all other blocks after it. */
    if (header->kind != LOG_ROWS && header->kind != LOG_DROP)
        report->durable = header->epoch;
    if (header->kind == LOG_CHECKPOINT && header->detail >= disk->start && !disk->whole) {
        /* The older segments went because this epoch was acknowledged. */
        disk->whole = true;
        raise_to(&report->acknowledged, header->epoch);
    }
}

/*
 * A crash can tear any write that was not synced, and keep later ones. So an invalid block is
 * damage only if a block behind it shows that something lost with it had been acknowledged.
 */
static bool is_torn_tail(struct disk *disk)
{
    struct report *report = &disk->survey.report;
    struct log_position at = disk->reading;
    uint8_t *chunk = disk->queue.chunks[0];

    while ((int64_t)at.offset < size_of(disk, at.segment) &&
           report->acknowledged <= report->durable) {
        size_t size = read_chunk(disk, at, chunk);
        size_t offset = 0;

        if (size == 0)
            return false;
        for (; offset < size; offset += LOG_ALIGNMENT) {
            enum log_check check =
                log_check_block(block_at(chunk, offset), size - offset,
                                log_seed(disk->log_id, at.segment, at.offset + offset));

            if (check == LOG_INCOMPLETE && offset > 0 && size == LOG_BLOCK_MAX)
                break;
            if (check == LOG_VALID)
                raise_to(&report->acknowledged, block_at(chunk, offset)->acknowledged);
        }
        at.offset += offset;
    }
    return at.segment == disk->last && report->acknowledged <= report->durable;
}

bool disk_survey(struct disk *disk)
{
    uint8_t *chunk = disk->queue.chunks[0];
    size_t filled;

    if (disk->survey.damage[0] != '\0')
        return true;

    enum reach reach = read_blocks(disk, UINT64_MAX, chunk, &filled);

    for (size_t offset = 0; offset < filled; offset += log_block_size(block_at(chunk, offset)))
        note_block(disk, block_at(chunk, offset));
    if (reach == REACH_MORE)
        return false;
    if (reach == REACH_INVALID && (!is_torn_tail(disk) || !disk->whole))
        note_damage(disk, disk->reading);
    else if (!disk->whole)
        note_damage(disk, (struct log_position){disk->start - 1, 0});
    return true;
}

/* Newest first, so that a crash leaves a log that still reaches the cut. */
static bool cut_off(struct disk *disk)
{
    struct log_position at = disk->reading;

    if (at.offset == 0)
        at = (struct log_position){at.segment - 1, (uint64_t)size_of(disk, at.segment - 1)};
    for (; disk->last > at.segment; disk->last--)
        if (!disk_check(disk, disk->files->remove(context_of(disk), disk->lcore, disk->last),
                        "remove", disk->last))
            return false;
    disk->end = at.offset;
    return disk_check(disk,
                      disk->files->truncate(context_of(disk), disk->lcore, at.segment, at.offset),
                      "truncate", at.segment) &&
           disk_check(disk, disk->files->sync(context_of(disk), disk->lcore, at.segment), "sync",
                      at.segment);
}

bool disk_load(struct disk *disk, uint64_t cut)
{
    struct disk_queue *queue = &disk->queue;
    unsigned count = atomic_load_explicit(&queue->chunks_read, memory_order_relaxed);
    uint8_t *chunk = queue->chunks[count % DISK_CHUNKS];
    size_t *filled = &queue->chunk_sizes[count % DISK_CHUNKS];

    if (disk->phase != DISK_LOADING) {
        disk->phase = DISK_LOADING;
        disk->reading = (struct log_position){disk->start, 0};
        disk->survey.report.durable = 0;
    }

    enum reach reach = read_blocks(disk, cut, chunk, filled);

    for (size_t offset = 0; offset < *filled; offset += log_block_size(block_at(chunk, offset)))
        note_block(disk, block_at(chunk, offset));
    atomic_store_explicit(&queue->chunks_read, count + 1, memory_order_release);
    if (reach == REACH_MORE)
        return false;
    if (reach == REACH_INVALID && disk->survey.report.durable < cut) {
        note_damage(disk, disk->reading);
        disk->phase = DISK_FAILED;
        shared_fatal(disk->shared, "%s", disk->survey.damage);
        return false;
    }
    disk->phase = DISK_READY;
    return cut_off(disk);
}
