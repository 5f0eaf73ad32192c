#include "apps/bench/stats.h"

#include <stdlib.h>

#include "apps/common/cli.h"
#include "apps/common/fields.h"

struct stats *stats_create(void)
{
    struct stats *stats = cli_allocate(sizeof(*stats));

    stats->counters = json_object();
    return stats;
}

void stats_destroy(struct stats *stats)
{
    json_decref(stats->counters);
    free(stats);
}

void stats_clear(struct stats *stats)
{
    json_t *counters = stats->counters;

    json_object_clear(counters);
    memset(stats, 0, sizeof(*stats));
    stats->counters = counters;
}

void stats_merge_counters(struct stats *into, const struct stats *from)
{
    const char *name;
    json_t *rise;

    histogram_merge(&into->commit_request, &from->commit_request);
    json_object_foreach (from->counters, name, rise)
        stats_count(into, name, (uint64_t)json_integer_value(rise));
}

void stats_merge(struct stats *into, const struct stats *from)
{
    into->seconds += from->seconds;
    into->committed += from->committed;
    into->declined += from->declined;
    into->failed += from->failed;
    into->unknown += from->unknown;
    into->refused_full += from->refused_full;
    into->restarts += from->restarts;
    for (unsigned i = 0; i < WORKERS_MAX; i++)
        into->by_worker[i] += from->by_worker[i];
    histogram_merge(&into->latency, &from->latency);
    stats_merge_counters(into, from);
}

void stats_count(struct stats *stats, const char *counter, uint64_t rise)
{
    uint64_t sum = stats_counter(stats, counter) + rise;

    json_object_set_new(stats->counters, counter, json_integer((json_int_t)sum));
}

uint64_t stats_counter(const struct stats *stats, const char *counter)
{
    return (uint64_t)field_integer(stats->counters, counter);
}

bool stats_is_disturbed(const struct stats *stats)
{
    return stats->restarts > 0 || stats_counter(stats, "views") > 0 ||
           stats_counter(stats, "rolled_back") > 0;
}

double stats_share(uint64_t part, uint64_t whole)
{
    return whole > 0 ? (double)part / (double)whole : 0;
}

double stats_txn_per_s(const struct stats *stats)
{
    return stats->seconds > 0 ? (double)stats->committed / stats->seconds : 0;
}

double stats_abort_rate(const struct stats *stats)
{
    uint64_t aborts = stats_counter(stats, "aborts_locked") +
                      stats_counter(stats, "aborts_changed") +
                      stats_counter(stats, "aborts_validation");

    return stats_share(aborts, stats_counter(stats, "attempts"));
}
