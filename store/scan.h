/*
 * Reads a partition as the last committed epoch left it, a short stretch at a time, in hash order.
 * A row that exists throughout a scan is met exactly once, however the index grows meanwhile.
 */
#pragma once

#include "store/store.h"

/* Valid until the store next changes. */
struct stretch {
    uint64_t last; /* the last hash covered */
    unsigned count;
    struct index_entry entries[SEGMENT_ROWS_MAX];
};

/*
 * Takes the rows from hash `first` on, to `last` at most. They stay within `budget` bytes, unless
 * one row alone exceeds it.
 */
void store_scan(const struct store *store, unsigned partition, uint64_t first, uint64_t last,
                size_t budget, struct stretch *stretch);

/* Sums that are equal on replicas that hold the same rows, in whatever stretches they are taken. */
struct digest {
    uint64_t rows; /* not counting those of table 0 */
    uint64_t checksum;
};

void digest_add(struct digest *digest, const struct stretch *stretch);

struct store_census {
    uint64_t locks;
    uint64_t tombstones;
    uint64_t leaked_bytes;
};

/* Walks every row. Only between epochs can it account for all memory. */
struct store_census store_census(const struct store *store);
