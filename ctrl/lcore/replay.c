/* Puts the blocks of a log back into the store, with the lookups of many rows overlapped. */
#include "ctrl/lcore/worker.h"
#include "store/lookups.h"

#define BATCH LOOKUPS_MAX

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
            shared_fatal(worker->shared, "the log holds rows of a table that is no longer "
                                         "configured, or that had another placement");
            return false;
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
            is_kept(worker, (unsigned)header->detail))
            store_drop(&worker->store, (unsigned)header->detail);
        offset += log_block_size(header);
    }
    return true;
}
