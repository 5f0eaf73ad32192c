#include "ctrl/lcore/replay.h"

#include "ctrl/lcore/worker.h"
#include "store/lookups.h"
#include "store/scan.h"

#define BATCH LOOKUPS_MAX

/* The rows of a table that is placed everywhere cannot be deleted. */
#define REMEDY "delete its rows, or export the other tables to a new cluster"

struct logged_row {
    struct key key;
    struct image image;
};

static bool is_kept(const struct worker *worker, unsigned partition)
{
    return store_may_hold(&worker->store, partition) &&
           has_node(worker->view.placement[partition].replicas, worker->config->self);
}

static int find_table(const struct worker *worker, uint32_t id)
{
    for (unsigned table = 0; table < worker->shared->catalog->table_count; table++)
        if (worker->durability.log.table_ids[table] == id)
            return (int)table;
    return -1;
}

/* The lookups of many rows overlap. */
static bool restore(struct worker *worker, struct logged_row *rows, unsigned count)
{
    struct store *store = &worker->store;
    struct lookup lookups[LOOKUPS_MAX];
    struct row *hint; /* of no use, since a replay frees rows at once */

    if (count == 0)
        return true;
    for (unsigned i = 0; i < count; i++)
        lookups[i] = lookup_of(store, &rows[i].key, &hint);
    lookups_run(store, lookups, count);
    for (unsigned i = 0; i < count; i++) {
        if (rows[i].key.partition >= worker->config->partitions)
            rows[i].image.rts = TS_FOREVER;
        while (!store_restore(store, &rows[i].key, &rows[i].image)) {
            if (store->dying == NULL) {
                shared_fatal(worker->shared,
                             "the rows on disk do not fit: raise the memory setting");
                return false;
            }
            store_reclaim(store);
        }
    }
    return true;
}

/* An orphan's key is its table's id and a hash of its own key, so none takes much room. */
static bool restore_orphan(struct worker *worker, uint32_t table_id, struct logged_row row)
{
    XXH128_hash_t hash = XXH3_128bits(row.key.bytes, row.key.size);
    uint64_t *orphans = &worker->replay.orphans[row.key.partition];
    uint8_t key[sizeof(table_id) + sizeof(hash)];

    put_u64(put_u64(put_u32(key, table_id), hash.low64), hash.high64);
    row.key.bytes = key;
    row.key.size = sizeof(key);
    row.key.table = TABLE_ORPHANS;
    row.key.hash = store_hash(&worker->store, &row.key);
    row.image.size = 0;
    *orphans -= store_find(&worker->store, &row.key, NULL) != NULL;
    *orphans += row.image.value != NULL;
    return restore(worker, &row, 1);
}

static bool replay_rows(struct worker *worker, const struct log_header *header)
{
    struct log_cursor cursor = {(const uint8_t *)(header + 1), header->size};
    struct logged_row rows[BATCH];
    unsigned count = 0;

    for (uint64_t i = 0; i < header->detail; i++) {
        struct logged_row *row = &rows[count];
        uint32_t table_id;

        if (!log_next_row(&cursor, &table_id, &row->key, &row->image) ||
            row->image.epoch > header->epoch || row->image.wts >= TS_LIMIT) {
            shared_fatal(worker->shared, "the log holds a block of rows that does not parse");
            return false;
        }
        if (!is_kept(worker, row->key.partition))
            continue;

        int table = find_table(worker, table_id);

        if (table < 0) {
            if (!restore_orphan(worker, table_id, *row))
                return false;
            continue;
        }
        row->key.table = (uint8_t)table;
        row->key.hash = store_hash(&worker->store, &row->key);
        if (++count < BATCH)
            continue;
        if (!restore(worker, rows, count))
            return false;
        count = 0;
    }
    return restore(worker, rows, count);
}

bool replay_chunk(struct worker *worker, const uint8_t *chunk, size_t size)
{
    for (size_t offset = 0; offset < size;) {
        const struct log_header *header = (const void *)(chunk + offset);

        if (header->kind == LOG_ROWS && !replay_rows(worker, header))
            return false;
        if (header->kind == LOG_DROP && header->detail < VIEW_PARTITIONS_MAX &&
            is_kept(worker, (unsigned)header->detail)) {
            store_drop(&worker->store, (unsigned)header->detail);
            worker->replay.orphans[header->detail] = 0;
        }
        offset += log_block_size(header);
    }
    return true;
}

/* The id of the table of some orphan in a partition that has one. */
static uint32_t find_orphan(const struct store *store, unsigned partition)
{
    struct stretch stretch;

    for (uint64_t cursor = 0;; cursor = stretch.last + 1) {
        store_scan(store, partition, cursor, UINT64_MAX, SIZE_MAX, &stretch);
        for (unsigned i = 0; i < stretch.count; i++) {
            const struct row *row = stretch.entries[i].row;
            struct reader key = reader_of(row->bytes, row->key_size);

            if (row->table == TABLE_ORPHANS)
                return get_u32(&key);
        }
        assert(stretch.last != UINT64_MAX);
    }
}

bool replay_finish(struct worker *worker)
{
    FOR_EACH_PARTITION (p, worker) {
        if (worker->replay.orphans[p] == 0)
            continue;

        const char *name =
            catalog_left_out_table(worker->shared->catalog, find_orphan(&worker->store, p));

        if (name != NULL)
            shared_fatal(worker->shared,
                         "workloads = off would leave out table \"%s\", which holds rows: start "
                         "every node with workloads = on, then " REMEDY,
                         name);
        else
            shared_fatal(worker->shared,
                         "the log holds rows of a table that is no longer configured, or that had "
                         "another placement: put it back as it was, then " REMEDY);
        return false;
    }
    return true;
}
