#include "tests/sim/procedures.h"
#include "tests/sim/plan.h"

#define ACCOUNTS 10

struct progress {
    unsigned done;  /* steps */
    unsigned named; /* steps */
    uint32_t last_element;
    uint8_t keys[PLAN_STEPS_MAX];
    scar_row rows[PLAN_STEPS_MAX];
};

struct transfer {
    uint32_t accounts[2];
};

static scar_row name_row(struct scar_proc *proc, const struct step *step, unsigned index)
{
    struct plan_key key;

    key_of(index, &key);
    if (!step_reads(step))
        return scar_proc_name(proc, key.table, key.bytes, key.size);
    /* Half of the writers give no notice, so that locks are upgraded too. */
    if (step->verb != VERB_READ && step->element % 2 == 0)
        return scar_proc_read_for_update(proc, key.table, key.bytes, key.size);
    return scar_proc_read(proc, key.table, key.bytes, key.size);
}

static void take_step(struct scar_proc *proc, const struct step *step, struct progress *progress)
{
    scar_row row = progress->rows[progress->done];
    struct value value = {0};
    struct value list;
    uint8_t header[5];
    bool sound;

    if (step_reads(step))
        value.data = scar_proc_value(proc, row, &value.size);
    sound = value_list(value, &list);
    put_u32(put_u8(header, progress->keys[progress->done]),
            sound ? list.size : PROCEDURE_DAMAGED_VALUE);
    scar_proc_reply(proc, header, sizeof(header));
    if (list.size > 0)
        scar_proc_reply(proc, list.data, list.size);
    progress->last_element = list_last(list, progress->last_element);

    if (step_deletes(step))
        scar_proc_delete(proc, row);
    if (step_puts(step)) {
        uint8_t *data;
        size_t size = step_value(step, list, &data);
        void *space = scar_proc_write(proc, row, size);

        if (space != NULL)
            memcpy(space, data, size);
        free(data);
    }
}

static enum scar_next run_plan(struct scar_proc *proc)
{
    size_t size;
    const struct plan *plan = scar_proc_input(proc, &size);
    struct progress *progress = scar_proc_state(proc, sizeof(*progress));

    if (progress == NULL)
        return SCAR_ABORT;
    for (; progress->done < progress->named; progress->done++)
        take_step(proc, &plan->steps[progress->done], progress);
    if (progress->done == plan->step_count)
        return plan->may_abort && progress->last_element % 2 == 0 ? SCAR_ABORT : SCAR_COMMIT;
    do {
        const struct step *step = &plan->steps[progress->named];

        progress->keys[progress->named] = step_key(plan, step, progress->last_element);
        progress->rows[progress->named] = name_row(proc, step, progress->keys[progress->named]);
    } while (!plan->steps[progress->named++].ends_round);
    return SCAR_FETCH;
}

static enum scar_next run_ballast(struct scar_proc *proc)
{
    size_t size;
    const struct ballast *ballast = scar_proc_input(proc, &size);

    for (uint32_t key = ballast->first; key < ballast->first + ballast->count; key++) {
        scar_row row = scar_proc_name(proc, SIM_TABLE_BALLAST, &key, sizeof(key));
        void *space = NULL;

        if (ballast->size == 0)
            scar_proc_delete(proc, row);
        else
            space = scar_proc_write(proc, row, ballast->size);
        if (space != NULL)
            memset(space, (int)(key + ballast->count), ballast->size);
    }
    return SCAR_COMMIT;
}

static uint64_t balance_of(struct scar_proc *proc, scar_row row)
{
    const uint64_t *balance = scar_proc_value(proc, row, NULL);

    return balance != NULL ? *balance : 0;
}

/* An account at 0 is deleted, so that these rows come and go as well. */
static void add_to_account(struct scar_proc *proc, scar_row row, int amount)
{
    uint64_t balance = balance_of(proc, row) + amount;
    uint64_t *space;

    if (balance == 0) {
        scar_proc_delete(proc, row);
        return;
    }
    space = scar_proc_write(proc, row, sizeof(*space));
    if (space != NULL)
        *space = balance;
}

