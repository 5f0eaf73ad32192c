#include "txn/scan_page.h"

#include "store/scan.h"
#include "txn/engine.h"

/* Stretches in one page, which may hold few rows of the table or none. */
#define STRETCHES_MAX 8
#define PAGE_SIZE_MAX (1U << 20)

struct wire_entry entry_of_row(const struct engine *engine, const struct row *row, bool with_value)
{
    return (struct wire_entry){
        .operations = with_value ? WIRE_PUT : WIRE_FETCH,
        .table = engine->config.catalog->tables[row->table].id,
        .key_size = row->key_size,
        .key = row->bytes,
        .value_size = row->value_size,
        .value = row->bytes + row->key_size,
    };
}

/* Returns how many rows it added. */
static unsigned add_rows(struct txn *txn, const struct stretch *stretch, unsigned table,
                         const struct wire_scan *scan)
{
    unsigned count = 0;

    for (unsigned i = 0; i < stretch->count; i++) {
        const struct row *row = stretch->entries[i].row;
        const struct wire_entry entry = entry_of_row(txn->engine, row, scan->want == SCAN_VALUES);
        uint8_t *space = NULL;

        if (row->table != table)
            continue;
        count++;
        if (scan->want != SCAN_COUNT)
            space = txn_extend_reply(txn, wire_entry_size(&entry));
        if (space != NULL)
            wire_put_entry(space, &entry);
    }
    return count;
}

/* Rounds a stretch's end up, so that the next cursor has few significant bits. */
static void scan_stretch(const struct store *store, const struct wire_scan *scan, uint64_t first,
                         size_t budget, struct stretch *stretch)
{
    const uint64_t grain = (1ULL << (64 - WIRE_CURSOR_BITS)) - 1;

    store_scan(store, scan->partition, first, UINT64_MAX, budget, stretch);
    if ((stretch->last & grain) != grain)
        store_scan(store, scan->partition, first, stretch->last | grain, SIZE_MAX, stretch);
}

enum scar_next scan_page_read(struct scar_proc *proc)
{
    struct txn *txn = txn_of(proc);
    const struct engine *engine = txn->engine;
    struct reader reader = reader_of(txn->input, txn->input_size);
    struct wire_scan scan;
    struct stretch stretch;

    if (!wire_get_scan(&reader, &scan) || scan.want > SCAN_VALUES)
        return txn_break(txn, WIRE_INVALID, "the request is malformed");

    int table = catalog_find_table(engine->config.catalog, scan.table);
    size_t budget = scan.page_size < PAGE_SIZE_MAX ? scan.page_size : PAGE_SIZE_MAX;
    uint64_t cursor = scan.cursor > HASH_USER_FIRST ? scan.cursor : HASH_USER_FIRST;
    uint32_t count = 0;

    if (table < 0)
        return txn_break(txn, WIRE_INVALID, "no table has this name");
    if (!store_may_hold(engine->store, scan.partition) ||
        !engine->terms.routes[scan.partition].whole)
        return txn_break(txn, WIRE_UNAVAILABLE, "this lcore has no copy of the partition");
    if (txn_extend_reply(txn, WIRE_PAGE_HEADER_SIZE) == NULL)
        return SCAR_ABORT;
    for (unsigned i = 0; i < STRETCHES_MAX && cursor != 0; i++) {
        scan_stretch(engine->store, &scan, cursor, scan.want == SCAN_COUNT ? SIZE_MAX : budget,
                     &stretch);
        count += add_rows(txn, &stretch, (unsigned)table, &scan);
        cursor = stretch.last + 1;
        if (txn->now.reply_size > WIRE_PAGE_HEADER_SIZE + budget / 2)
            break;
    }
    put_u32(put_u64(txn->now.reply, cursor), count);
    return SCAR_COMMIT;
}
