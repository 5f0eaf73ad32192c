/*
 * A job: one generator at work for every worker, on the lcores (node mode) or in this process
 * (wire mode). Loads and runs are both jobs.
 */
#pragma once

#include "apps/bench/monitor.h"
#include "apps/bench/settings.h"

struct job_plan {
    const struct workload *workload;
    unsigned generator;
    struct workload_parameters parameters;
    enum mode mode;
    enum scar_isolation isolation;
    unsigned inflight;
    unsigned window;
    uint32_t rate_per_s;  /* of all workers together; 0 for a closed loop */
    uint64_t duration_ns; /* at the most; 0 if open-ended */
};

struct job;

/* Each worker's part of a rate. If there is a rate, a worker whose part is 0 stays idle. */
static inline uint32_t job_rate_of(const struct job_plan *plan, unsigned worker, unsigned workers)
{
    return plan->rate_per_s / workers + (worker < plan->rate_per_s % workers);
}

struct job *job_start(struct session *session, const struct job_plan *plan);
void job_destroy(struct job *job);

/* Keeps the job going until then, or until a signal. */
void job_advance(struct job *job, uint64_t until_ns);

/*
 * What has happened since the last call; it lasts until the next call on this job. Also starts the
 * generator on lcores that have come back.
 */
const struct stats *job_sample(struct job *job);

/* Stops the generators, waits for what they began, and gives the last sample. */
const struct stats *job_stop(struct job *job);

/* Whether a loader had nothing left to do at the last sample. */
bool job_is_done(const struct job *job);

/* Why the job cannot go on, or NULL. */
const char *job_error(const struct job *job);

/* The last cause given for refusing one of its requests, or "". */
const char *job_refusal(const struct job *job);

const struct monitor *job_monitor(const struct job *job);
