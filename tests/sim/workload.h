/*
 * The actors: each runs one job at a time through a client, and records it in the history.
 * workload.c decides when, job.c runs a job of one request, and interactive.c one of many.
 */
#pragma once

#include "client/scar.h"
#include "tests/sim/plan.h"

/* How long anything may take once the faults are over. */
#define PATIENCE_MS 20000

struct job {
    enum job_kind kind;
    struct plan plan;
    enum scar_isolation isolation;
    bool must_finish; /* the cluster is whole, and the deadline is far off */
    uint64_t start_ns;
    uint64_t sent_ns; /* of the last request */
    uint64_t deadline_ns;
    struct scar_tx *tx;
    uint32_t last_element;
    unsigned steps_known; /* these have their keys and lists below */
    uint8_t keys[PLAN_STEPS_MAX];
    struct value lists[PLAN_STEPS_MAX]; /* copies */
};

struct actor {
    struct sim *sim;
    unsigned index;
    struct sim_client *client;
    struct timer timer;
    bool busy;
    unsigned burst; /* jobs to run without thinking in between */
    struct job job;
};

struct workload {
    struct actor actors[SIM_ACTORS_MAX];
    bool running;
    bool must_finish;
    uint64_t lull_until_ns;
    unsigned jobs;
    uint32_t next_element;
};

void workload_init(struct sim *sim);
void workload_free(struct sim *sim);

/* These two block. */
void workload_load_ballast(struct sim *sim);
void workload_drop_ballast(struct sim *sim);

void workload_start(struct sim *sim);
void workload_burst(struct sim *sim);
/* Starts no job for this long, or until the next view or burst. */
void workload_lull(struct sim *sim, uint64_t duration_ns);
bool workload_is_lulled(const struct sim *sim);
void workload_notice_view(struct sim *sim);
void workload_stop(struct sim *sim);
bool workload_is_idle(const struct sim *sim);

/* One more burst, in which every job must come to a definite end (hazard 13). */
void workload_last_burst(struct sim *sim);

void actor_rest(struct actor *actor);

void job_start(struct actor *actor);
void job_prepare_request(struct actor *actor);
/* Notes the next step's key and what it read. */
void job_note_step(struct actor *actor, unsigned key, struct value list);
/* Checks that the job may end so, and gives the outcome for the history. */
enum history_outcome job_judge(struct actor *actor, const struct scar_result *result);
void job_finish(struct actor *actor, enum history_outcome outcome, bool serializable);

void interactive_start(struct actor *actor);
void interactive_continue(struct actor *actor);

/* The list in a value from a result. Fails the run if it is damaged. */
struct value result_list(struct sim *sim, struct scar_value value);
struct scar_key client_key(unsigned index, struct plan_key *storage);
