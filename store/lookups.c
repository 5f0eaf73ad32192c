#include "store/lookups.h"

#define CANDIDATE_BUCKETS 3
#define PREFETCH_SIZE_MAX 1024

static void prefetch_rest(const struct row *row)
{
    size_t size = row_size(row->key_size, row->value_size);

    if (__builtin_expect(size <= FIRST_BYTES, 1))
        return;
    for (size_t at = FIRST_BYTES; at < size && at < PREFETCH_SIZE_MAX; at += CACHE_LINE)
        __builtin_prefetch((const char *)row + at + CACHE_LINE - 1);
}

/* For a key whose bucket does not single out a row: all that index_find() may have to look at. */
static void prefetch_candidates(const struct store *store, const struct key *key)
{
    const struct segment *segment = index_segment(&store->indexes[key->partition], key->hash);

    /* If it has no row, a read wants the segment's lease, and an insert its trails as well. */
    __builtin_prefetch(&segment->absence);
    __builtin_prefetch(segment->trails[hash_bucket(key->hash)]);
    for (unsigned step = 0; step < CANDIDATE_BUCKETS; step++) {
        const struct bucket *bucket =
            &segment->buckets[(hash_bucket(key->hash) + step) % SEGMENT_BUCKETS];

        for (unsigned slots = bucket_match(bucket, hash_tag(key->hash)); slots != 0;
             slots &= slots - 1)
            prefetch_row(heap_address(&store->heap, bucket->rows[__builtin_ctz(slots)]));
        if (bucket->overflow == 0)
            break;
    }
}

void lookups_run(const struct store *store, const struct lookup *lookups, size_t count)
{
    struct row *rows[LOOKUPS_MAX];
    const struct key *doubtful[LOOKUPS_MAX];
    size_t doubts = 0;

    for (size_t i = 0; i < count; i++)
        __builtin_prefetch(lookups[i].bucket);
    for (size_t i = 0; i < count; i++) {
        const struct bucket *bucket = lookups[i].bucket;
        unsigned slots = bucket_match(bucket, hash_tag(lookups[i].key->hash));

        if (__builtin_expect(slots != 0 && (slots & (slots - 1)) == 0, 1)) {
            rows[i] = heap_address(&store->heap, bucket->rows[__builtin_ctz(slots)]);
            continue;
        }
        rows[i] = NULL;
        doubtful[doubts++] = lookups[i].key;
        __builtin_prefetch(bucket + 1);
    }
    for (size_t i = 0; i < count; i++)
        if (rows[i] != NULL)
            prefetch_row(rows[i]);
    for (size_t i = 0; i < doubts; i++)
        prefetch_candidates(store, doubtful[i]);
    for (size_t i = 0; i < count; i++) {
        if (__builtin_expect(rows[i] != NULL && row_has_key(rows[i], lookups[i].key), 1))
            prefetch_rest(rows[i]);
        else
            rows[i] = NULL;
        *lookups[i].hint = rows[i];
    }
}
