/*
 * TPC-C's tables and the inputs of its procedures. Nothing here has state.
 *
 * Worker w has warehouse w, counted from 0, and all of it lies in partition w. Other numbers count
 * from 1, as in the specification. Money is in cents and wraps when negative, rates are in
 * ten-thousandths, and text is padded with zeros. Procedures have no clock, so a date is the
 * generator's count of transactions, and 0 stands for none.
 */
#pragma once

#include <endian.h>

#include "apps/workloads/workloads.h"
#include "base/random.h"

#define TPCC_WAREHOUSE_TABLE "tpcc_warehouse"
#define TPCC_DISTRICTS 10
#define TPCC_LINES_MIN 5
#define TPCC_LINES_MAX 15
#define TPCC_UNUSED_ITEM 100001
#define TPCC_ROLLBACK "item number is not valid" /* the reason of the 1% that name it */
#define TPCC_RANGE_MAX 128 /* so many orders, with every possible line, fit in a transaction */

static inline uint32_t tpcc_items(unsigned scale_percent)
{
    return 1000 * scale_percent;
}

/* In a district, which starts with as many orders and history rows. */
static inline uint32_t tpcc_customers(unsigned scale_percent)
{
    return 30 * scale_percent;
}

static inline uint32_t tpcc_delivered_orders(unsigned scale_percent)
{
    return 21 * scale_percent;
}

/* Last names are numbered from 0, by the three syllables that spell them. */
static inline uint32_t tpcc_last_names(unsigned scale_percent)
{
    return tpcc_customers(scale_percent) < 1000 ? tpcc_customers(scale_percent) : 1000;
}

/* The specification's NURand(A, x, y), with its constant C. */
static inline uint32_t tpcc_nurand(struct random *random, uint32_t a, uint32_t c, uint32_t x,
                                   uint32_t y)
{
    uint32_t bits = random_between(random, 0, a);

    return ((bits | random_between(random, x, y)) + c) % (y - x + 1) + x;
}

enum tpcc_table {
    TPCC_WAREHOUSE,
    TPCC_DISTRICT,
    TPCC_CUSTOMER,
    TPCC_CUSTOMER_NAME, /* the 16-bit numbers of those with one last name, by first name */
    TPCC_HISTORY,
    TPCC_NEW_ORDER,
    TPCC_ORDER,
    TPCC_ORDER_LINE,
    TPCC_STOCK,
    TPCC_ITEM_REPLICATED,
    TPCC_ITEM_PARTITIONED,
    TPCC_TABLES,
};

/* The key in every table but the items'. Parts that a table does not need are 0. */
static inline uint64_t tpcc_key(uint16_t warehouse, uint8_t district, uint32_t number, uint8_t line)
{
    uint32_t place = htobe16(warehouse) | (uint32_t)district << 16 | (uint32_t)line << 24;

    return place + number * (UINT64_C(1) << 32);
}

static inline uint64_t tpcc_item_key(uint32_t item)
{
    return htobe32(item);
}

static inline enum tpcc_table tpcc_item_table(unsigned flags)
{
    return flags & WORKLOAD_ITEMS_PARTITIONED ? TPCC_ITEM_PARTITIONED : TPCC_ITEM_REPLICATED;
}

/* Rows hold every column but those in their key. */

struct tpcc_address {
    char street_1[20];
    char street_2[20];
    char city[20];
    char state[2];
    char zip[9];
};

struct tpcc_warehouse {
    uint64_t ytd;
    uint32_t tax;
    char name[10];
    struct tpcc_address address;
    char unused[3];
};

struct tpcc_district {
    uint64_t ytd;
    uint32_t tax;
    uint32_t next_order;
    uint32_t next_history; /* ours: the specification gives History no key */
    char name[10];
    struct tpcc_address address;
    char unused[3];
};

