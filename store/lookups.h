/*
 * Finds and prefetches the rows of many keys at once, and gives each key a hint for store_find().
 *
 * A prefetch that misses the TLB holds up the processor until the page walk is done, and only
 * those issued just behind it overlap with it. So the addresses are worked out first, and then
 * prefetched with nothing in between: the buckets, and then the likeliest row in each.
 */
#pragma once

#include "store/store.h"

#define LOOKUPS_MAX 160

/* Enough for a row with a value of 100 bytes; its header then tells whether there is more. */
#define FIRST_BYTES 144

static inline void prefetch_row(const void *row)
{
    for (size_t at = 0; at < FIRST_BYTES; at += CACHE_LINE)
        __builtin_prefetch((const char *)row + at);
    __builtin_prefetch((const char *)row + FIRST_BYTES - 1);
    /* Or GCC finds that a caller which only prefetches has no effect, and drops the call. */
    __asm__ volatile("");
}

struct lookup {
    const struct bucket *bucket;
    const struct key *key;
    struct row **hint;
};

static inline struct lookup lookup_of(const struct store *store, const struct key *key,
                                      struct row **hint)
{
    const struct segment *segment = index_segment(&store->indexes[key->partition], key->hash);

    return (struct lookup){&segment->buckets[hash_bucket(key->hash)], key, hint};
}

/*
 * Takes at most LOOKUPS_MAX. Each hint becomes its key's row, or NULL if the key has none or it is
 * not in the likeliest place.
 */
void lookups_run(const struct store *store, const struct lookup *lookups, size_t count);
