/*
 * A row: a key, a value, the lease [wts, rts] and a lock. Only its lcore touches it.
 *
 * A row that is `absent` stands in for a key without a value until the epoch ends. With wts 0 it
 * is a placeholder that carries an insert's lock; otherwise it is a delete's tombstone.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

#define ROW_KEY_MAX ((1U << 11) - 1)
#define ROW_VALUE_MAX ((1U << 21) - 1)
#define ROW_EPOCH_LIMIT (1ULL << 48)
#define ROW_READERS_MAX ((1U << 12) - 1)

/* Keys of these sizes are hashed, compared and copied as two words. */
#define SHORT_KEY_MIN 8
#define SHORT_KEY_MAX 16

/* The rts of a row that can never be written again. */
#define TS_FOREVER UINT64_MAX

/* No finite timestamp from another node or from a disk may reach this, so none ever wraps. */
#define TS_LIMIT (1ULL << 62)

/* Cursors and digests rest on key_hash(), so nodes that differ in this cannot share a cluster. */
#define KEY_HASH_VERSION 1

/* Table 0 hashes below this and all others from it up, so that either can be scanned alone. */
#define HASH_USER_FIRST (1ULL << 63)

struct row {
    uint64_t wts;
    uint64_t rts;
    uint64_t epoch : 48; /* of the last write */
    uint64_t readers : 12;
    uint64_t locked : 1;
    uint64_t absent : 1;
    uint64_t retired : 1; /* out of the index, and kept until the epoch ends */
    uint64_t listed : 1;  /* for the sweep at the end of the epoch */
    uint64_t table : 8;
    uint64_t key_size : 11;
    uint64_t value_size : 21; /* if absent, only the room for a value */
    uint64_t undo : 24;       /* if written in the open epoch, where its before-image is */
    uint8_t bytes[];          /* the key, then the value */
};

_Static_assert(sizeof(struct row) == 32, "the bytes per row in docs/performance.md rest on this");

struct key {
    uint64_t hash;
    const uint8_t *bytes;
    uint16_t size;
    uint16_t partition;
    uint8_t table;
};

/* What a replica holds for a key at some moment. */
struct image {
    uint64_t wts;
    uint64_t rts;
    uint64_t epoch;       /* no later epoch has changed it */
    const uint8_t *value; /* NULL if absent */
    uint32_t size;
};

static inline bool key_is_short(size_t size)
{
    return __builtin_expect(size >= SHORT_KEY_MIN && size <= SHORT_KEY_MAX, 1);
}

/* The two halves of a full product, so that every bit of the result depends on all of `word`. */
static inline uint64_t hash_fold(uint64_t word, uint64_t odd)
{
    unsigned __int128 product = (unsigned __int128)word * odd;

    return (uint64_t)product ^ (uint64_t)(product >> 64);
}

/* A third of XXH3's instructions, for the keys whose rows cost least to find. */
static inline uint64_t short_key_hash(uint64_t seed, const uint8_t *bytes, size_t size)
{
    uint64_t first;
    uint64_t last;

    memcpy(&first, bytes, sizeof(first));
    memcpy(&last, bytes + size - sizeof(last), sizeof(last));
    return hash_fold((hash_fold(first ^ seed, XXH_PRIME64_1) + size) ^ last, XXH_PRIME64_2);
}

static inline uint64_t key_hash(uint64_t seed, unsigned table, const uint8_t *bytes, size_t size)
{
    uint64_t hash = key_is_short(size) ? short_key_hash(seed + table, bytes, size)
                                       : XXH3_64bits_withSeed(bytes, size, seed + table);

    return hash >> 1 | (table != 0 ? HASH_USER_FIRST : 0);
}

static inline uint64_t row_hash(uint64_t seed, const struct row *row)
{
    return key_hash(seed, row->table, row->bytes, row->key_size);
}

/* Most keys are short, and for those the call to memcmp costs more than the comparison. */
static inline bool key_bytes_equal(const uint8_t *a, const uint8_t *b, size_t size)
{
    if (key_is_short(size))
        return memcmp(a, b, 8) == 0 && memcmp(a + size - 8, b + size - 8, 8) == 0;
    return size == 0 || memcmp(a, b, size) == 0;
}

static inline void key_bytes_copy(uint8_t *to, const uint8_t *from, size_t size)
{
    if (key_is_short(size)) {
        memcpy(to, from, 8);
        memcpy(to + size - 8, from + size - 8, 8);
    } else if (size > 0) {
        memcpy(to, from, size);
    }
}

static inline bool row_has_key(const struct row *row, const struct key *key)
{
    return row->key_size == key->size && row->table == key->table &&
           key_bytes_equal(row->bytes, key->bytes, key->size);
}

static inline size_t row_size(size_t key_size, size_t value_size)
{
    return sizeof(struct row) + key_size + value_size;
}

static inline struct image row_image(const struct row *row)
{
    struct image image = {.wts = row->wts, .rts = row->rts, .epoch = row->epoch};

    if (!row->absent) {
        image.value = row->bytes + row->key_size;
        image.size = row->value_size;
    }
    return image;
}
