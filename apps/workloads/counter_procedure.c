#include "apps/workloads/counter.h"

static enum scar_next add(struct scar_proc *proc)
{
    if (scar_proc_step(proc) == 0) {
        scar_proc_read_for_update(proc, 0, COUNTER_KEY, sizeof(COUNTER_KEY) - 1);
        return SCAR_FETCH;
    }
    size_t size = 0;
    const uint64_t *old = scar_proc_value(proc, 0, &size);

    if (old != NULL && size != sizeof(*old))
        return scar_proc_abort(proc, "the counter is damaged");
    uint64_t count = old != NULL ? *old : 0;
    uint64_t *value = scar_proc_write(proc, 0, sizeof(*value));
    const uint8_t *flags = scar_proc_input(proc, &size);

    if (value == NULL)
        return SCAR_ABORT;
    *value = count + 1;
    if (size > 0 && (*flags & WORKLOAD_RETURN_ROWS))
        scar_proc_reply(proc, &count, sizeof(count));
    return SCAR_COMMIT;
}

static const struct scar_table table = {COUNTER_TABLE, SCAR_PLACE_HASH, 0};
static const struct scar_procedure procedure = {counter_procedure_names[0], add, 0};

const struct scar_module counter_module = {
    .abi = SCAR_PROCEDURE_ABI,
    .name = "counter",
    .tables = &table,
    .table_count = 1,
    .procedures = &procedure,
    .procedure_count = 1,
    .generators = &counter_generator,
    .generator_count = 1,
};