static enum scar_next run_transfer(struct scar_proc *proc)
{
    size_t size;
    const struct transfer *transfer = scar_proc_input(proc, &size);

    if (scar_proc_step(proc) == 0) {
        for (unsigned i = 0; i < COUNT_OF(transfer->accounts); i++)
            scar_proc_read_for_update(proc, SIM_TABLE_ACCOUNTS, &transfer->accounts[i],
                                      sizeof(uint32_t));
        return SCAR_FETCH;
    }
    add_to_account(proc, 0, -1);
    add_to_account(proc, 1, 1);
    return SCAR_COMMIT;
}

static enum scar_next run_total(struct scar_proc *proc)
{
    uint64_t total = 0;

    if (scar_proc_step(proc) == 0) {
        for (uint32_t account = 0; account < ACCOUNTS; account++)
            scar_proc_read(proc, SIM_TABLE_ACCOUNTS, &account, sizeof(account));
        return SCAR_FETCH;
    }
    for (scar_row row = 0; row < ACCOUNTS; row++)
        total += balance_of(proc, row);
    scar_proc_reply(proc, &total, sizeof(total));
    return SCAR_COMMIT;
}

static enum scar_next run_rewrite(struct scar_proc *proc)
{
    uint32_t account = scar_proc_step(proc);

    if (account < ACCOUNTS) {
        scar_proc_read_for_update(proc, SIM_TABLE_ACCOUNTS, &account, sizeof(account));
        return SCAR_FETCH;
    }
    for (scar_row row = 0; row < ACCOUNTS; row++)
        add_to_account(proc, row, 0);
    return SCAR_COMMIT;
}

static const char *start_transfers(void *state, const struct scar_worker *worker,
                                   const void *parameters, size_t size)
{
    (void)parameters;
    (void)size;
    ((struct world *)state)->random.counter = worker->seed;
    return NULL;
}

static int next_transfer(void *state, void *input, size_t *size)
{
    struct transfer transfer;

    transfer.accounts[0] = draw_below(state, ACCOUNTS);
    transfer.accounts[1] = (transfer.accounts[0] + draw_between(state, 1, ACCOUNTS - 1)) % ACCOUNTS;
    memcpy(input, &transfer, sizeof(transfer));
    *size = sizeof(transfer);
    return 0;
}

const struct catalog *procedures_catalog(enum catalog_kind kind)
{
    static const struct scar_procedure procedures[] = {
        {"transfer", run_transfer, 0}, /* first, for next_transfer() */
        {"total", run_total, SCAR_READ_ONLY},    {"rewrite", run_rewrite, 0}, {"plan", run_plan, 0},
        {"read_plan", run_plan, SCAR_READ_ONLY}, {"ballast", run_ballast, 0},
    };
    static const struct scar_generator generator = {"transfers", sizeof(struct world),
                                                    start_transfers, next_transfer};
    static const struct scar_module module = {
        .abi = SCAR_PROCEDURE_ABI,
        .name = "simulator",
        .tables = plan_tables,
        .table_count = SIM_TABLE_COUNT,
        .procedures = procedures,
        .procedure_count = COUNT_OF(procedures),
        .generators = &generator,
        .generator_count = 1,
    };
    static struct scar_table tables[SIM_TABLE_COUNT];
    static struct scar_module renamed;
    static struct catalog catalogs[CATALOG_KINDS];
    struct catalog *catalog = &catalogs[kind];

    if (catalog->module_count > 0)
        return catalog;
    memcpy(tables, plan_tables, sizeof(tables));
    tables[SIM_TABLE_BALLAST].name = "not-ballast";
    renamed = module;
    renamed.tables = tables;
    catalog_init(catalog);
    if ((kind == CATALOG_RENUMBERED &&
         !catalog_add_table(catalog, &plan_tables[SIM_TABLE_ACCOUNTS])) ||
        !catalog_add_module(catalog, kind == CATALOG_WITHOUT_BALLAST ? &renamed : &module, 1))
        errx(2, "%s", catalog->error);
    return catalog;
}
