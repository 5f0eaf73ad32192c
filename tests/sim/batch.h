/* Runs many seeds in child processes, so that one that crashes or hangs is reported like any other.
 */
#pragma once

#include "tests/sim/sim.h"

#define BATCH_JOBS_MAX 256

struct batch {
    struct sim_options options;
    const uint64_t *seeds; /* or NULL, for those from `first` */
    uint64_t first;
    uint64_t count;
    unsigned jobs;
    uint64_t failures_max; /* no more seeds start after this many */
    bool twice;            /* run each seed again, and demand the same trace */
    const char *expected;  /* if not NULL, only failures whose cause has this text count */
};

struct batch_result {
    uint64_t runs;
    uint64_t failures;
    struct coverage coverage;
};

void batch_run(const struct batch *batch, struct batch_result *result);
