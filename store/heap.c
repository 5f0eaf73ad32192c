/*
 * A block is named by the reference of its payload, and measured in units. The word before the
 * payload holds its size and two flags. A free block also holds its list links in its first two
 * words and its size again in its last, through which the next block finds it.
 */
#include "store/heap.h"

#include <string.h>

#include "base/invariant.h"

#if defined(__SANITIZE_ADDRESS__)
#include <sanitizer/asan_interface.h>

#define BOOKKEEPING __attribute__((no_sanitize_address))
#else
#define ASAN_POISON_MEMORY_REGION(address, size) ((void)(address), (void)(size))
#define ASAN_UNPOISON_MEMORY_REGION(address, size) ((void)(address), (void)(size))
#define BOOKKEEPING
#endif

#define FREE 1U
#define PREVIOUS_FREE 2U
#define FLAG_BITS 2
#define STEP_BITS 5
#define UNITS_MIN 2
#define UNITS_MAX (1U << 29)
#define HEADER_SIZE 4

enum word {
    PREVIOUS_SIZE = -2,
    HEADER = -1,
    NEXT = 0,
    PRIOR = 1
};

typedef uint32_t __attribute__((may_alias)) word_t;

struct size_class {
    unsigned level;
    unsigned step;
};

BOOKKEEPING static uint32_t load(const struct heap *heap, uint32_t block, enum word word)
{
    return ((const word_t *)heap_address(heap, block))[word];
}

BOOKKEEPING static void save(struct heap *heap, uint32_t block, enum word word, uint32_t value)
{
    ((word_t *)heap_address(heap, block))[word] = value;
}

static uint32_t units_of(const struct heap *heap, uint32_t block)
{
    return load(heap, block, HEADER) >> FLAG_BITS;
}

static struct size_class class_of(uint32_t units)
{
    if (units < HEAP_STEPS)
        return (struct size_class){0, units};

    unsigned shift = 31 - (unsigned)__builtin_clz(units) - STEP_BITS;

    return (struct size_class){shift + 1, (units >> shift) - HEAP_STEPS};
}

static void list(struct heap *heap, uint32_t block, uint32_t units)
{
    struct size_class class = class_of(units);
    uint32_t *head = &heap->lists[class.level][class.step];

    save(heap, block, HEADER, units << FLAG_BITS | FREE);
    save(heap, block, NEXT, *head);
    save(heap, block, PRIOR, 0);
    if (*head != 0)
        save(heap, *head, PRIOR, block);
    *head = block;
    heap->steps[class.level] |= 1U << class.step;
    heap->levels |= 1U << class.level;
    save(heap, block + units, PREVIOUS_SIZE, units);
    save(heap, block + units, HEADER, load(heap, block + units, HEADER) | PREVIOUS_FREE);
}

static void unlist(struct heap *heap, uint32_t block)
{
    uint32_t next = load(heap, block, NEXT);
    uint32_t prior = load(heap, block, PRIOR);

    if (next != 0)
        save(heap, next, PRIOR, prior);
    if (prior != 0) {
        save(heap, prior, NEXT, next);
        return;
    }

    struct size_class class = class_of(units_of(heap, block));

    heap->lists[class.level][class.step] = next;
    if (next != 0)
        return;
    heap->steps[class.level] &= ~(1U << class.step);
    if (heap->steps[class.level] == 0)
        heap->levels &= ~(1U << class.level);
}

void heap_init(struct heap *heap, void *memory, size_t size)
{
    assert(size <= HEAP_SIZE_MAX);
    *heap = (struct heap){.base = memory, .size = size};
    heap_abandon(heap);

    /* A header cannot describe more than UNITS_MAX, so one-unit fences keep stretches apart. */
    size_t end = size / HEAP_UNIT - 1;

    for (size_t block = 1; block + UNITS_MIN <= end;) {
        uint32_t units = end - block < UNITS_MAX ? (uint32_t)(end - block) : UNITS_MAX;

        save(heap, (uint32_t)block + units, HEADER, 1U << FLAG_BITS);
        list(heap, (uint32_t)block, units);
        block += units + 1;
    }
}

