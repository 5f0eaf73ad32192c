#include "store/index.h"

#include "base/invariant.h"

#define SEGMENT_ROWS_SPLIT (SEGMENT_ROWS_MAX * 5 / 6)
#define DEPTH_MAX 24
#define CHUNK_SEGMENTS_MAX 128

/*
 * A trail has the bits of a hash that decide the segment's next splits, and above them how many
 * buckets the row has overflowed. So only every sixth split has to fetch the rows.
 */
#define TRAIL_BITS 6U
#define TRAIL_MASK ((1U << TRAIL_BITS) - 1)
#define TRAIL_FAR 3U /* or more */

void index_init(struct index *index, struct segment *segment)
{
    memset(segment, 0, sizeof(*segment));
    index->directory = index->near;
    index->depth = 0;
    index->near[0] = segment;
}

void segment_give(struct index_space *space, struct segment *segment)
{
    segment->next = space->spare;
    space->spare = segment;
}

static bool add_segments(struct index_space *space, size_t count)
{
    uint8_t *chunk = heap_allocate_apart(space->heap, count * sizeof(struct segment) + CACHE_LINE);

    if (chunk == NULL)
        return false;
    space->bytes += heap_cost(chunk);
    chunk += -(uintptr_t)chunk % CACHE_LINE;
    while (count-- > 0)
        segment_give(space, (struct segment *)(void *)chunk + count);
    return true;
}

struct segment *segment_take(struct index_space *space)
{
    if (space->spare == NULL) {
        size_t count = space->heap->size / 256 / sizeof(struct segment) + 1;

        if (!add_segments(space, count < CHUNK_SEGMENTS_MAX ? count : CHUNK_SEGMENTS_MAX) &&
            !add_segments(space, 1))
            return NULL;
    }

    struct segment *segment = space->spare;

    assert(segment != NULL);
    space->spare = segment->next;
    return segment;
}

unsigned segment_list(const struct index_space *space, const struct segment *segment,
                      struct index_entry *entries)
{
    unsigned count = 0;

    for (unsigned i = 0; i < SEGMENT_BUCKETS; i++) {
        const struct bucket *bucket = &segment->buckets[i];

        for (unsigned slot = 0; slot < BUCKET_SLOTS; slot++) {
            if (bucket->tags[slot] == 0)
                continue;
            entries[count].row = heap_address(space->heap, bucket->rows[slot]);
            count++;
        }
    }
    for (unsigned i = 0; i < count; i++) {
        __builtin_prefetch(&entries[i].row->rts);
        __builtin_prefetch(entries[i].row->bytes + 7);
    }
    for (unsigned i = 0; i < count; i++)
        entries[i].hash = row_hash(space->seed, entries[i].row);
    return count;
}

static void free_directory(struct index_space *space, struct index *index)
{
    if (index->directory == index->near)
        return;
    space->bytes -= heap_cost(index->directory);
    heap_free(space->heap, index->directory);
}

void index_dismantle(struct index_space *space, struct index *index, struct segment **list)
{
    for (size_t i = 0; i < (size_t)1 << index->depth;) {
        struct segment *segment = index->directory[i];

        i += (size_t)1 << (index->depth - segment->depth);
        segment->next = *list;
        *list = segment;
    }
    free_directory(space, index);
}

/* Where in a hash the bits of this segment's trails are. */
static unsigned trail_shift(const struct segment *segment)
{
    return 64 - (segment->depth / TRAIL_BITS + 1) * TRAIL_BITS;
}

/* As segment_list(), but of each hash only the tag, the bucket and the trail's bits are right. */
static unsigned segment_recall(const struct index_space *space, const struct segment *segment,
                               struct index_entry *entries)
{
    unsigned count = 0;

    for (unsigned i = 0; i < SEGMENT_BUCKETS; i++) {
        const struct bucket *bucket = &segment->buckets[i];

        for (unsigned used = bucket_match(bucket, 0) ^ ((1U << BUCKET_SLOTS) - 1); used != 0;
             used &= used - 1) {
            unsigned slot = (unsigned)__builtin_ctz(used);
            uint64_t trail = segment->trails[i][slot];
            uint64_t home = (i - (trail >> TRAIL_BITS)) % SEGMENT_BUCKETS;
            struct index_entry *entry = &entries[count++];

            entry->row = heap_address(space->heap, bucket->rows[slot]);
            entry->hash = (trail & TRAIL_MASK) << trail_shift(segment) | home << BUCKET_SHIFT |
                          bucket->tags[slot];
            if (trail >> TRAIL_BITS == TRAIL_FAR)
                entry->hash = row_hash(space->seed, entry->row);
        }
    }
    return count;
}

