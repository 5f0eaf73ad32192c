#include "store/log.h"

#define BLOCK_SIZE (64U << 10)

/* How much of the heap each kind of block may fill, in eighths. Marks may fill it all.
 * Primaries hold writes back from a half on, so a checkpoint has room however busy the disk is. */
#define SHARE_COPIES 5
#define SHARE_WRITES 7

void log_init(struct log *log, void *memory, size_t size)
{
    memset(log, 0, sizeof(*log));
    STAILQ_INIT(&log->open);
    STAILQ_INIT(&log->ready);
    heap_init(&log->heap, memory, size);
}

static struct log_block *new_block(struct log *log, enum log_kind kind, uint64_t epoch,
                                   size_t capacity)
{
    struct log_block *block = heap_allocate(&log->heap, sizeof(*block) + capacity);

    if (block != NULL)
        *block = (struct log_block){.capacity = capacity,
                                    .header = {.kind = (uint16_t)kind, .epoch = epoch}};
    return block;
}

static size_t aligned(size_t size)
{
    return (size + LOG_ALIGNMENT - 1) / LOG_ALIGNMENT * LOG_ALIGNMENT;
}

static size_t size_of(const struct key *key, const struct image *image)
{
    return sizeof(struct log_row) + key->size + image->size;
}

static bool has_room(const struct log_block *block, size_t size)
{
    return block != NULL && block->capacity - block->header.size >= size;
}

__attribute__((noinline)) static struct log_block *
add_block(struct log *log, struct log_blocks *list, unsigned share, uint64_t epoch, size_t size)
{
    size_t capacity = size > BLOCK_SIZE ? aligned(size) : BLOCK_SIZE;
    struct log_block *block = NULL;

    if (log->heap.used + capacity <= log->heap.size / 8 * share)
        block = new_block(log, LOG_ROWS, epoch, capacity);
    if (block != NULL)
        STAILQ_INSERT_TAIL(list, block, queue);
    return block;
}

static void append(const struct log *log, struct log_block *block, const struct key *key,
                   const struct image *image, uint64_t epoch)
{
    uint8_t *at = block->body + block->header.size;
    const struct log_row row = {log->table_ids[key->table],
                                key->partition,
                                key->size,
                                image->value != NULL ? image->size : LOG_ROW_DELETED,
                                image->wts,
                                epoch};

    memcpy(at, &row, sizeof(row));
    key_bytes_copy(at + sizeof(row), key->bytes, key->size);
    if (image->value != NULL)
        memcpy(at + sizeof(row) + key->size, image->value, image->size);
    block->header.size += (uint32_t)size_of(key, image);
    block->header.detail++;
}

bool log_write(struct log *log, const struct key *key, const struct image *image, uint64_t epoch)
{
    size_t size = size_of(key, image);

    if (!has_room(log->open_tail, size))
        log->open_tail = add_block(log, &log->open, SHARE_WRITES, epoch, size);
    if (log->open_tail == NULL)
        return false;
    append(log, log->open_tail, key, image, epoch);
    log->open_bytes += size;
    return true;
}

bool log_copy(struct log *log, const struct key *key, const struct image *image, uint64_t committed)
{
    size_t size = size_of(key, image);

    if (!has_room(log->copy_tail, size))
        log->copy_tail = add_block(log, &log->ready, SHARE_COPIES, committed, size);
    if (log->copy_tail == NULL)
        return false;
    append(log, log->copy_tail, key, image, image->epoch);
    log->ready_bytes += size;
    return true;
}

void log_mark(struct log *log, enum log_kind kind, uint64_t epoch, uint64_t detail)
{
    struct log_block *block = log->overflowed ? NULL : new_block(log, kind, epoch, 0);

    log->copy_tail = NULL;
    log->overflowed = block == NULL;
    if (block == NULL)
        return;
    block->header.detail = detail;
    log->ready_bytes += sizeof(block->header);
    STAILQ_INSERT_TAIL(&log->ready, block, queue);
}

void log_commit(struct log *log, uint64_t epoch)
{
    STAILQ_CONCAT(&log->ready, &log->open);
    log->ready_bytes += log->open_bytes;
    log_rollback(log);
    log_mark(log, LOG_COMMIT, epoch, 0);
}

void log_rollback(struct log *log)
{
    struct log_block *block;

    while ((block = STAILQ_FIRST(&log->open)) != NULL) {
        STAILQ_REMOVE_HEAD(&log->open, queue);
        log_free(log, block);
    }
    log->open_tail = NULL;
    log->open_bytes = 0;
}

struct log_block *log_take(struct log *log)
{
    struct log_block *block = STAILQ_FIRST(&log->ready);

    if (block == NULL)
        return NULL;
    STAILQ_REMOVE_HEAD(&log->ready, queue);
    if (block == log->copy_tail)
        log->copy_tail = NULL;
    while (block->header.size % LOG_ALIGNMENT != 0)
        block->body[block->header.size++] = 0;
    return block;
}

void log_free(struct log *log, struct log_block *block)
{
    heap_free(&log->heap, block);
}
