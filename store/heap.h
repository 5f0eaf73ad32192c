/*
 * A bounded heap over one block of memory, owned by one thread.
 *
 * Two-level segregated fit: every call takes constant time, and freed neighbours merge, so space
 * freed by values of one size serves values of any other. A block costs four bytes beyond its
 * payload, and can be named by a 32-bit reference, which keeps the index small.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define HEAP_UNIT 8
#define HEAP_SIZE_MAX ((size_t)HEAP_UNIT << 32)
#define HEAP_LEVELS 26
#define HEAP_STEPS 32

struct heap {
    uint8_t *base;
    size_t size;
    size_t used;
    uint32_t levels;             /* a bit for each level that has a free block */
    uint32_t steps[HEAP_LEVELS]; /* a bit for each of its lists that has one */
    uint32_t lists[HEAP_LEVELS][HEAP_STEPS];
};

void heap_init(struct heap *heap, void *memory, size_t size);

/* Hands the memory back to its owner, whatever is still allocated. */
void heap_abandon(struct heap *heap);

void *heap_allocate(struct heap *heap, size_t size); /* aligned to HEAP_UNIT, or NULL */
/* The same, from the far end of a free block: for what outlives the allocations around it. */
void *heap_allocate_apart(struct heap *heap, size_t size);
void heap_free(struct heap *heap, void *memory);
bool heap_can_allocate(const struct heap *heap, size_t size);

/* What this allocation adds to heap->used. */
size_t heap_cost(const void *memory);

/* No allocation has reference 0. */
static inline uint32_t heap_reference(const struct heap *heap, const void *memory)
{
    return (uint32_t)(((const uint8_t *)memory - heap->base) / HEAP_UNIT);
}

static inline void *heap_address(const struct heap *heap, uint32_t reference)
{
    return heap->base + (size_t)reference * HEAP_UNIT;
}