static void place(struct segment *segment, uint64_t hash, uint32_t reference)
{
    for (unsigned step = 0;; step++) {
        unsigned i = (hash_bucket(hash) + step) % SEGMENT_BUCKETS;
        struct bucket *bucket = &segment->buckets[i];
        unsigned free_slots = bucket_match(bucket, 0);

        if (free_slots != 0) {
            unsigned slot = (unsigned)__builtin_ctz(free_slots);

            bucket->tags[slot] = hash_tag(hash);
            bucket->rows[slot] = reference;
            segment->trails[i][slot] =
                (uint8_t)((step < TRAIL_FAR ? step : TRAIL_FAR) << TRAIL_BITS |
                          (hash >> trail_shift(segment) & TRAIL_MASK));
            segment->count++;
            return;
        }
        bucket->overflow++;
    }
}

static bool double_directory(struct index_space *space, struct index *index)
{
    size_t size = (size_t)2 << index->depth;
    struct segment **directory = index->near;

    if (index->depth == DEPTH_MAX)
        return false;
    if (index->depth >= NEAR_DEPTH) {
        directory = heap_allocate(space->heap, size * sizeof(struct segment *));
        if (directory == NULL)
            return false;
        space->bytes += heap_cost(directory);
    }
    for (size_t i = size; i-- > 0;)
        directory[i] = index->directory[i / 2];
    free_directory(space, index);
    index->directory = directory;
    index->depth++;
    return true;
}

/* If memory is out the segment stays as it is, and fills further. */
static void split(struct index_space *space, struct index *index, uint64_t hash)
{
    struct segment *lower = index_segment(index, hash);

    if (lower->depth == index->depth && !double_directory(space, index))
        return;

    struct segment *upper = segment_take(space);
    struct index_entry entries[SEGMENT_ROWS_MAX];

    if (upper == NULL)
        return;

    bool trails_end = (lower->depth + 1) % TRAIL_BITS == 0;
    unsigned count =
        trails_end ? segment_list(space, lower, entries) : segment_recall(space, lower, entries);
    struct segment *halves[] = {lower, upper};
    size_t span = (size_t)1 << (index->depth - lower->depth);
    size_t first = (hash >> (64 - index->depth)) & ~(span - 1);

    lower->depth++;
    lower->count = 0;
    memset(lower->buckets, 0, sizeof(lower->buckets));
    *upper = *lower;
    for (size_t i = span / 2; i < span; i++)
        index->directory[first + i] = upper;
    for (unsigned i = 0; i < count; i++)
        place(halves[entries[i].hash >> (64 - lower->depth) & 1], entries[i].hash,
              heap_reference(space->heap, entries[i].row));
}

bool index_insert(struct index_space *space, struct index *index, uint64_t hash, struct row *row)
{
    if (index_segment(index, hash)->count >= SEGMENT_ROWS_SPLIT)
        split(space, index, hash);

    struct segment *segment = index_segment(index, hash);

    if (segment->count == SEGMENT_ROWS_MAX)
        return false;
    place(segment, hash, heap_reference(space->heap, row));
    return true;
}

__attribute__((noinline)) struct row *index_find(const struct heap *heap, const struct index *index,
                                                 const struct key *key)
{
    const struct segment *segment = index_segment(index, key->hash);

    for (unsigned step = 0; step < SEGMENT_BUCKETS; step++) {
        const struct bucket *bucket =
            &segment->buckets[(hash_bucket(key->hash) + step) % SEGMENT_BUCKETS];

        for (unsigned slots = bucket_match(bucket, hash_tag(key->hash)); slots != 0;
             slots &= slots - 1) {
            struct row *row = heap_address(heap, bucket->rows[__builtin_ctz(slots)]);

            if (row_has_key(row, key))
                return row;
        }
        if (bucket->overflow == 0)
            break;
    }
    return NULL;
}

/* Finds the slot of a row that is known to be in the segment. */
static struct bucket *locate(struct segment *segment, uint64_t hash, uint32_t reference,
                             unsigned *slot)
{
    for (unsigned step = 0;; step++) {
        struct bucket *bucket = &segment->buckets[(hash_bucket(hash) + step) % SEGMENT_BUCKETS];

        assert(step < SEGMENT_BUCKETS);
        for (unsigned slots = bucket_match(bucket, hash_tag(hash)); slots != 0;
             slots &= slots - 1) {
            *slot = (unsigned)__builtin_ctz(slots);
            if (bucket->rows[*slot] == reference)
                return bucket;
        }
    }
}

void index_remove(struct index_space *space, struct index *index, uint64_t hash, struct row *row)
{
    struct segment *segment = index_segment(index, hash);
    unsigned slot;
    struct bucket *bucket = locate(segment, hash, heap_reference(space->heap, row), &slot);

    bucket->tags[slot] = 0;
    segment->count--;
    for (unsigned i = hash_bucket(hash); &segment->buckets[i] != bucket;
         i = (i + 1) % SEGMENT_BUCKETS)
        segment->buckets[i].overflow--;
}

void index_replace(struct index_space *space, struct index *index, uint64_t hash, struct row *row,
                   struct row *replacement)
{
    unsigned slot;
    struct bucket *bucket =
        locate(index_segment(index, hash), hash, heap_reference(space->heap, row), &slot);

    bucket->rows[slot] = heap_reference(space->heap, replacement);
}
