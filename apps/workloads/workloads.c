#include "apps/workloads/workloads.h"

#include <string.h>

/* A key holds its partition in two bytes. */
#define PARTITIONS_MAX 65536
#define KNOWN_FLAGS (WORKLOAD_RETURN_ROWS | WORKLOAD_SKEW_ALL | WORKLOAD_ITEMS_PARTITIONED)

_Static_assert(sizeof(struct workload_parameters) == 16, "the block's layout is fixed");

const struct workload *workload_find(const char *name)
{
    static const struct workload *const all[] = {&ycsb_workload, &retwis_workload, &tpcc_workload,
                                                 &counter_workload, NULL};

    for (const struct workload *const *workload = all; *workload != NULL; workload++) {
        if (strcmp((*workload)->name, name) == 0)
            return *workload;
    }
    return NULL;
}

static const char *check_ranges(const struct workload_parameters *parameters)
{
    if (parameters->operations < 1 || parameters->operations > WORKLOAD_OPERATIONS_MAX)
        return "a transaction has 1 to 32 operations";
    if (parameters->keys < 1 || parameters->keys > WORKLOAD_KEYS_MAX)
        return "a worker has 1 to 2000000000 keys";
    if (parameters->skew_milli > WORKLOAD_SKEW_MILLI_MAX)
        return "the skew is 0 to 4";
    if (parameters->read_percent > 100 || parameters->cross_percent > 100 ||
        parameters->payment_percent > 100)
        return "a share is 0 to 100 percent";
    if (parameters->scale_percent < 1 || parameters->scale_percent > 100)
        return "the scale is 1 to 100 percent";
    return NULL;
}

const char *workload_decode(struct workload_parameters *parameters,
                            const struct scar_worker *worker, const void *block, size_t size)
{
    if (size == 0 || *(const uint8_t *)block != WORKLOAD_VERSION)
        return "the workload's parameters are of an unknown version";
    if (size != sizeof(*parameters))
        return "the workload's parameters have the wrong size";
    memcpy(parameters, block, size);
    if ((parameters->flags & ~KNOWN_FLAGS) != 0 ||
        (parameters->reserved[0] | parameters->reserved[1] | parameters->reserved[2]) != 0)
        return "the workload's parameters ask for an unknown option";
    if (worker->index >= worker->workers || worker->partitions < worker->workers ||
        worker->partitions > PARTITIONS_MAX)
        return "every worker needs a partition";
    return check_ranges(parameters);
}
