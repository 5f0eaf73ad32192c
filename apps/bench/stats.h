/* What happened over a stretch of time. Stretches add up. */
#pragma once

#include "apps/common/percentiles.h"
#include "client/wire/wire.h"

#define WORKERS_MAX (WIRE_NODES_MAX * WIRE_LCORES_MAX)

struct stats {
    double seconds;
    /* The workload's transactions: by the lcores' count in node mode, by ours in wire mode. */
    uint64_t committed;
    uint64_t declined;     /* ended in their own abort */
    uint64_t failed;       /* wire mode: did not commit, such as for want of a majority */
    uint64_t unknown;      /* wire mode: may have committed */
    uint64_t refused_full; /* for want of memory */
    uint64_t restarts;     /* of lcores, seen by their counters going back */
    uint64_t by_worker[WORKERS_MAX];
    struct histogram latency;
    struct histogram commit_request;
    json_t *counters; /* how much each of the lcores' totals rose, over all of them */
};

struct stats *stats_create(void);
void stats_destroy(struct stats *stats);
void stats_clear(struct stats *stats);
void stats_merge(struct stats *into, const struct stats *from);

/* Only what comes from the lcores in either mode: `counters` and `commit_request`. */
void stats_merge_counters(struct stats *into, const struct stats *from);

void stats_count(struct stats *stats, const char *counter, uint64_t rise);
uint64_t stats_counter(const struct stats *stats, const char *counter);

/* Whether a node failed or rejoined, after which the lcores' counts may have gaps. */
bool stats_is_disturbed(const struct stats *stats);

/* 0 if `whole` is. */
double stats_share(uint64_t part, uint64_t whole);
double stats_txn_per_s(const struct stats *stats);
double stats_abort_rate(const struct stats *stats);
