/*
 * Wire mode: runs a generator here for each worker, and sends what it yields as pipelined calls
 * to that worker's lcore. Outcomes and latencies go into `stats` while the client is polled.
 */
#pragma once

#include "apps/bench/job.h"

struct caller;

/* The arguments outlive the caller. */
struct caller *caller_create(struct session *session, const struct job_plan *plan,
                             struct stats *stats);

/* No call may be outstanding. Accepts NULL. */
void caller_destroy(struct caller *caller);

/* When caller_send() next has work: perhaps the past, or RPC_NEVER until a reply comes. */
uint64_t caller_due_ns(const struct caller *caller);
void caller_send(struct caller *caller);
void caller_stop(struct caller *caller);

/* Whether it has nothing more to send, and every call has ended. */
bool caller_is_done(const struct caller *caller);

/* Whether a call failed in a way that all will. */
bool caller_is_rejected(const struct caller *caller);
const char *caller_refusal(const struct caller *caller);
