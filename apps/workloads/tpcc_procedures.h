/* What TPC-C's procedures share. They run on the lcores. */
#pragma once

#include "apps/workloads/tpcc.h"

#define TPCC_MALFORMED "malformed input"
#define TPCC_DAMAGED "a row is missing or damaged"

enum scar_next tpcc_new_order(struct scar_proc *proc);
enum scar_next tpcc_payment(struct scar_proc *proc);
enum scar_next tpcc_load(struct scar_proc *proc);
enum scar_next tpcc_check(struct scar_proc *proc);

static inline bool tpcc_is_district(unsigned district)
{
    return district >= 1 && district <= TPCC_DISTRICTS;
}

/* The input of a load or check, or NULL if it is malformed. */
static inline const struct tpcc_range *tpcc_range_input(const struct scar_proc *proc)
{
    size_t size;
    const struct tpcc_range *range = scar_proc_input(proc, &size);

    if (size != sizeof(*range) || range->count > TPCC_RANGE_MAX || range->scale_percent < 1 ||
        range->scale_percent > 100 || range->first > UINT32_MAX - range->count)
        return NULL;
    return range;
}

static inline scar_row tpcc_read(struct scar_proc *proc, enum tpcc_table table, uint64_t key)
{
    return scar_proc_read(proc, table, &key, sizeof(key));
}

static inline scar_row tpcc_read_for_update(struct scar_proc *proc, enum tpcc_table table,
                                            uint64_t key)
{
    return scar_proc_read_for_update(proc, table, &key, sizeof(key));
}

/* NULL if the row is absent or has another size: any client can write to these tables. */
static inline const void *tpcc_value(struct scar_proc *proc, scar_row row, size_t size)
{
    size_t found = 0;
    const void *value = scar_proc_value(proc, row, &found);

    return found == size ? value : NULL;
}

/* The same, to be changed in place. */
static inline void *tpcc_update(struct scar_proc *proc, scar_row row, size_t size)
{
    return tpcc_value(proc, row, size) != NULL ? scar_proc_write(proc, row, size) : NULL;
}

/* A failure needs no handling: it fails the transaction, whatever the procedure does next. */
static inline void tpcc_insert(struct scar_proc *proc, enum tpcc_table table, uint64_t key,
                               const void *row, size_t size)
{
    void *value = scar_proc_write(proc, scar_proc_name(proc, table, &key, sizeof(key)), size);

    if (value != NULL && size > 0)
        memcpy(value, row, size);
}

/* Appends the rows numbered up to `last`, in the order in which they were named. */
static inline void tpcc_reply_rows(struct scar_proc *proc, scar_row last)
{
    for (scar_row row = 0; row <= last; row++) {
        size_t size = 0;
        const void *value = scar_proc_value(proc, row, &size);

        if (value != NULL)
            scar_proc_reply(proc, value, size);
    }
}
