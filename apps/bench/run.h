/* A measured run of a workload: its warm-up, its periodic statistics and its totals. */
#pragma once

#include "apps/bench/job.h"

enum run_end {
    RUN_GOING,
    RUN_STOPPED,
    RUN_INTERRUPTED,
    RUN_FULL,   /* the cluster's memory ran out */
    RUN_FAILED, /* with the cause in `failure` */
};

struct run {
    struct session *session;
    struct settings settings;
    struct job *job; /* NULL once the run has ended */
    enum run_end end;
    struct failure failure;
    struct stats *measured; /* since the warm-up, or of the warm-up if nothing came after it */
    struct stats *period;
    struct stats *lifetime; /* from the start until all had drained */
    json_t *periods;
    bool warming_up;
    bool restart_measure; /* the next sample is the first that counts */
    uint64_t next_sample_ns;
    uint64_t rows;
    uint64_t memory_used;
    uint64_t memory_limit;
};

/* Starts the load. If it is `timed`, it is meant for run_measure(), and ends soon after that. */
struct run *run_start(struct session *session, const struct settings *settings, bool timed);

/* Stops the run first, if need be. Accepts NULL. */
void run_destroy(struct run *run);

/* Warms up, measures for the time in the settings, and stops. */
void run_measure(struct run *run);

/* Keeps the run going until then, unless it ends first. */
void run_advance(struct run *run, uint64_t until_ns);

/* Brings `measured` up to the present. */
void run_sample(struct run *run);

void run_clear(struct run *run);
void run_stop(struct run *run);