void heap_abandon(struct heap *heap)
{
    ASAN_UNPOISON_MEMORY_REGION(heap->base, heap->size);
}

static uint32_t units_for(size_t size)
{
    size_t units = (size + HEADER_SIZE + HEAP_UNIT - 1) / HEAP_UNIT;

    return units < UNITS_MIN ? UNITS_MIN : (uint32_t)units;
}

static uint32_t find(const struct heap *heap, size_t size)
{
    if (size >= (size_t)(UNITS_MAX - 1) * HEAP_UNIT)
        return 0;

    uint32_t units = units_for(size);
    struct size_class class = class_of(units);
    uint32_t block = heap->lists[class.level][class.step];

    /* A list holds a range of sizes: its first block may do, and any block of a later list will. */
    if (block != 0 && units_of(heap, block) >= units)
        return block;

    uint32_t steps = heap->steps[class.level] & (~1U << class.step);

    if (steps == 0) {
        uint32_t levels = heap->levels & (~1U << class.level);

        if (levels == 0)
            return 0;
        class.level = (unsigned)__builtin_ctz(levels);
        steps = heap->steps[class.level];
    }
    return heap->lists[class.level][__builtin_ctz(steps)];
}

bool heap_can_allocate(const struct heap *heap, size_t size)
{
    return find(heap, size) != 0;
}

static void *hand_out(struct heap *heap, uint32_t block, uint32_t units, size_t size)
{
    heap->used += (size_t)units * HEAP_UNIT;
    ASAN_UNPOISON_MEMORY_REGION(heap_address(heap, block), size);
    return heap_address(heap, block);
}

static void mark_previous_taken(struct heap *heap, uint32_t block)
{
    save(heap, block, HEADER, load(heap, block, HEADER) & ~PREVIOUS_FREE);
}

void *heap_allocate(struct heap *heap, size_t size)
{
    uint32_t block = find(heap, size);

    if (block == 0)
        return NULL;

    uint32_t units = units_for(size);
    uint32_t found = units_of(heap, block);

    unlist(heap, block);
    if (found - units >= UNITS_MIN) {
        list(heap, block + units, found - units);
    } else {
        units = found;
        mark_previous_taken(heap, block + units);
    }
    save(heap, block, HEADER, units << FLAG_BITS);
    return hand_out(heap, block, units, size);
}

void *heap_allocate_apart(struct heap *heap, size_t size)
{
    uint32_t block = find(heap, size);

    if (block == 0 || units_of(heap, block) - units_for(size) < UNITS_MIN)
        return heap_allocate(heap, size);

    uint32_t units = units_for(size);
    uint32_t left = units_of(heap, block) - units;

    unlist(heap, block);
    mark_previous_taken(heap, block + left + units);
    save(heap, block + left, HEADER, units << FLAG_BITS);
    list(heap, block, left);
    return hand_out(heap, block + left, units, size);
}

void heap_free(struct heap *heap, void *memory)
{
    uint32_t block = heap_reference(heap, memory);
    uint32_t header = load(heap, block, HEADER);
    uint32_t units = header >> FLAG_BITS;
    uint32_t next = block + units;

    assert(!(header & FREE));
    heap->used -= (size_t)units * HEAP_UNIT;
    ASAN_POISON_MEMORY_REGION(memory, (size_t)units * HEAP_UNIT);
    if (load(heap, next, HEADER) & FREE) {
        unlist(heap, next);
        units += units_of(heap, next);
    }
    if (header & PREVIOUS_FREE) {
        block -= load(heap, block, PREVIOUS_SIZE);
        unlist(heap, block);
        units += units_of(heap, block);
    }
    list(heap, block, units);
}

BOOKKEEPING size_t heap_cost(const void *memory)
{
    return (size_t)(((const word_t *)memory)[HEADER] >> FLAG_BITS) * HEAP_UNIT;
}
