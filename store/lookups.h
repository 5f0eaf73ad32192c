/*
 * Prefetches the rows of many keys at once, and gives each key a hint for store_find().
 *
 * A prefetch that misses the TLB holds up the processor until the page walk is done, and only
 * those issued just behind it overlap with it. So the addresses are worked out first, and then
 * prefetched with nothing in between: the buckets, and then the likeliest row in each.
 */
#pragma once

#include "store/store.h"

#define LOOKUPS_MAX 128

/* Set `count` to 0 to begin. */
struct lookups {
    unsigned count;
    const struct segment *segments[LOOKUPS_MAX];
    struct row **hints[LOOKUPS_MAX];
    uint64_t hashes[LOOKUPS_MAX];
};

/* Fills in the hints of all keys added since it last ran. */
void lookups_run(struct lookups *lookups, const struct store *store);

static inline void lookups_add(struct lookups *lookups, const struct store *store,
                               const struct key *key, struct row **hint)
{
    unsigned i = lookups->count++;

    lookups->segments[i] = index_segment(&store->indexes[key->partition], key->hash);
    lookups->hints[i] = hint;
    lookups->hashes[i] = key->hash;
    if (lookups->count == LOOKUPS_MAX)
        lookups_run(lookups, store);
}
