/*
 * What an lcore must remember until its open epoch ends: a log of before-images and locks, which
 * only a rollback reads, and a list of rows that may need freeing. They share one region, and
 * grow towards each other. A commit forgets the log without touching it.
 */
#pragma once

#include "store/heap.h"
#include "store/row.h"

#define UNDO_UNIT 8
#define UNDO_SIZE_MAX ((size_t)UNDO_UNIT << 24) /* a row's `undo` field must reach all of it */
#define UNDO_COPY_MAX 1024                      /* a larger row is kept whole and replaced */

enum undo_kind {
    UNDO_LOCK,   /* `row` was locked */
    UNDO_COPY,   /* `row` was changed in place, and its before-image follows this entry */
    UNDO_RETIRE, /* `row` is itself the before-image, and another took its place */
};

struct undo_entry {
    uint32_t row;
    uint16_t partition;
    uint8_t kind;
    uint8_t units; /* that follow */
};

struct sweep_entry {
    uint32_t row;
    uint32_t partition;
};

struct undo_log {
    uint8_t *base;
    size_t size;
    size_t logged;
    size_t sweep_count;
};

static inline size_t undo_used(const struct undo_log *log)
{
    return log->logged + log->sweep_count * sizeof(struct sweep_entry);
}

static inline bool undo_has_room(const struct undo_log *log, size_t size)
{
    return undo_used(log) + size <= log->size;
}

static inline struct undo_entry *undo_at(const struct undo_log *log, size_t position)
{
    return (struct undo_entry *)(void *)(log->base + position * UNDO_UNIT);
}

/* NULL if the log is full. */
static inline struct undo_entry *undo_add(struct undo_log *log, enum undo_kind kind, uint32_t row,
                                          unsigned partition, size_t copy_size)
{
    size_t units = (copy_size + UNDO_UNIT - 1) / UNDO_UNIT;
    struct undo_entry *entry = undo_at(log, log->logged / UNDO_UNIT);

    if (!undo_has_room(log, (1 + units) * UNDO_UNIT))
        return NULL;
    log->logged += (1 + units) * UNDO_UNIT;
    *entry = (struct undo_entry){row, (uint16_t)partition, (uint8_t)kind, (uint8_t)units};
    return entry;
}

static inline struct row *undo_before_image(const struct undo_log *log, const struct heap *heap,
                                            size_t position)
{
    struct undo_entry *entry = undo_at(log, position);

    return entry->kind == UNDO_COPY ? (void *)(entry + 1) : heap_address(heap, entry->row);
}

static inline struct sweep_entry *undo_sweep_entry(const struct undo_log *log, size_t index)
{
    return (struct sweep_entry *)(void *)(log->base + log->size) - 1 - index;
}
