#include "apps/workloads/counter.h"

static const char *start(void *state, const struct scar_worker *worker, const void *block,
                         size_t size)
{
    return workload_decode(state, worker, block, size);
}

/* The one input byte holds the flags. */
static int next(void *state, void *input, size_t *size)
{
    const struct workload_parameters *parameters = state;

    *(uint8_t *)input = parameters->flags & WORKLOAD_RETURN_ROWS;
    *size = 1;
    return 0;
}

const char counter_procedure_names[1][WORKLOAD_NAME_SIZE] = {"counter_add"};

const struct scar_generator counter_generator = {"counter", sizeof(struct workload_parameters),
                                                 start, next};

const struct workload counter_workload = {
    .name = "counter",
    .table = COUNTER_TABLE,
    .generators = &counter_generator,
    .generator_count = 1,
    .procedures = counter_procedure_names,
    .procedure_count = 1,
    .defaults = WORKLOAD_DEFAULTS(0),
};
