#include "store/store.h"

#include "base/invariant.h"

#define SWEEP_PREFETCH 8

/* The most that one write adds to the undo log, beside a copy: an entry and two rows to sweep. */
#define WRITE_UNDO_SIZE (sizeof(struct undo_entry) + 2 * sizeof(struct sweep_entry))

static size_t whole_lines(size_t size)
{
    return (size + CACHE_LINE - 1) / CACHE_LINE * CACHE_LINE;
}

static size_t indexes_size(const struct store_config *config)
{
    return whole_lines(config->partition_count * sizeof(struct index));
}

static size_t fixed_size(const struct store_config *config)
{
    size_t partitions = config->partition_count / config->stride + 1;

    return indexes_size(config) + partitions * sizeof(struct segment);
}

size_t store_memory_size(const struct store_config *config)
{
    return fixed_size(config) + whole_lines(config->size);
}

void store_init(struct store *store, const struct store_config *config, void *memory)
{
    struct segment *segment = (void *)((uint8_t *)memory + indexes_size(config));
    uint8_t *undo = (uint8_t *)memory + fixed_size(config);
    size_t undo_size = whole_lines(config->size / 16);

    if (undo_size > UNDO_SIZE_MAX)
        undo_size = UNDO_SIZE_MAX;
    *store = (struct store){
        .indexes = memory,
        .undo = {.base = undo, .size = undo_size},
        .space = {.heap = &store->heap, .seed = config->seed},
        .config = *config,
        .memory = memory,
    };
    heap_init(&store->heap, undo + undo_size, store->config.size - undo_size);
    memset(store->indexes, 0, indexes_size(&store->config));
    for (unsigned p = store->config.first; p < store->config.partition_count;
         p += store->config.stride)
        index_init(&store->indexes[p], segment++);
}

void store_abandon(struct store *store)
{
    heap_abandon(&store->heap);
}

static struct store_usage *usage_of(struct store *store, const struct row *row)
{
    return row->table == 0 ? &store->system : &store->user;
}

static struct row *new_row(struct store *store, const struct key *key, uint32_t value_size)
{
    struct row *row = heap_allocate(&store->heap, row_size(key->size, value_size));

    if (row == NULL)
        return NULL;
    *row = (struct row){.table = key->table, .key_size = key->size, .value_size = value_size};
    key_bytes_copy(row->bytes, key->bytes, key->size);
    usage_of(store, row)->rows++;
    usage_of(store, row)->bytes += heap_cost(row);
    return row;
}

static void free_row(struct store *store, struct row *row)
{
    usage_of(store, row)->rows--;
    usage_of(store, row)->bytes -= heap_cost(row);
    heap_free(&store->heap, row);
}

/* The caller has made sure of the room. */
static void list_for_sweep(struct store *store, unsigned partition, struct row *row)
{
    if (row->listed)
        return;
    row->listed = true;
    *undo_sweep_entry(&store->undo, store->undo.sweep_count++) =
        (struct sweep_entry){heap_reference(&store->heap, row), partition};
}

static bool is_tombstone(const struct row *row)
{
    return row->absent && row->wts != 0;
}

static void retire(struct store *store, unsigned partition, struct row *row)
{
    row->retired = true;
    store->garbage_bytes += heap_cost(row);
    list_for_sweep(store, partition, row);
}

static void fill(struct store *store, struct row *row, const struct image *image, uint64_t epoch)
{
    row->wts = image->wts;
    row->rts = 0;
    store_extend(store, &row->rts, image->wts);
    store_extend(store, &row->rts, image->rts);
    row->epoch = epoch;
    row->absent = image->value == NULL;
    if (image->value != NULL)
        memcpy(row->bytes + row->key_size, image->value, image->size);
}

static struct row *link_new_row(struct store *store, const struct key *key, uint32_t value_size)
{
    struct row *row = new_row(store, key, value_size);

    if (row == NULL || index_insert(&store->space, &store->indexes[key->partition], key->hash, row))
        return row;
    free_row(store, row);
    return NULL;
}

__attribute__((noinline)) struct row *
store_add_placeholder(struct store *store, const struct key *key, uint32_t value_size)
{
    if (!undo_has_room(&store->undo, sizeof(struct sweep_entry)))
        return NULL;

    struct row *row = link_new_row(store, key, value_size);
    const struct absence *absence = store_absence(store, key);

    if (row == NULL)
        return NULL;
    row->absent = true;
    row->rts = absence->rts;
    row->epoch = absence->epoch;
    list_for_sweep(store, key->partition, row);
    return row;
}

