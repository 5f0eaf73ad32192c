#include "store/lookups.h"

/* Enough for a row with a value of about 100 bytes; its header then tells whether there is more. */
#define FIRST_LINES 3
#define PREFETCH_SIZE_MAX 1024

static void prefetch_rest(const struct row *row)
{
    size_t end = (uintptr_t)row % CACHE_LINE + row_size(row->key_size, row->value_size);

    for (size_t at = (size_t)FIRST_LINES * CACHE_LINE; at < end && at < PREFETCH_SIZE_MAX;
         at += CACHE_LINE)
        __builtin_prefetch((const char *)row + at);
}

void lookups_run(struct lookups *lookups, const struct store *store)
{
    const struct row *rows[LOOKUPS_MAX];
    unsigned count = lookups->count;
    unsigned found = 0;

    for (unsigned i = 0; i < count; i++)
        __builtin_prefetch(&lookups->segments[i]->buckets[hash_bucket(lookups->hashes[i])]);
    for (unsigned i = 0; i < count; i++) {
        uint64_t hash = lookups->hashes[i];
        const struct bucket *bucket = &lookups->segments[i]->buckets[hash_bucket(hash)];
        unsigned slots = bucket_match(bucket, hash_tag(hash));
        struct row *row = NULL;

        if (slots != 0) {
            row = heap_address(&store->heap, bucket->rows[__builtin_ctz(slots)]);
            rows[found++] = row;
        } else {
            /* The row has overflowed into the next bucket, or else the segment's lease is wanted.
             */
            __builtin_prefetch(bucket + 1);
            __builtin_prefetch(lookups->segments[i]);
        }
        *lookups->hints[i] = row;
    }
    for (size_t line = 0; line < FIRST_LINES; line++)
        for (unsigned i = 0; i < found; i++)
            __builtin_prefetch((const char *)rows[i] + line * CACHE_LINE);
    for (unsigned i = 0; i < found; i++)
        prefetch_rest(rows[i]);
    lookups->count = 0;
}
