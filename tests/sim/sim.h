/*
 * One run of the simulator: a cluster of the shipped code, its clients, and the stand-ins for
 * everything around them. docs/simulator.md describes the method.
 */
#pragma once

#include "tests/sim/ambush.h"
#include "tests/sim/backup.h"
#include "tests/sim/client.h"
#include "tests/sim/coverage.h"
#include "tests/sim/faults.h"
#include "tests/sim/machine.h"
#include "tests/sim/observer.h"
#include "tests/sim/operator.h"
#include "tests/sim/procedures.h"
#include "tests/sim/raft.h"
#include "tests/sim/views.h"
#include "tests/sim/workload.h"

struct sim_options {
    bool trace;
    bool print_history;
    struct scenario_choices choices;
    bool judge_rc; /* hold read committed to the standard of the others */
};

struct sim_verdict {
    bool failed;
    uint64_t hash;
    char cause[WORLD_CAUSE_MAX];
};

struct sim {
    const struct sim_options *options;
    struct world world;
    struct scenario scenario;
    struct coverage *coverage;
    bool calm;          /* faults and bad weather are over for good */
    uint64_t forgot_ns; /* when a node last told a client that it was forgotten */
    struct network network;
    struct raft raft;
    struct view view; /* see views.h */
    struct machine machines[SIM_NODES_MAX];
    struct sim_client clients[SIM_CLIENTS_MAX];
    struct faults faults;
    struct workload workload;
    struct observer observer;
    struct orders orders;
    struct backup backup;
    struct history *history;
    bool table_is_missed; /* a node has stopped for the want of one */
    bool blameless;       /* damage may have lost an acknowledged epoch without leaving a trace */
};

static inline uint64_t all_machines(const struct sim *sim)
{
    return BIT(sim->scenario.machines) - 1;
}

/* Runs one seed, and adds what it reached to `coverage`. */
void sim_run(uint64_t seed, const struct sim_options *options, struct coverage *coverage,
             struct sim_verdict *verdict);

/* One event. False at `limit_ns`, or once the run has failed. */
bool sim_step(struct sim *sim, uint64_t limit_ns);
void sim_sleep(struct sim *sim, uint64_t duration_ns);

/* Runs until the condition holds, and fails the run with `otherwise` if that takes too long. */
bool sim_await(struct sim *sim, bool (*condition)(const struct sim *sim), const char *otherwise);