static size_t before_image_size(const struct row *row)
{
    return row_size(row->key_size, row->absent ? 0 : row->value_size);
}

bool store_writes_in_place(const struct store *store, const struct row *row, bool deletes,
                           uint32_t value_size)
{
    if (!deletes && value_size != row->value_size)
        return false;
    if (row->epoch == store->epoch)
        return true;
    /* Copies leave the last quarter of the log to small entries, which nothing can replace. */
    return before_image_size(row) <= UNDO_COPY_MAX &&
           undo_has_room(&store->undo,
                         store->undo.size / 4 + WRITE_UNDO_SIZE + before_image_size(row));
}

static void keep_copy(struct store *store, unsigned partition, struct row *row)
{
    size_t position = store->undo.logged / UNDO_UNIT;
    struct undo_entry *entry = undo_add(&store->undo, UNDO_COPY, heap_reference(&store->heap, row),
                                        partition, before_image_size(row));

    memcpy(entry + 1, row, before_image_size(row));
    row->undo = position;
}

__attribute__((noinline)) static struct row *replace(struct store *store, const struct key *key,
                                                     struct row *row, uint32_t value_size)
{
    struct row *replacement = new_row(store, key, value_size);

    if (replacement == NULL)
        return NULL;
    replacement->locked = row->locked;
    replacement->undo = row->undo;
    if (row->epoch != store->epoch) {
        replacement->undo = store->undo.logged / UNDO_UNIT;
        undo_add(&store->undo, UNDO_RETIRE, heap_reference(&store->heap, row), key->partition, 0);
    }
    index_replace(&store->space, &store->indexes[key->partition], key->hash, row, replacement);
    if (is_tombstone(row))
        store->garbage_bytes -= heap_cost(row);
    retire(store, key->partition, row);
    return replacement;
}

struct row *store_write(struct store *store, const struct key *key, struct row *row,
                        const struct image *image)
{
    bool deletes = image->value == NULL;

    assert(row == NULL || !row->retired);
    if (row == NULL)
        row = store_add_placeholder(store, key, image->size);
    if (row == NULL || !undo_has_room(&store->undo, WRITE_UNDO_SIZE))
        return NULL;
    if (!store_writes_in_place(store, row, deletes, image->size))
        row = replace(store, key, row, image->size);
    else if (row->epoch != store->epoch)
        keep_copy(store, key->partition, row);
    else if (is_tombstone(row))
        store->garbage_bytes -= heap_cost(row);
    if (row == NULL)
        return NULL;
    fill(store, row, image, store->epoch);
    if (deletes) {
        store->garbage_bytes += heap_cost(row);
        list_for_sweep(store, key->partition, row);
    }
    if (store->config.log != NULL && !log_write(store->config.log, key, image, store->epoch))
        return NULL;
    return row;
}

bool store_restore(struct store *store, const struct key *key, const struct image *image)
{
    struct row *row = store_find(store, key, NULL);

    if (row != NULL && (image->value == NULL || image->size != row->value_size)) {
        index_remove(&store->space, &store->indexes[key->partition], key->hash, row);
        free_row(store, row);
        row = NULL;
    }
    if (image->value == NULL)
        return true;
    if (row == NULL)
        row = link_new_row(store, key, image->size);
    if (row != NULL)
        fill(store, row, image, image->epoch);
    return row != NULL;
}

enum merge_result store_merge(struct store *store, const struct key *key, const struct image *image)
{
    struct row *row = store_find(store, key, NULL);

    if (row != NULL && !store_committed(store, row)->absent)
        return MERGE_KNOWN;
    if (store->config.log != NULL && !log_copy(store->config.log, key, image, store->epoch - 1))
        return MERGE_NO_MEMORY;
    if (row == NULL) {
        row = link_new_row(store, key, image->size);
        if (row == NULL)
            return MERGE_NO_MEMORY;
        fill(store, row, image, image->epoch);
        return MERGE_INSERTED;
    }
    /* A bare placeholder on a backup is left by a write that ran out of memory. */
    if (row->epoch != store->epoch || !undo_has_room(&store->undo, sizeof(struct sweep_entry)))
        return MERGE_NO_MEMORY;

    struct row *before = new_row(store, key, image->size);
    struct undo_entry *entry = undo_at(&store->undo, row->undo);

    if (before == NULL)
        return MERGE_NO_MEMORY;
    fill(store, before, image, image->epoch);
    retire(store, key->partition, before);
    entry->kind = UNDO_RETIRE;
    entry->row = heap_reference(&store->heap, before);
    return MERGE_BEFORE_IMAGE;
}

