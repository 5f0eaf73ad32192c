/*
 * The index of one partition, owned by its lcore: from keys to rows.
 *
 * Extendible hashing. The top bits of a hash choose a segment, and a full segment splits alone,
 * so growth never costs more than moving a few hundred rows. Segments are in hash order, which
 * makes a hash a cursor that survives growth and means the same on every replica.
 */
#pragma once

#include "store/heap.h"
#include "store/row.h"

#ifdef __SSE2__
#include <emmintrin.h>
#endif

#define CACHE_LINE 64
#define BUCKET_SLOTS 12
#define BUCKET_SHIFT 8 /* the bits of a hash below these make its tag */
#define SEGMENT_BUCKETS 64
#define NEAR_DEPTH 6
#define SEGMENT_ROWS_MAX (BUCKET_SLOTS * SEGMENT_BUCKETS)

struct bucket {
    uint8_t tags[BUCKET_SLOTS]; /* a byte of each row's hash; 0 for a free slot */
    uint32_t overflow;          /* rows that found this bucket full and went on to the next */
    uint32_t rows[BUCKET_SLOTS];
};

/* The lease that all keys of a segment share while they have no row (hazard 5). */
struct absence {
    uint64_t rts;
    uint64_t epoch; /* of the last delete */
};

struct segment {
    struct absence absence;
    struct segment *next; /* while spare or dying */
    unsigned depth;       /* the top bits that all its hashes share */
    unsigned count;
    /* For each slot, what a split needs to know of the row's hash. Lookups never read these. */
    uint8_t trails[SEGMENT_BUCKETS][BUCKET_SLOTS];
    _Alignas(CACHE_LINE) struct bucket buckets[SEGMENT_BUCKETS];
};

/*
 * What the indexes of one lcore share. Segments come from the heap many at a time and never go
 * back, so that they do not lie scattered among the rows and keep freed space from merging.
 */
struct index_space {
    struct heap *heap;
    uint64_t seed;
    struct segment *spare;
    size_t bytes; /* of the heap */
};

struct index {
    struct segment **directory;
    unsigned depth;
    /* The directory while it is small. These lie side by side, and so stay in the cache and TLB. */
    struct segment *near[1U << NEAR_DEPTH];
};

struct index_entry {
    uint64_t hash;
    struct row *row;
};

void index_init(struct index *index, struct segment *segment);

/* NULL if memory is out. */
struct segment *segment_take(struct index_space *space);
void segment_give(struct index_space *space, struct segment *segment);

/* Lists a segment's rows, at most SEGMENT_ROWS_MAX, and returns how many. */
unsigned segment_list(const struct index_space *space, const struct segment *segment,
                      struct index_entry *entries);

/* Moves the segments, rows and all, onto a list, and leaves the index to be initialized again. */
void index_dismantle(struct index_space *space, struct index *index, struct segment **list);

/* The key must not be there yet. Returns false if memory is out. */
bool index_insert(struct index_space *space, struct index *index, uint64_t hash, struct row *row);
void index_remove(struct index_space *space, struct index *index, uint64_t hash, struct row *row);
void index_replace(struct index_space *space, struct index *index, uint64_t hash, struct row *row,
                   struct row *replacement);

static inline struct segment *index_segment(const struct index *index, uint64_t hash)
{
    return index->directory[hash >> 32 >> (32 - index->depth)];
}

/* The last hash in the segment of this one. */
static inline uint64_t index_segment_last(const struct index *index, uint64_t hash)
{
    return hash | UINT64_MAX >> index_segment(index, hash)->depth;
}

static inline unsigned hash_bucket(uint64_t hash)
{
    return (hash >> BUCKET_SHIFT) % SEGMENT_BUCKETS;
}

static inline uint8_t hash_tag(uint64_t hash)
{
    return (uint8_t)hash != 0 ? (uint8_t)hash : 1;
}

/* A bit for each slot that has this tag. */
static inline unsigned bucket_match(const struct bucket *bucket, uint8_t tag)
{
#ifdef __SSE2__
    __m128i equal = _mm_cmpeq_epi8(_mm_load_si128((const void *)bucket), _mm_set1_epi8((char)tag));

    return (unsigned)_mm_movemask_epi8(equal) & ((1U << BUCKET_SLOTS) - 1);
#else
    unsigned slots = 0;

    for (unsigned slot = 0; slot < BUCKET_SLOTS; slot++)
        slots |= (unsigned)(bucket->tags[slot] == tag) << slot;
    return slots;
#endif
}

struct row *index_find(const struct heap *heap, const struct index *index, const struct key *key);
