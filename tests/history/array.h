/* Growing arrays for test programs, which end if memory runs out. */
#pragma once

#include <err.h>
#include <stdlib.h>
#include <string.h>

/* Starts zeroed; free `items`. Pointers into it last until the next push. */
#define ARRAY(type) \
    struct { \
        type *items; \
        size_t count; \
        size_t capacity; \
    }

/* Adds a zeroed item and gives its address. */
#define ARRAY_PUSH(array) \
    ((array).items = \
         array_grow((array).items, (array).count, &(array).capacity, sizeof(*(array).items)), \
     &(array).items[(array).count++])

#define ARRAY_SORT(array, compare) \
    array_sort((array).items, (array).count, sizeof(*(array).items), compare)

#define COUNT_OF(items) (sizeof(items) / sizeof((items)[0]))
#define COMPARE(a, b) (((a) > (b)) - ((a) < (b)))

static inline void *must(void *memory)
{
    if (memory == NULL)
        errx(2, "out of memory");
    return memory;
}

static inline void *array_grow(void *items, size_t count, size_t *capacity, size_t item_size)
{
    if (count == *capacity) {
        *capacity = count * 2 + 8;
        items = must(reallocarray(items, *capacity, item_size));
    }
    memset((char *)items + count * item_size, 0, item_size);
    return items;
}

static inline void array_sort(void *items, size_t count, size_t item_size,
                              int (*compare)(const void *, const void *))
{
    if (count > 1)
        qsort(items, count, item_size, compare);
}
