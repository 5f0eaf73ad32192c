/*
 * Decides which jobs share a batch, and when it starts. For the loop's thread.
 *
 * A job that writes claims its keys. Jobs that want claimed keys wait, and then go as one batch.
 * So a gateway does not conflict with itself, and one commit serves all who wait for a hot key.
 * Jobs with no key in common stay apart, so that neither suffers the other's conflicts. This is
 * for speed alone: the cluster's validation keeps transactions correct.
 */
#pragma once

#include "apps/resp/batch.h"

#define SCHEDULER_BUCKETS 16384
#define SCHEDULER_NEVER UINT64_MAX

struct claim {
    LIST_ENTRY(claim) entry;
    uint64_t hash;
    struct job *holder; /* NULL unless it is in the table, which holds each hash once */
};

struct scheduler {
    struct scar_client *client;
    struct job_list waiting; /* oldest first */
    uint64_t now_ms;
    uint64_t due_ms; /* when scheduler_run() next has work */
    LIST_HEAD(, batch) forming;
    LIST_HEAD(, claim) buckets[SCHEDULER_BUCKETS];
};

/* The scheduler starts zeroed. */
void scheduler_init(struct scheduler *scheduler, struct scar_client *client);

/* The job's `done` is called once, from a later scheduler_run() or poll of the client. */
void scheduler_submit(struct scheduler *scheduler, struct job *job);

void scheduler_run(struct scheduler *scheduler, uint64_t now_ms);
