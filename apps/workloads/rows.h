/*
 * What YCSB and Retwis have in common: one table of 100-byte rows, numbered from 0 on each worker,
 * and transactions that read some, update some and overwrite some. Nothing here has state.
 */
#pragma once

#include <endian.h>

#include "apps/workloads/workloads.h"

#define YCSB_TABLE "ycsb"
#define RETWIS_TABLE "retwis"
#define ROW_SIZE 100
#define ROW_PREFIX_SIZE 2
#define ROWS_PER_LOAD 64
#define ROWS_VALUES_MAX 7 /* all that fit in a generator's input beside the most keys */

/* A key's 8 bytes: its partition, big-endian, in two; two zeros; and the row's number. */
static inline uint64_t row_key(unsigned partition, uint32_t number)
{
    return htobe16((uint16_t)partition) | (uint64_t)number << 32;
}

static inline uint32_t row_number(uint64_t key)
{
    return (uint32_t)(key >> 32);
}

static inline unsigned row_partition(uint64_t key)
{
    return be16toh((uint16_t)key);
}

/*
 * Keys are ordered reads, updates, overwrites. New values follow the last key, and the rows to
 * write take them in turn, starting over if there are too few.
 */
struct rows_input {
    uint8_t reads;
    uint8_t updates;    /* read, then written */
    uint8_t overwrites; /* written without being read */
    uint8_t values;
    uint32_t flags; /* WORKLOAD_RETURN_ROWS */
    uint64_t keys[];
};

/* The procedures and generators of both modules. A load's input is a plain array of keys. */
enum {
    ROWS_READ,
    ROWS_WRITE,
    ROWS_LOAD,
    ROWS_PROCEDURES
};
enum {
    ROWS_LOADER = WORKLOAD_RUN + 1,
    ROWS_GENERATORS
};

extern const char ycsb_procedure_names[ROWS_PROCEDURES][WORKLOAD_NAME_SIZE];
extern const char retwis_procedure_names[ROWS_PROCEDURES][WORKLOAD_NAME_SIZE];
extern const struct scar_generator ycsb_generators[ROWS_GENERATORS];
extern const struct scar_generator retwis_generators[ROWS_GENERATORS];
extern const struct scar_module ycsb_module;
extern const struct scar_module retwis_module;
