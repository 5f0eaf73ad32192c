/* The procedures of YCSB and Retwis. */
#include "apps/workloads/rows.h"
#include "base/random.h"

#define TABLE 0 /* each module's only one */

static bool is_well_formed(const struct rows_input *input, size_t size)
{
    if (size < sizeof(*input))
        return false;
    size_t writes = (size_t)input->updates + input->overwrites;
    size_t keys_size = (input->reads + writes) * sizeof(uint64_t);

    return size == sizeof(*input) + keys_size + (size_t)input->values * ROW_SIZE &&
           (writes == 0 || input->values > 0);
}

/* Rows are numbered as they are first named, so with distinct keys, key i is row i. */
static enum scar_next name_rows(struct scar_proc *proc, const struct rows_input *input)
{
    const uint64_t *key = input->keys;
    scar_row last = SCAR_NO_ROW;

    for (unsigned i = 0; i < input->reads; i++)
        last = scar_proc_read(proc, TABLE, key++, sizeof(*key));
    for (unsigned i = 0; i < input->updates; i++)
        last = scar_proc_read_for_update(proc, TABLE, key++, sizeof(*key));
    for (unsigned i = 0; i < input->overwrites; i++)
        last = scar_proc_name(proc, TABLE, key++, sizeof(*key));
    if (last + 1 != key - input->keys)
        return scar_proc_abort(proc, "a key is repeated");
    return SCAR_FETCH;
}

static void write_rows(struct scar_proc *proc, const struct rows_input *input)
{
    int count = input->reads + input->updates + input->overwrites;
    const uint8_t *values = (const uint8_t *)&input->keys[count];
    size_t turn = 0;

    for (scar_row row = input->reads; row < count; row++) {
        void *value = scar_proc_write(proc, row, ROW_SIZE);

        if (value == NULL)
            return;
        memcpy(value, values + turn * ROW_SIZE, ROW_SIZE);
        turn = turn + 1 < input->values ? turn + 1 : 0;
    }
}

static enum scar_next finish(struct scar_proc *proc, const struct rows_input *input)
{
    int read = input->reads + input->updates;
    bool returns_rows = input->flags & WORKLOAD_RETURN_ROWS;

    for (scar_row row = 0; row < read; row++) {
        size_t size = 0;
        const void *value = scar_proc_value(proc, row, &size);

        if (value == NULL || size != ROW_SIZE)
            return scar_proc_abort(proc, "a row is missing or damaged");
        if (returns_rows)
            scar_proc_reply(proc, value, ROW_SIZE);
    }
    write_rows(proc, input);
    return SCAR_COMMIT;
}

static inline enum scar_next run(struct scar_proc *proc, bool may_write)
{
    size_t size;
    const struct rows_input *input = scar_proc_input(proc, &size);

    if (scar_proc_step(proc) > 0)
        return finish(proc, input);
    if (!is_well_formed(input, size) || (!may_write && input->values > 0))
        return scar_proc_abort(proc, "malformed input");
    return name_rows(proc, input);
}

static enum scar_next read_rows(struct scar_proc *proc)
{
    return run(proc, false);
}

static enum scar_next update_rows(struct scar_proc *proc)
{
    return run(proc, true);
}

/* A row's first value follows from its key, so loading it twice does no harm. */
static enum scar_next load_rows(struct scar_proc *proc)
{
    size_t size;
    const uint64_t *keys = scar_proc_input(proc, &size);

    if (size % sizeof(*keys) != 0)
        return scar_proc_abort(proc, "malformed input");
    for (size_t i = 0; i < size / sizeof(*keys); i++) {
        scar_row row = scar_proc_name(proc, TABLE, &keys[i], sizeof(*keys));
        uint8_t *value = scar_proc_write(proc, row, ROW_SIZE);
        struct random random = random_stream(keys[i], 0);

        if (value == NULL)
            return SCAR_ABORT;
        random_fill(&random, value, ROW_SIZE);
    }
    return SCAR_COMMIT;
}

static const struct scar_table ycsb_table = {YCSB_TABLE, SCAR_PLACE_PREFIX, ROW_PREFIX_SIZE};

static const struct scar_procedure ycsb_procedures[ROWS_PROCEDURES] = {
    [ROWS_READ] = {ycsb_procedure_names[ROWS_READ], read_rows, SCAR_READ_ONLY},
    [ROWS_WRITE] = {ycsb_procedure_names[ROWS_WRITE], update_rows, 0},
    [ROWS_LOAD] = {ycsb_procedure_names[ROWS_LOAD], load_rows, 0},
};

const struct scar_module ycsb_module = {
    .abi = SCAR_PROCEDURE_ABI,
    .name = "ycsb",
    .tables = &ycsb_table,
    .table_count = 1,
    .procedures = ycsb_procedures,
    .procedure_count = ROWS_PROCEDURES,
    .generators = ycsb_generators,
    .generator_count = ROWS_GENERATORS,
};

static const struct scar_table retwis_table = {RETWIS_TABLE, SCAR_PLACE_PREFIX, ROW_PREFIX_SIZE};

static const struct scar_procedure retwis_procedures[ROWS_PROCEDURES] = {
    [ROWS_READ] = {retwis_procedure_names[ROWS_READ], read_rows, SCAR_READ_ONLY},
    [ROWS_WRITE] = {retwis_procedure_names[ROWS_WRITE], update_rows, 0},
    [ROWS_LOAD] = {retwis_procedure_names[ROWS_LOAD], load_rows, 0},
};

const struct scar_module retwis_module = {
    .abi = SCAR_PROCEDURE_ABI,
    .name = "retwis",
    .tables = &retwis_table,
    .table_count = 1,
    .procedures = retwis_procedures,
    .procedure_count = ROWS_PROCEDURES,
    .generators = retwis_generators,
    .generator_count = ROWS_GENERATORS,
};
