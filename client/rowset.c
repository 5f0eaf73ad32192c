#include "client/rowset.h"

#include <stdlib.h>
#include <sys/param.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

#define FIRST_CAPACITY 8

static bool make_room(struct rowset *set)
{
    size_t capacity = MAX(2 * set->capacity, FIRST_CAPACITY);
    struct cached_row **rows;

    if (set->count < set->capacity)
        return true;
    rows = reallocarray(set->rows, capacity, sizeof(*rows));
    if (rows == NULL)
        return false;
    set->rows = rows;
    set->capacity = capacity;
    return true;
}

struct cached_row *rowset_name(struct rowset *set, const struct wire_entry *entry)
{
    uint64_t hash = XXH3_64bits(entry->key, entry->key_size);
    struct cached_row **bucket = &set->buckets[hash % ROWSET_BUCKETS];
    struct cached_row *row;

    for (row = *bucket; row != NULL; row = row->chain) {
        if (row->hash == hash && row->table == entry->table && row->key_size == entry->key_size &&
            (row->key_size == 0 || memcmp(row->key, entry->key, row->key_size) == 0))
            return row;
    }
    row = make_room(set) ? calloc(1, sizeof(*row) + entry->key_size) : NULL;
    if (row == NULL)
        return NULL;
    row->chain = *bucket;
    row->hash = hash;
    row->table = entry->table;
    row->key_size = entry->key_size;
    put_bytes(row->key, entry->key, entry->key_size);
    *bucket = row;
    set->rows[set->count++] = row;
    return row;
}

/* The newest row is always at the head of its bucket. */
void rowset_truncate(struct rowset *set, size_t count)
{
    while (set->count > count) {
        struct cached_row *row = set->rows[--set->count];

        set->buckets[row->hash % ROWSET_BUCKETS] = row->chain;
        free((void *)row->value.data);
        free(row);
    }
}

void rowset_destroy(struct rowset *set)
{
    rowset_truncate(set, 0);
    free(set->rows);
}

bool rowset_set_value(struct cached_row *row, const void *data, size_t size)
{
    uint8_t *copy = NULL;

    if (data != NULL) {
        copy = malloc(MAX(size, 1));
        if (copy == NULL)
            return false;
        put_bytes(copy, data, size);
    }
    free((void *)row->value.data);
    row->value = (struct scar_value){.data = copy, .size = copy != NULL ? size : 0};
    return true;
}

struct wire_entry rowset_entry(const struct cached_row *row, unsigned operations)
{
    return (struct wire_entry){
        .operations = row->operations & operations,
        .table = row->table,
        .key_size = row->key_size,
        .key = row->key,
        .version = row->version,
        .value_size = (uint32_t)row->value.size,
        .value = row->value.data,
    };
}
