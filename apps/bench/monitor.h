/*
 * The lcores as seen from here: reads their counters, and starts and stops their generators.
 * Nothing blocks. Requests end while the client is polled, and `stats` grows with each answer.
 */
#pragma once

#include "apps/bench/session.h"
#include "apps/bench/stats.h"
#include "apps/workloads/workloads.h"

struct monitor;

/* One lcore. It has at most one request outstanding. */
struct probe {
    struct monitor *monitor;
    unsigned worker;
    json_t *counters; /* its last answer; NULL before the first */
    bool busy;
    bool silent; /* its last request failed, so nobody waits for the next */
    bool load_running;
    uint64_t renew_ns; /* for the caller: when to start its generator afresh */
};

struct monitor {
    struct session *session;
    struct stats *stats;
    const struct workload *outcomes_of; /* NULL if outcomes and latency come from elsewhere */
    struct probe *probes;               /* one for each worker */
    struct failure refusal;             /* the last cause that an lcore gave for one */
    bool rejected;                      /* for good: the lcores do not take this generator */
};

void monitor_init(struct monitor *monitor, struct session *session, struct stats *stats);

/* Also cancels every request that the client has outstanding. */
void monitor_destroy(struct monitor *monitor);

/* Asks each lcore that is not busy for its counters. Its first answer only sets a baseline. */
void monitor_ask(struct monitor *monitor);

/* Whether an answer is still expected. */
bool monitor_is_waiting(const struct monitor *monitor);

/* Whether the lcore is a member, has answered, and can take a request. */
bool monitor_is_ready(const struct probe *probe);

/* Whether a generator had work under way on an lcore that still answers. */
bool monitor_is_loading(const struct monitor *monitor);

/* The probe is not busy. */
void monitor_load(struct probe *probe, const struct wire_load *load, enum scar_isolation isolation);

/* The sum over the lcores' last answers. */
uint64_t monitor_gauge(const struct monitor *monitor, const char *name);
