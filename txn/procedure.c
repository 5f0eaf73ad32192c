/* The calls of scar_procedure.h. They check what a procedure asks for, and row_sets.c does it. */
#include "txn/engine.h"

#define STATE_SIZE_MAX WIRE_TXN_BYTES_MAX

unsigned scar_proc_step(const struct scar_proc *proc)
{
    return txn_of(proc)->now.step;
}

const void *scar_proc_input(const struct scar_proc *proc, size_t *size)
{
    if (size != NULL)
        *size = txn_of(proc)->input_size;
    return txn_of(proc)->input;
}

const void *scar_proc_arg(const struct scar_proc *proc, unsigned index, size_t *size)
{
    struct reader reader = reader_of(txn_of(proc)->input, txn_of(proc)->input_size);

    for (unsigned i = 0; !reader.failed; i++) {
        size_t item_size = get_u32(&reader);
        const uint8_t *item = get_bytes(&reader, item_size);

        if (i == index && !reader.failed) {
            if (size != NULL)
                *size = item_size;
            return item;
        }
    }
    if (size != NULL)
        *size = 0;
    return NULL;
}

void *scar_proc_state(struct scar_proc *proc, size_t size)
{
    struct txn *txn = txn_of(proc);

    if (txn->now.state != NULL)
        return txn->now.state;
    if (size > STATE_SIZE_MAX) {
        txn_break(txn, WIRE_TOO_LARGE, "the procedure's state is past the limit of %u bytes",
                  STATE_SIZE_MAX);
        return NULL;
    }
    txn->now.state = txn_allocate(txn, size);
    return txn->now.state != NULL ? memset(txn->now.state, 0, size) : NULL;
}

__attribute__((noinline, flatten)) static scar_row
name_any(struct txn *txn, unsigned table, const void *key, size_t key_size, unsigned flags)
{
    if (table >= txn->module->definition->table_count) {
        txn_break(txn, WIRE_INVALID, "the procedure names table %u, which its module lacks", table);
        return SCAR_NO_ROW;
    }

    struct access *access = txn_name(txn, txn->module->tables[table], key, key_size);

    if (access == NULL)
        return SCAR_NO_ROW;

    unsigned place = (unsigned)(access - txn->accesses);

    /* A row that this run has written reads as written. */
    if (flags != 0 && !access_has(access, ACCESS_WRITE | ACCESS_READ)) {
        access->flags |= (uint16_t)flags;
        if (txn->now.fetched > place)
            txn->now.fetched = place;
    }
    return (scar_row)(place - txn->now.first_row);
}

__attribute__((flatten)) static scar_row name(struct scar_proc *proc, unsigned table,
                                              const void *key, size_t key_size, unsigned flags)
{
    struct txn *txn = txn_of(proc);
    const struct catalog_module *module = txn->module;
    scar_row row = (scar_row)(txn->now.count - txn->now.first_row);
    struct access *access = NULL;

    if (table < WIRE_TABLES_MAX && module->prefix_sizes[table] != 0)
        access = txn_name_quickly(txn, module->tables[table], module->prefix_sizes[table], key,
                                  key_size);
    if (__builtin_expect(access == NULL, 0))
        return name_any(txn, table, key, key_size, flags);
    access->flags = (uint16_t)flags;
    return row;
}

scar_row scar_proc_read(struct scar_proc *proc, unsigned table, const void *key, size_t key_size)
{
    return name(proc, table, key, key_size, ACCESS_READ);
}

scar_row scar_proc_read_for_update(struct scar_proc *proc, unsigned table, const void *key,
                                   size_t key_size)
{
    return name(proc, table, key, key_size, ACCESS_READ | ACCESS_FOR_UPDATE);
}

scar_row scar_proc_name(struct scar_proc *proc, unsigned table, const void *key, size_t key_size)
{
    return name(proc, table, key, key_size, 0);
}

static struct access *access_of(struct txn *txn, scar_row row)
{
    if ((unsigned)row < txn->now.count - txn->now.first_row)
        return &txn->accesses[txn->now.first_row + row];
    if (txn->now.failure == OP_OK)
        txn_break(txn, WIRE_INVALID, "the procedure uses row %d, which it has not named", row);
    return NULL;
}

const void *scar_proc_value(struct scar_proc *proc, scar_row row, size_t *size)
{
    const struct access *access = access_of(txn_of(proc), row);

    if (size != NULL)
        *size = access != NULL ? access->size : 0;
    if (access == NULL)
        return NULL;
    if (!access_has(access, ACCESS_FETCHED | ACCESS_WRITE))
        txn_break(txn_of(proc), WIRE_INVALID,
                  "the procedure wants the value of row %d, which no earlier step read", row);
    return access->value;
}

void *scar_proc_write(struct scar_proc *proc, scar_row row, size_t size)
{
    struct access *access = access_of(txn_of(proc), row);

    return access != NULL ? txn_write(txn_of(proc), access, size) : NULL;
}

void scar_proc_delete(struct scar_proc *proc, scar_row row)
{
    struct access *access = access_of(txn_of(proc), row);

    if (access != NULL)
        txn_delete(txn_of(proc), access);
}

void scar_proc_reply(struct scar_proc *proc, const void *data, size_t size)
{
    struct txn *txn = txn_of(proc);

    if (txn->now.broken)
        return;
    if (size > WIRE_RESULT_MAX - txn->now.reply_size) {
        txn_break(txn, WIRE_TOO_LARGE, "the procedure's reply is past the limit of %u bytes",
                  WIRE_RESULT_MAX);
        return;
    }

    uint8_t *space = txn_extend_reply(txn, size);

    if (space != NULL)
        put_bytes(space, data, size);
}

enum scar_next scar_proc_abort(struct scar_proc *proc, const char *reason)
{
    if (!txn_of(proc)->now.broken)
        txn_of(proc)->now.reply_size = 0;
    scar_proc_reply(proc, reason, reason != NULL ? strlen(reason) : 0);
    return SCAR_ABORT;
}
