#include "apps/bench/report.h"

#include "apps/common/cli.h"
#include "apps/common/fields.h"
#include "base/nodes.h"

static json_t *cluster_json(const struct run *run)
{
    const struct wire_map *map = admin_map(run->session->client);
    json_t *cluster = json_pack("{s:o}", "protocol", cli_json_text(map->protocol));

    field_set_integer(cluster, "nodes", count_nodes(run->session->nodes));
    field_set_integer(cluster, "lcores", map->lcores);
    field_set_integer(cluster, "replicas", map->replicas);
    field_set_integer(cluster, "partitions", map->partitions);
    field_set_integer(cluster, "rows", run->rows);
    field_set_integer(cluster, "memory_used", run->memory_used);
    field_set_integer(cluster, "memory_limit", run->memory_limit);
    return cluster;
}

/* `prefix` selects one procedure's counters, or is empty for all. */
static void set_outcomes(json_t *object, const struct stats *stats, const char *prefix)
{
    static const char *const outcomes[] = {"committed", "declined", "snapshot_committed",
                                           "serializable_paper", "serializable_leased"};
    char name[ADMIN_COUNTER_NAME_MAX + 1];

    for (size_t i = 0; i < sizeof(outcomes) / sizeof(outcomes[0]); i++) {
        snprintf(name, sizeof(name), "%s%s", prefix, outcomes[i]);
        field_set_integer(object, outcomes[i], stats_counter(stats, name));
    }
}

static json_t *procedures_json(const struct workload *workload, const struct stats *stats)
{
    json_t *procedures = json_object();
    char prefix[WORKLOAD_NAME_SIZE + sizeof("procedure//")];

    for (unsigned i = 0; i < workload->procedure_count; i++) {
        json_t *outcomes = json_object();

        snprintf(prefix, sizeof(prefix), "procedure/%.*s/", WORKLOAD_NAME_SIZE,
                 workload->procedures[i]);
        set_outcomes(outcomes, stats, prefix);
        if (field_integer(outcomes, "committed") > 0)
            json_object_set(procedures, workload->procedures[i], outcomes);
        json_decref(outcomes);
    }
    return procedures;
}

static json_t *anomalies_json(const struct stats *stats)
{
    uint64_t snapshot = stats_counter(stats, "snapshot_committed");
    json_t *anomalies = json_object();

    field_set_integer(anomalies, "snapshot_committed", snapshot);
    field_set_real(anomalies, "serializable_paper_rate",
                   stats_share(stats_counter(stats, "serializable_paper"), snapshot));
    field_set_real(anomalies, "serializable_leased_rate",
                   stats_share(stats_counter(stats, "serializable_leased"), snapshot));
    return anomalies;
}

static json_t *workers_json(const struct run *run)
{
    json_t *workers = json_array();

    for (unsigned i = 0; i < run->session->shape.workers; i++)
        json_array_append_new(workers, json_integer((json_int_t)run->measured->by_worker[i]));
    return workers;
}

static void set_figures(json_t *report, const struct stats *stats)
{
    uint64_t local = stats_counter(stats, "validations_local");
    uint64_t remote = stats_counter(stats, "validations_remote");

    field_set_real(report, "seconds", stats->seconds);
    field_set_real(report, "txn_per_s", stats_txn_per_s(stats));
    field_set_real(report, "abort_rate", stats_abort_rate(stats));
    field_set_real(
        report, "messages_per_txn",
        stats_share(stats_counter(stats, "messages"), stats_counter(stats, "committed")));
    field_set_real(report, "local_validation_rate", stats_share(local, local + remote));
    field_set_real(report, "p50_us", histogram_percentile_us(&stats->latency, 50));
    field_set_real(report, "p99_us", histogram_percentile_us(&stats->latency, 99));
    field_set_integer(report, "committed", stats->committed);
    field_set_integer(report, "declined", stats->declined);
    field_set_integer(report, "failed", stats->failed);
    field_set_integer(report, "unknown", stats->unknown);
}

json_t *report_json(const struct run *run)
{
    static const char *const ends[] = {[RUN_GOING] = "running",
                                       [RUN_STOPPED] = "completed",
                                       [RUN_INTERRUPTED] = "interrupted",
                                       [RUN_FULL] = "memory_full",
                                       [RUN_FAILED] = "failed"};
    const struct stats *stats = run->measured;
    json_t *report =
        json_pack("{s:s,s:s}", "workload", run->settings.workload->name, "status", ends[run->end]);

    set_figures(report, stats);
    json_object_set_new(report, "settings", settings_json(&run->settings));
    json_object_set_new(report, "cluster", cluster_json(run));
    json_object_set_new(report, "committed_by_lcore", workers_json(run));
    json_object_set_new(report, "procedures", procedures_json(run->settings.workload, stats));
    json_object_set_new(report, "anomalies", anomalies_json(stats));
    json_object_set_new(report, "latency", histogram_json(&stats->latency));
    json_object_set_new(report, "commit_request", histogram_json(&stats->commit_request));
    json_object_set_new(report, "periods", json_deep_copy(run->periods));
    json_object_set_new(report, "counters", json_deep_copy(stats->counters));
    return report;
}
