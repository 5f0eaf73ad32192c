/*
 * A job is a run of one session's units. A batch runs some jobs, one after another, as one attempt
 * at one transaction: it fetches all that they read, runs them in a workspace, and commits what
 * they wrote. Every command in it is still waiting for its reply, so any order that keeps each
 * session's own is strictly serializable. For the loop's thread.
 */
#pragma once

#include "apps/resp/unit.h"

struct job {
    TAILQ_ENTRY(job) entry; /* in the scheduler's queue, or in its batch */
    struct session *session;
    struct unit *first;
    size_t unit_count;
    struct demand demand;
    bool writes;
    bool solitary;      /* it shares no batch, so that a refusal is its own */
    unsigned conflicts; /* that its first unit has met */

    /* `shared` says that the batch held other jobs too. */
    void (*done)(struct job *job, enum scar_status status, const char *message, bool shared);

    /* The scheduler's. */
    uint64_t not_before_ms;
    struct batch *batch; /* NULL while it waits */
    struct claim *claims;
    size_t claim_count;
};

TAILQ_HEAD(job_list, job);

struct batch {
    LIST_ENTRY(batch) entry;
    struct scheduler *scheduler;
    struct job_list jobs;
    struct demand demand;
    bool started;
    void (*done)(struct batch *batch, enum scar_status status, const char *message);

    struct scar_client *client;
    struct scar_tx *tx;
    struct workspace workspace;
};

void job_visit_keys(const struct job *job, key_visitor *visit, void *context);

/* Calls `done` once, perhaps before it returns. After SCAR_OK the units hold their replies. */
void batch_start(struct batch *batch, struct scar_client *client);
