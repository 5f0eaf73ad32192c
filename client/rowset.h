/*
 * The rows that one interactive transaction has read or written. Belongs to its client's thread.
 */
#pragma once

#include "client/scar.h"
#include "client/wire/wire.h"

#define ROWSET_BUCKETS 64

struct cached_row {
    struct cached_row *chain; /* in its bucket */
    uint64_t hash;
    uint64_t version;
    uint64_t epoch;          /* it had not changed in any later one, when it was fetched */
    struct scar_value value; /* as the transaction now sees it */
    uint32_t table;
    uint16_t key_size;
    uint8_t operations; /* FETCH while it is asked for; then what a commit would send */
    uint8_t key[];
};

/* Starts zeroed. */
struct rowset {
    struct cached_row **rows; /* in the order in which they were named */
    size_t count;
    size_t capacity;
    struct cached_row *buckets[ROWSET_BUCKETS];
};

/* Finds the entry's row, or adds it with no operations. NULL if memory is out. */
struct cached_row *rowset_name(struct rowset *set, const struct wire_entry *entry);

/* Forgets all but the first `count` rows. */
void rowset_truncate(struct rowset *set, size_t count);
void rowset_destroy(struct rowset *set);

/* Copies a value, or NULL for none, into a row. False, with no change, if memory is out. */
bool rowset_set_value(struct cached_row *row, const void *data, size_t size);

/* The row as an entry with only those of its operations that are in the mask. */
struct wire_entry rowset_entry(const struct cached_row *row, unsigned operations);
