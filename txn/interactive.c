#include "txn/interactive.h"

#include "txn/engine.h"

/* After this many aborts a snapshot commit stops trying to be serializable as well. */
#define SERIALIZABLE_ATTEMPTS 2

static bool is_write(const struct wire_entry *entry)
{
    return entry->operations & (WIRE_PUT | WIRE_DELETE);
}

static bool is_allowed(const struct txn *txn, unsigned operations)
{
    unsigned write = operations & ~WIRE_CHECK;

    if (txn->read_only)
        return operations == WIRE_FETCH || operations == WIRE_CHECK;
    return operations == WIRE_CHECK || write == WIRE_PUT || write == WIRE_DELETE;
}

/* Step 0 of both: names each entry's row, so that entry i is row i. */
static enum scar_next name_entries(struct txn *txn, struct reader reader)
{
    struct wire_entry entry;

    while (reader.left > 0 || reader.failed) {
        if (!wire_get_entry(&reader, &entry) || !is_allowed(txn, entry.operations)) {
            engine_count_malformed(txn->engine);
            return txn_break(txn, WIRE_INVALID, "the request is malformed");
        }

        int table = catalog_find_table(txn->engine->config.catalog, entry.table);
        unsigned place = txn->now.count;

        if (table < 0)
            return txn_break(txn, WIRE_INVALID, "no table has this name");

        struct access *access = txn_name(txn, (unsigned)table, entry.key, entry.key_size);

        if (access == NULL)
            return SCAR_ABORT;
        if (txn->now.count == place)
            return txn_break(txn, WIRE_INVALID, "a key stands twice in the request");
        if (!is_write(&entry))
            access->flags |= ACCESS_READ;
        else if ((entry.operations & WIRE_CHECK) || txn->snapshot_isolation)
            access->flags |= ACCESS_READ | ACCESS_FOR_UPDATE;
        /* A commit wants versions alone, and its old values must not count against its limits. */
        if (entry.operations != WIRE_FETCH)
            access->flags |= ACCESS_VERSION_ONLY;
    }
    return SCAR_FETCH;
}

static uint64_t version_of(const struct access *access)
{
    return access_has(access, ACCESS_PRESENT) ? access->wts : 0;
}

static bool has_changed(const struct wire_entry *entry, const struct access *access)
{
    return (entry->operations & WIRE_CHECK) && entry->version != version_of(access);
}

static enum scar_next conflict(struct txn *txn)
{
    /* Versions only rise, so this verdict holds whatever else happens, and needs no lease. */
    for (unsigned i = txn->now.first_row; i < txn->now.count; i++)
        txn->accesses[i].flags &= ~ACCESS_READ;
    return txn_break(txn, WIRE_CONFLICT, "another transaction changed a row that this one used");
}

static struct wire_row row_of(const struct access *access)
{
    return (struct wire_row){version_of(access), access->epoch, access->size, access->value};
}

/* The reply is sized first, since one that grew would take several times its size on the way. */
enum scar_next interactive_read(struct scar_proc *proc)
{
    struct txn *txn = txn_of(proc);
    struct reader reader = reader_of(txn->input, txn->input_size);
    struct wire_entry entry;
    size_t size = 0;

    if (txn->now.step == 0)
        return name_entries(txn, reader);
    for (unsigned i = 0; i < txn->now.count && wire_get_entry(&reader, &entry); i++) {
        struct wire_row row = row_of(&txn->accesses[i]);

        if (has_changed(&entry, &txn->accesses[i]))
            return conflict(txn);
        if (entry.operations == WIRE_FETCH)
            size += wire_row_size(&row);
    }

    uint8_t *at = txn_extend_reply(txn, size);

    FOR_EACH_ACCESS (access, txn) {
        struct wire_row row = row_of(access);

        if (at != NULL && !access_has(access, ACCESS_VERSION_ONLY))
            at = wire_put_row(at, &row);
    }
    return SCAR_COMMIT;
}

/*
 * Under snapshot isolation the first writer of a row wins (hazard 6). A version shows a rival's
 * write unless the row was never read, or was absent then and is again; there its epoch does.
 */
static bool lost_to_writer(const struct wire_entry *entry, const struct access *access,
                           uint64_t start_epoch)
{
    if ((entry->operations & WIRE_CHECK) && entry->version != 0)
        return false;
    return access->epoch > start_epoch;
}

static void apply(struct txn *txn, const struct wire_entry *entry, struct access *access)
{
    if (entry->operations & WIRE_DELETE) {
        txn_delete(txn, access);
        return;
    }

    uint8_t *value = txn_write(txn, access, entry->value_size);

    if (value != NULL)
        put_bytes(value, entry->value, entry->value_size);
}

/* The client has kept its snapshot consistent, so the reads matter only to the detector. */
static void give_up_serializability(struct txn *txn)
{
    txn->now.anomalous = true;
    for (unsigned i = txn->now.first_row; i < txn->now.count; i++)
        if (!access_has(&txn->accesses[i], ACCESS_WRITE))
            txn->accesses[i].flags &= ~ACCESS_READ;
}

enum scar_next interactive_commit(struct scar_proc *proc)
{
    struct txn *txn = txn_of(proc);
    struct reader reader = reader_of(txn->input, txn->input_size);
    uint64_t start_epoch = get_u64(&reader);
    bool lenient = txn->snapshot_isolation || txn->engine->config.options.protocol == PROTOCOL_RC;
    bool stale = false;
    struct wire_entry entry;

    if (txn->now.step == 0)
        return name_entries(txn, reader);
    /* Reads that are still current are validated at cts, which makes the commit serializable. */
    txn->now.at_snapshot = false;
    for (unsigned i = txn->now.first_row; i < txn->now.count && wire_get_entry(&reader, &entry);
         i++) {
        struct access *access = &txn->accesses[i];

        if (has_changed(&entry, access) && (is_write(&entry) || !lenient))
            return conflict(txn);
        if (!is_write(&entry)) {
            stale |= has_changed(&entry, access) || txn->aborts >= SERIALIZABLE_ATTEMPTS;
            continue;
        }
        if (txn->snapshot_isolation && lost_to_writer(&entry, access, start_epoch))
            return conflict(txn);
        apply(txn, &entry, access);
    }
    if (stale && lenient)
        give_up_serializability(txn);
    return SCAR_COMMIT;
}
