/*
 * The built-in workloads: ordinary modules, written against the procedure API alone.
 *
 * A node adds workload_modules to its catalog. A load program needs only the rest of this header,
 * which links without the transaction engine. Everything here is constant, so any thread may use
 * it.
 */
#pragma once

#include "txn/scar_procedure.h"

/* Parameters, inputs and rows are structures without padding, sent and stored as they lie. */
_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__,
               "the workloads' formats are little-endian");

extern const struct scar_module *const workload_modules[]; /* ends with NULL */

#define WORKLOAD_VERSION 1
#define WORKLOAD_OPERATIONS_MAX 32
#define WORKLOAD_KEYS_MAX 2000000000U
#define WORKLOAD_SKEW_MILLI_MAX 4000

#define WORKLOAD_RETURN_ROWS 1U       /* procedures reply with what they read */
#define WORKLOAD_SKEW_ALL 2U          /* writes follow the skew too */
#define WORKLOAD_ITEMS_PARTITIONED 4U /* TPC-C's Item table is spread rather than copied */

/* What every generator here takes as its parameters. Each ignores the fields of the others. */
struct workload_parameters {
    uint8_t version;
    uint8_t flags;
    uint8_t operations;      /* in a YCSB transaction */
    uint8_t read_percent;    /* of YCSB's operations, or of Retwis's transactions */
    uint32_t keys;           /* for each worker */
    uint16_t skew_milli;     /* Zipf's exponent, in thousandths */
    uint8_t cross_percent;   /* of transactions, those that use other workers' rows */
    uint8_t payment_percent; /* of TPC-C's transactions; the rest are NewOrder */
    uint8_t scale_percent;   /* of TPC-C's items, customers and initial orders */
    uint8_t reserved[3];     /* zero */
};

#define WORKLOAD_DEFAULTS(cross) \
    { \
        .version = WORKLOAD_VERSION, .operations = 4, .read_percent = 80, .keys = 400000, \
        .skew_milli = 1200, .cross_percent = (cross), .scale_percent = 100 \
    }

#define WORKLOAD_NAME_SIZE 32

/* The first generator runs the workload, without end. The others load it, in any order. */
#define WORKLOAD_RUN 0

struct workload {
    const char *name;  /* its procedures' names start with this and '_' */
    const char *table; /* its first */
    const struct scar_generator *generators;
    unsigned generator_count;
    const char (*procedures)[WORKLOAD_NAME_SIZE]; /* by the index that a generator returns */
    unsigned procedure_count;
    struct workload_parameters defaults; /* the paper's */
};

extern const struct workload ycsb_workload;
extern const struct workload retwis_workload;
extern const struct workload tpcc_workload;
extern const struct workload counter_workload;

/* NULL if there is none of that name. */
const struct workload *workload_find(const char *name);

/* Checks what a generator was started with. Returns NULL, or what is wrong. */
const char *workload_decode(struct workload_parameters *parameters,
                            const struct scar_worker *worker, const void *block, size_t size);