static struct key key_of(const struct store *store, unsigned partition, const struct row *row)
{
    return (struct key){row_hash(store->config.seed, row), row->bytes, row->key_size,
                        (uint16_t)partition, row->table};
}

/* The row's lease passes to its segment, so that a later insert still comes after it. */
static void unlink_absent(struct store *store, unsigned partition, struct row *row)
{
    struct key key = key_of(store, partition, row);
    struct absence *absence = store_absence(store, &key);

    store_extend(store, &absence->rts, row->rts);
    if (absence->epoch < row->epoch)
        absence->epoch = row->epoch;
    index_remove(&store->space, &store->indexes[partition], key.hash, row);
}

/* Every write of the epoch has arrived by now, so its tombstones have done their work. */
static void sweep(struct store *store, uint64_t next_epoch)
{
    struct undo_log *log = &store->undo;

    assert(next_epoch > store->epoch);
    for (size_t i = 0; i < log->sweep_count; i++) {
        const struct sweep_entry *entry = undo_sweep_entry(log, i);
        struct row *row = heap_address(&store->heap, entry->row);

        if (i + SWEEP_PREFETCH < log->sweep_count)
            __builtin_prefetch(heap_address(&store->heap, entry[-SWEEP_PREFETCH].row));
        row->listed = false;
        if (row->absent && !row->retired)
            unlink_absent(store, entry->partition, row);
        if (row->absent || row->retired)
            free_row(store, row);
    }
    log->logged = 0;
    log->sweep_count = 0;
    store->garbage_bytes = 0;
    store->epoch = next_epoch;
}

static bool holds_locks(const struct store *store)
{
    const struct undo_log *log = &store->undo;
    const struct undo_entry *end = undo_at(log, log->logged / UNDO_UNIT);

    for (const struct undo_entry *entry = undo_at(log, 0); entry < end; entry += 1 + entry->units) {
        const struct row *row = heap_address(&store->heap, entry->row);

        if (!row->retired && (row->locked || row->readers > 0))
            return true;
    }
    return false;
}

void store_commit(struct store *store, uint64_t next_epoch)
{
    assert_costly(!holds_locks(store));
    if (store->config.log != NULL)
        log_commit(store->config.log, store->epoch);
    sweep(store, next_epoch);
}

static void restore(struct store *store, const struct undo_entry *entry, struct row *original)
{
    struct key key = key_of(store, entry->partition, original);
    struct row *current = store_find(store, &key, NULL);

    assert(current != NULL);
    if (current != original) {
        index_replace(&store->space, &store->indexes[entry->partition], key.hash, current,
                      original);
        current->retired = true;
        if (!current->listed)
            free_row(store, current);
    }
    if (entry->kind == UNDO_COPY) {
        const struct row *copy = (const void *)(entry + 1);
        bool listed = original->listed;

        memcpy(original, copy, before_image_size(copy));
        original->listed = listed;
    }
    original->retired = false;
}

static void unlock(struct row *row)
{
    row->locked = false;
    row->readers = 0;
}

void store_rollback(struct store *store, uint64_t next_epoch)
{
    const struct undo_log *log = &store->undo;
    const struct undo_entry *end = undo_at(log, log->logged / UNDO_UNIT);

    /* Locks first (hazard 10), since restoring frees some of the rows that were locked. */
    for (const struct undo_entry *entry = undo_at(log, 0); entry < end; entry += 1 + entry->units)
        unlock(heap_address(&store->heap, entry->row));
    for (const struct undo_entry *entry = undo_at(log, 0); entry < end; entry += 1 + entry->units) {
        struct row *row = heap_address(&store->heap, entry->row);

        if (entry->kind == UNDO_LOCK)
            continue;
        restore(store, entry, row);
        unlock(row);
    }
    if (store->config.log != NULL)
        log_rollback(store->config.log);
    sweep(store, next_epoch);
}

bool store_reclaim(struct store *store)
{
    struct segment *segment = store->dying;
    struct index_entry entries[SEGMENT_ROWS_MAX];

    if (segment == NULL)
        return false;
    store->dying = segment->next;
    for (unsigned i = segment_list(&store->space, segment, entries); i-- > 0;)
        free_row(store, entries[i].row);
    segment_give(&store->space, segment);
    return store->dying != NULL;
}

void store_drop(struct store *store, unsigned partition)
{
    struct index *index = &store->indexes[partition];

    assert(undo_used(&store->undo) == 0);
    index_dismantle(&store->space, index, &store->dying);
    store_reclaim(store);
    index_init(index, segment_take(&store->space));
    index->near[0]->absence.epoch = store->epoch - 1;
}