struct tpcc_customer {
    uint64_t balance;
    uint64_t ytd_payment;
    uint64_t credit_limit;
    uint64_t since;
    uint32_t discount;
    uint32_t payment_count;
    uint32_t delivery_count;
    char credit[2];
    char last[16];
    char first[16];
    char middle[2];
    struct tpcc_address address;
    char phone[16];
    char data[500];
    char unused[5];
};

struct tpcc_history {
    uint64_t customer; /* its key */
    uint64_t date;
    uint64_t amount;
    char data[24];
};

/* New-Order has no column beside its key, so its rows are empty. */

struct tpcc_order {
    uint64_t entry_date;
    uint32_t customer;
    uint8_t carrier; /* 0 for none */
    uint8_t line_count;
    uint8_t all_local;
    uint8_t unused;
};

struct tpcc_order_line {
    uint64_t delivery_date;
    uint64_t amount;
    uint32_t item;
    uint16_t supplier;
    uint16_t quantity;
    char district_info[24];
};

struct tpcc_item {
    uint32_t price;
    uint32_t image;
    char name[24];
    char data[50];
    char unused[2];
};

struct tpcc_stock {
    uint32_t quantity;
    uint32_t ytd;
    uint32_t order_count;
    uint32_t remote_count;
    char district_info[TPCC_DISTRICTS][24];
    char data[50];
    char unused[2];
};

enum tpcc_procedure {
    TPCC_RUN_NEW_ORDER,
    TPCC_RUN_PAYMENT,
    TPCC_RUN_LOAD,
    TPCC_RUN_CHECK,
    TPCC_PROCEDURES,
};

struct tpcc_line_input {
    uint32_t item;
    uint16_t supplier;
    uint16_t quantity;
};

struct tpcc_new_order_input {
    uint64_t date;
    uint16_t warehouse;
    uint16_t customer;
    uint8_t district;
    uint8_t line_count;
    uint16_t flags; /* WORKLOAD_RETURN_ROWS and WORKLOAD_ITEMS_PARTITIONED */
    struct tpcc_line_input lines[];
};

/* A reply starts with this. The rows that were read follow, if they were asked for. */
struct tpcc_new_order_output {
    uint64_t total;
    uint32_t order;
    uint32_t brand_lines; /* a bit for each line whose item and stock are both "ORIGINAL" */
};

struct tpcc_payment_input {
    uint64_t date;
    uint32_t amount;
    uint16_t warehouse;
    uint16_t customer_warehouse;
    uint16_t customer; /* 0 to go by last_name */
    uint16_t last_name;
    uint8_t district;
    uint8_t customer_district;
    uint16_t flags; /* WORKLOAD_RETURN_ROWS */
};

/*
 * Rows to load or check. Loading a warehouse brings its districts, and a customer its history
 * row. An order comes with its lines and its New-Order row.
 */
struct tpcc_range {
    uint32_t first;
    uint32_t count;  /* at most TPCC_RANGE_MAX */
    uint32_t stride; /* between items */
    uint16_t warehouse;
    uint8_t district;
    uint8_t table;
    uint8_t scale_percent;
    uint8_t unused[3];
};

/* What the check of a range replies with, for the conditions that span several. */
struct tpcc_sums {
    uint64_t amount;       /* a warehouse's or district's ytd; history's amounts */
    uint64_t by_customer;  /* customers' or history's payments, each times a hash of the payer */
    uint64_t lines;        /* stock's order counts; the lines of orders made since the load */
    uint64_t quantity;     /* likewise */
    uint64_t remote_lines; /* likewise */
    uint32_t next_order;   /* a district's */
    uint32_t next_history;
};

enum {
    TPCC_ITEM_LOADER = WORKLOAD_RUN + 1,
    TPCC_WAREHOUSE_LOADER,
    TPCC_GENERATORS
};

extern const char tpcc_procedure_names[TPCC_PROCEDURES][WORKLOAD_NAME_SIZE];
extern const struct scar_generator tpcc_generators[TPCC_GENERATORS];
extern const struct scar_module tpcc_module;
