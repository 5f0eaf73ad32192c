/* TPC-C's generators: a terminal for each warehouse, without think time, and the two loaders. */
#include "apps/workloads/tpcc.h"

/* NURand's constants. */
#define LAST_NAME_C 223
#define CUSTOMER_C 259
#define ITEM_C 7911

#define ITEMS_PER_LOAD 64

struct terminal {
    struct random random;
    struct workload_parameters parameters;
    uint32_t warehouses;
    uint16_t warehouse;
    uint64_t date;
};

struct loader {
    struct workload_parameters parameters;
    struct scar_worker worker;
    uint32_t part; /* of a warehouse, an index into parts[]; of the items, a partition */
    uint32_t district;
    uint32_t done; /* rows of this part and district */
};

static const char *terminal_start(void *state, const struct scar_worker *worker, const void *block,
                                  size_t size)
{
    struct terminal *terminal = state;

    terminal->random = random_stream(worker->seed, worker->index);
    terminal->warehouses = worker->workers;
    terminal->warehouse = (uint16_t)worker->index;
    return workload_decode(&terminal->parameters, worker, block, size);
}

/* Another warehouse so many times in a thousand, if there is one; else the terminal's own. */
static uint16_t draw_warehouse(struct terminal *terminal, unsigned remote_per_mille)
{
    if (terminal->warehouses == 1 || random_below(&terminal->random, 1000) >= remote_per_mille)
        return terminal->warehouse;
    uint32_t other = random_below(&terminal->random, terminal->warehouses - 1);

    return (uint16_t)(other + (other >= terminal->warehouse));
}

static uint16_t draw_customer(struct terminal *terminal)
{
    uint32_t customers = tpcc_customers(terminal->parameters.scale_percent);

    return (uint16_t)tpcc_nurand(&terminal->random, 1023, CUSTOMER_C, 1, customers);
}

static size_t draw_new_order(struct terminal *terminal, struct tpcc_new_order_input *input)
{
    struct random *random = &terminal->random;
    uint32_t items = tpcc_items(terminal->parameters.scale_percent);
    uint32_t count = random_between(random, TPCC_LINES_MIN, TPCC_LINES_MAX);

    input->date = ++terminal->date;
    input->warehouse = terminal->warehouse;
    input->district = (uint8_t)random_between(random, 1, TPCC_DISTRICTS);
    input->customer = draw_customer(terminal);
    input->line_count = (uint8_t)count;
    input->flags = terminal->parameters.flags;
    for (unsigned i = 0; i < count; i++) {
        input->lines[i].item = tpcc_nurand(random, 8191, ITEM_C, 1, items);
        input->lines[i].supplier = terminal->warehouse;
        input->lines[i].quantity = (uint16_t)random_between(random, 1, 10);
    }
    input->lines[0].supplier = draw_warehouse(terminal, terminal->parameters.cross_percent * 10U);
    if (random_chance(random, 1))
        input->lines[count - 1].item = TPCC_UNUSED_ITEM;
    return sizeof(*input) + count * sizeof(input->lines[0]);
}

static size_t draw_payment(struct terminal *terminal, struct tpcc_payment_input *input)
{
    struct random *random = &terminal->random;
    uint32_t last_names = tpcc_last_names(terminal->parameters.scale_percent);

    *input = (struct tpcc_payment_input){.date = ++terminal->date,
                                         .warehouse = terminal->warehouse,
                                         .flags = terminal->parameters.flags};
    input->amount = random_between(random, 100, 500000);
    input->district = (uint8_t)random_between(random, 1, TPCC_DISTRICTS);
    /* The specification has 15% of payments remote beside about 10% of orders. */
    input->customer_warehouse = draw_warehouse(terminal, terminal->parameters.cross_percent * 15U);
    input->customer_district = input->customer_warehouse == input->warehouse
                                   ? input->district
                                   : (uint8_t)random_between(random, 1, TPCC_DISTRICTS);
    if (random_chance(random, 60))
        input->last_name = (uint16_t)tpcc_nurand(random, 255, LAST_NAME_C, 0, last_names - 1);
    else
        input->customer = draw_customer(terminal);
    return sizeof(*input);
}

static int terminal_next(void *state, void *input, size_t *size)
{
    struct terminal *terminal = state;

    if (random_chance(&terminal->random, terminal->parameters.payment_percent)) {
        *size = draw_payment(terminal, input);
        return TPCC_RUN_PAYMENT;
    }
    *size = draw_new_order(terminal, input);
    return TPCC_RUN_NEW_ORDER;
}

