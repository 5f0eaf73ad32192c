#include "store/scan.h"

/* Keeps the entries up to stretch->last, and returns their bytes. */
static size_t trim(struct stretch *stretch)
{
    unsigned kept = 0;
    size_t bytes = 0;

    for (unsigned i = 0; i < stretch->count; i++) {
        const struct row *row = stretch->entries[i].row;

        if (stretch->entries[i].hash > stretch->last)
            continue;
        bytes += row_size(row->key_size, row->value_size);
        stretch->entries[kept++] = stretch->entries[i];
    }
    stretch->count = kept;
    return bytes;
}

void store_scan(const struct store *store, unsigned partition, uint64_t first, uint64_t last,
                size_t budget, struct stretch *stretch)
{
    const struct index *index = &store->indexes[partition];
    unsigned listed = segment_list(&store->space, index_segment(index, first), stretch->entries);

    stretch->last = index_segment_last(index, first);
    if (stretch->last > last)
        stretch->last = last;
    stretch->count = 0;
    for (unsigned i = 0; i < listed; i++) {
        struct index_entry entry = stretch->entries[i];

        entry.row = (struct row *)store_committed(store, entry.row);
        if (entry.hash >= first && !entry.row->absent)
            stretch->entries[stretch->count++] = entry;
    }
    while (trim(stretch) > budget && stretch->count > 1 && stretch->last > first)
        stretch->last = first + (stretch->last - first) / 2;
}

void digest_add(struct digest *digest, const struct stretch *stretch)
{
    for (unsigned i = 0; i < stretch->count; i++) {
        const struct row *row = stretch->entries[i].row;
        const uint64_t header[] = {stretch->entries[i].hash, row->wts, row->epoch};

        digest->checksum +=
            XXH3_64bits_withSeed(row->bytes, (size_t)row->key_size + row->value_size,
                                 XXH3_64bits(header, sizeof(header)));
        digest->rows += row->table != 0;
    }
}

static void count_segment(const struct store *store, const struct segment *segment,
                          struct store_census *census)
{
    struct index_entry entries[SEGMENT_ROWS_MAX];

    for (unsigned i = segment_list(&store->space, segment, entries); i-- > 0;) {
        const struct row *row = entries[i].row;

        census->locks += row->locked + row->readers;
        census->tombstones += row->absent;
        census->leaked_bytes -= heap_cost(row);
    }
}

struct store_census store_census(const struct store *store)
{
    struct store_census census = {.leaked_bytes = store->heap.used - store->space.bytes};

    for (unsigned partition = 0; partition < store->config.partition_count; partition++) {
        const struct index *index = &store->indexes[partition];
        uint64_t hash = 0;

        if (!store_may_hold(store, partition))
            continue;
        do {
            count_segment(store, index_segment(index, hash), &census);
            hash = index_segment_last(index, hash) + 1;
        } while (hash != 0);
    }
    for (const struct segment *segment = store->dying; segment != NULL; segment = segment->next)
        count_segment(store, segment, &census);
    return census;
}
