#include "store/lookups.h"

/* Enough for a row with a value of about 100 bytes; its header then tells whether there is more. */
#define FIRST_LINES 3
#define PREFETCH_SIZE_MAX 1024

static void prefetch_rest(const struct row *row)
{
    size_t size = row_size(row->key_size, row->value_size);

    if (size > PREFETCH_SIZE_MAX)
        size = PREFETCH_SIZE_MAX;
    for (size_t at = (size_t)FIRST_LINES * CACHE_LINE; at < size; at += CACHE_LINE)
        __builtin_prefetch((const char *)row + at);
    __builtin_prefetch((const char *)row + size - 1);
}

/* The row has overflowed into the next bucket, or else the segment's lease is wanted. */
static void prefetch_for_miss(const struct store *store, const struct lookup *lookup)
{
    __builtin_prefetch(lookup->bucket + 1);
    __builtin_prefetch(store_absence(store, lookup->key));
}

void lookups_run(const struct store *store, const struct lookup *lookups, size_t count)
{
    struct row *rows[LOOKUPS_MAX];

#pragma GCC unroll 4
    for (size_t i = 0; i < count; i++)
        __builtin_prefetch(lookups[i].bucket);
    for (size_t i = 0; i < count; i++) {
        const struct bucket *bucket = lookups[i].bucket;
        unsigned slots = bucket_match(bucket, hash_tag(lookups[i].key->hash));

        if (slots != 0) {
            rows[i] = heap_address(&store->heap, bucket->rows[__builtin_ctz(slots)]);
        } else {
            rows[i] = NULL;
            prefetch_for_miss(store, &lookups[i]);
        }
    }
    for (size_t i = 0; i < count; i++)
        for (size_t line = 0; line < FIRST_LINES && rows[i] != NULL; line++)
            __builtin_prefetch((const char *)rows[i] + line * CACHE_LINE);
    for (size_t i = 0; i < count; i++) {
        struct row *row = rows[i] != NULL && row_has_key(rows[i], lookups[i].key) ? rows[i] : NULL;

        *lookups[i].hint = row;
        if (row != NULL)
            prefetch_rest(row);
    }
}