static const char *loader_start(void *state, const struct scar_worker *worker, const void *block,
                                size_t size)
{
    struct loader *loader = state;

    loader->worker = *worker;
    return workload_decode(&loader->parameters, worker, block, size);
}

static uint32_t smaller(uint32_t a, uint32_t b)
{
    return a < b ? a : b;
}

/* Item i belongs to partition i % partitions, and is loaded by that partition's worker. */
static int items_next(void *state, void *input, size_t *size)
{
    struct loader *loader = state;
    uint32_t items = tpcc_items(loader->parameters.scale_percent);
    uint32_t stride = loader->worker.partitions;

    for (;; loader->part++, loader->done = 0) {
        uint32_t partition = loader->worker.index + loader->part * loader->worker.workers;
        uint32_t first = (partition > 0 ? partition : stride) + loader->done * stride;

        if (partition >= loader->worker.partitions)
            return SCAR_GENERATOR_DONE;
        if (first > items)
            continue;
        *(struct tpcc_range *)input =
            (struct tpcc_range){.first = first,
                                .count = smaller((items - first) / stride + 1, ITEMS_PER_LOAD),
                                .stride = stride,
                                .table = (uint8_t)tpcc_item_table(loader->parameters.flags),
                                .scale_percent = loader->parameters.scale_percent};
        *size = sizeof(struct tpcc_range);
        loader->done += ITEMS_PER_LOAD;
        return TPCC_RUN_LOAD;
    }
}

static uint32_t just_one(unsigned scale_percent)
{
    (void)scale_percent;
    return 1;
}

static const struct part {
    enum tpcc_table table;
    uint32_t districts; /* 0 if it belongs to the warehouse */
    uint32_t first;
    uint32_t per_load;
    uint32_t (*count)(unsigned scale_percent);
} parts[] = {
    {TPCC_WAREHOUSE, 0, 0, 1, just_one},
    {TPCC_STOCK, 0, 1, 32, tpcc_items},
    {TPCC_CUSTOMER, TPCC_DISTRICTS, 1, 16, tpcc_customers},
    {TPCC_CUSTOMER_NAME, TPCC_DISTRICTS, 0, 10, tpcc_last_names},
    {TPCC_ORDER, TPCC_DISTRICTS, 1, 6, tpcc_customers},
};

static int warehouse_next(void *state, void *input, size_t *size)
{
    struct loader *loader = state;

    if (loader->part == sizeof(parts) / sizeof(parts[0]))
        return SCAR_GENERATOR_DONE;
    const struct part *part = &parts[loader->part];
    uint32_t total = part->count(loader->parameters.scale_percent);

    *(struct tpcc_range *)input =
        (struct tpcc_range){.first = part->first + loader->done,
                            .count = smaller(total - loader->done, part->per_load),
                            .warehouse = (uint16_t)loader->worker.index,
                            .district = part->districts > 0 ? (uint8_t)(loader->district + 1) : 0,
                            .table = (uint8_t)part->table,
                            .scale_percent = loader->parameters.scale_percent};
    *size = sizeof(struct tpcc_range);
    loader->done += part->per_load;
    if (loader->done < total)
        return TPCC_RUN_LOAD;
    loader->done = 0;
    if (++loader->district >= part->districts) {
        loader->district = 0;
        loader->part++;
    }
    return TPCC_RUN_LOAD;
}

const char tpcc_procedure_names[TPCC_PROCEDURES][WORKLOAD_NAME_SIZE] = {
    [TPCC_RUN_NEW_ORDER] = "tpcc_new_order",
    [TPCC_RUN_PAYMENT] = "tpcc_payment",
    [TPCC_RUN_LOAD] = "tpcc_load",
    [TPCC_RUN_CHECK] = "tpcc_check",
};

const struct scar_generator tpcc_generators[TPCC_GENERATORS] = {
    [WORKLOAD_RUN] = {"tpcc", sizeof(struct terminal), terminal_start, terminal_next},
    [TPCC_ITEM_LOADER] = {"tpcc_load_items", sizeof(struct loader), loader_start, items_next},
    [TPCC_WAREHOUSE_LOADER] = {"tpcc_load", sizeof(struct loader), loader_start, warehouse_next},
};

const struct workload tpcc_workload = {
    .name = "tpcc",
    .table = TPCC_WAREHOUSE_TABLE,
    .generators = tpcc_generators,
    .generator_count = TPCC_GENERATORS,
    .procedures = tpcc_procedure_names,
    .procedure_count = TPCC_PROCEDURES,
    .defaults = WORKLOAD_DEFAULTS(10),
};
