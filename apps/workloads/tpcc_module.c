#include "apps/workloads/tpcc_procedures.h"

#define BY_WAREHOUSE SCAR_PLACE_PREFIX, sizeof(uint16_t)

/* Padding would put stray bytes in rows, and move with the compiler. */
_Static_assert(sizeof(struct tpcc_warehouse) == 96 && sizeof(struct tpcc_district) == 104 &&
                   sizeof(struct tpcc_customer) == 672 && sizeof(struct tpcc_history) == 48 &&
                   sizeof(struct tpcc_order) == 16 && sizeof(struct tpcc_order_line) == 48 &&
                   sizeof(struct tpcc_item) == 84 && sizeof(struct tpcc_stock) == 308,
               "the rows' layouts are fixed");

static const struct scar_table tables[TPCC_TABLES] = {
    [TPCC_WAREHOUSE] = {TPCC_WAREHOUSE_TABLE, BY_WAREHOUSE},
    [TPCC_DISTRICT] = {"tpcc_district", BY_WAREHOUSE},
    [TPCC_CUSTOMER] = {"tpcc_customer", BY_WAREHOUSE},
    [TPCC_CUSTOMER_NAME] = {"tpcc_customer_name", BY_WAREHOUSE},
    [TPCC_HISTORY] = {"tpcc_history", BY_WAREHOUSE},
    [TPCC_NEW_ORDER] = {"tpcc_new_order", BY_WAREHOUSE},
    [TPCC_ORDER] = {"tpcc_order", BY_WAREHOUSE},
    [TPCC_ORDER_LINE] = {"tpcc_order_line", BY_WAREHOUSE},
    [TPCC_STOCK] = {"tpcc_stock", BY_WAREHOUSE},
    [TPCC_ITEM_REPLICATED] = {"tpcc_item_replicated", SCAR_PLACE_EVERYWHERE, 0},
    [TPCC_ITEM_PARTITIONED] = {"tpcc_item_partitioned", SCAR_PLACE_PREFIX, sizeof(uint32_t)},
};

static const struct scar_procedure procedures[TPCC_PROCEDURES] = {
    [TPCC_RUN_NEW_ORDER] = {tpcc_procedure_names[TPCC_RUN_NEW_ORDER], tpcc_new_order, 0},
    [TPCC_RUN_PAYMENT] = {tpcc_procedure_names[TPCC_RUN_PAYMENT], tpcc_payment, 0},
    [TPCC_RUN_LOAD] = {tpcc_procedure_names[TPCC_RUN_LOAD], tpcc_load, 0},
    [TPCC_RUN_CHECK] = {tpcc_procedure_names[TPCC_RUN_CHECK], tpcc_check, SCAR_READ_ONLY},
};

const struct scar_module tpcc_module = {
    .abi = SCAR_PROCEDURE_ABI,
    .name = "tpcc",
    .tables = tables,
    .table_count = TPCC_TABLES,
    .procedures = procedures,
    .procedure_count = TPCC_PROCEDURES,
    .generators = tpcc_generators,
    .generator_count = TPCC_GENERATORS,
};
