#include "ctrl/metrics/metrics.h"

#include <inttypes.h>
#include <sys/statvfs.h>

#include "base/units.h"
#include "ctrl/metrics/metric_names.h"
#include "ctrl/view.h"

#define LABELS(...) ((const char *const[]){__VA_ARGS__, NULL})

struct writer {
    FILE *out;
    const char *family; /* the one being written */
};

static void begin_typed(struct writer *writer, const char *name, const char *type, const char *help)
{
    writer->family = name;
    fprintf(writer->out, "# HELP scar_%s %s\n# TYPE scar_%s %s\n", name, help, name, type);
}

static void begin(struct writer *writer, const char *name, const char *help)
{
    const char *suffix = strrchr(name, '_');
    bool is_counter = suffix != NULL && strcmp(suffix, "_total") == 0;

    begin_typed(writer, name, is_counter ? "counter" : "gauge", help);
}

static void write_escaped(FILE *out, const char *text)
{
    for (; *text != '\0'; text++) {
        if (*text == '\\' || *text == '"' || *text == '\n')
            fputc('\\', out);
        fputc(*text == '\n' ? 'n' : *text, out);
    }
}

/* `labels` holds names and values in turn, or is NULL. */
static void put(struct writer *writer, const char *const *labels, uint64_t value)
{
    fprintf(writer->out, "scar_%s", writer->family);
    for (unsigned i = 0; labels != NULL && labels[i] != NULL; i += 2) {
        fprintf(writer->out, "%c%s=\"", i == 0 ? '{' : ',', labels[i]);
        write_escaped(writer->out, labels[i + 1]);
        fputc('"', writer->out);
    }
    fprintf(writer->out, "%s %" PRIu64 "\n", labels != NULL ? "}" : "", value);
}

static void put_numbered(struct writer *writer, const char *label, unsigned number, uint64_t value)
{
    char text[16];

    snprintf(text, sizeof(text), "%u", number);
    put(writer, LABELS(label, text), value);
}

static void write_one(struct writer *writer, const char *name, uint64_t value, const char *help)
{
    begin(writer, name, help);
    put(writer, NULL, value);
}

static void write_node(struct writer *writer, const struct sample *sample)
{
    const struct config *config = sample->config;
    char number[16];

    snprintf(number, sizeof(number), "%u", config->number);
    begin(writer, "node_info", "What this node is.");
    put(writer,
        LABELS("cluster", config->cluster, "node", number, "version", SCAR_VERSION, "protocol",
               protocol_name(config->node.options.protocol), "durability",
               config->node.on_disk ? "disk" : "memory"),
        1);
    write_one(writer, "serving", sample->health.serving, "Whether this node takes requests.");
    begin(writer, "not_serving_info", "Why this node takes no requests; absent if it does.");
    if (!sample->health.serving)
        put(writer, LABELS("reason", sample->health.reason), 1);
    write_one(writer, "control_thread_up", !sample->control_stuck,
              "Whether the control thread answered within a second.");
    begin(writer, "lcore_up", "Whether the lcore answered within a second.");
    for (unsigned lcore = 0; lcore < config->node.lcores; lcore++)
        put_numbered(writer, "lcore", lcore, !(sample->stuck_lcores >> lcore & 1));
}

static void write_cluster(struct writer *writer, const struct sample *sample)
{
    const struct node_health *health = &sample->health;

    write_one(writer, "view", health->view, "The number of the latest view that this node knows.");
    write_one(writer, "raft_leader", health->raft_leader, "Whether this node leads Raft.");
    begin(writer, "peer_member", "Whether that node is in this node's view.");
    FOR_EACH_NODE (node, health->voters)
        put_numbered(writer, "peer", (unsigned)node + 1, has_node(health->members, node));
    begin(writer, "peer_reachable", "Whether this node hears that node's heartbeats.");
    FOR_EACH_NODE (node, health->voters)
        put_numbered(writer, "peer", (unsigned)node + 1, has_node(health->reachable, node));
    begin(writer, "partitions", "Partitions that this node holds whole.");
    put(writer, LABELS("role", "primary"), health->primaries);
    put(writer, LABELS("role", "backup"), health->replicas - health->primaries);
    write_one(writer, "under_replicated_partitions", health->under_replicated,
              "Partitions of the cluster that lack a whole replica on a reachable member.");
    write_one(writer, "fewest_replicas", health->fewest_replicas,
              "The live replicas of the partition that has fewest.");
    write_one(writer, "wanted_replicas", sample->config->node.replicas,
              "The replicas that each partition should have.");
}

static void write_room(struct writer *writer, const struct config *config)
{
    struct statvfs disk;

    write_one(writer, "buffer_limit_bytes", config->node.buffer_size,
              "The memory that each lcore has for buffers.");
    if (statvfs(config->data_dir, &disk) != 0)
        return;
    write_one(writer, "disk_size_bytes", disk.f_blocks * disk.f_frsize,
              "The size of the file system that holds data_dir.");
    write_one(writer, "disk_available_bytes", disk.f_bavail * disk.f_frsize,
              "The free space on that file system.");
}

static bool covers(const struct metric_name *metric, const char *counter)
{
    if (metric->label == NULL)
        return strcmp(counter, metric->counter) == 0;
    return strncmp(counter, metric->counter, strlen(metric->counter)) == 0;
}

static void write_named(struct writer *writer, const struct sample *sample,
                        const struct metric_name *metric)
{
    const char *counter;
    json_t *number;

    begin(writer, metric->name, metric->help);
    if (metric->by_lcore) {
        for (unsigned lcore = 0; lcore < sample->config->node.lcores; lcore++)
            if (sample->lcores[lcore] != NULL)
                put_numbered(writer, "lcore", lcore,
                             sample_number(sample->lcores[lcore], metric->counter));
        return;
    }
    json_object_foreach (sample->totals, counter, number) {
        if (!covers(metric, counter))
            continue;
        put(writer,
            metric->label != NULL ? LABELS(metric->label, counter + strlen(metric->counter)) : NULL,
            (uint64_t)json_integer_value(number));
    }
}

static void write_unnamed(struct writer *writer, const struct sample *sample)
{
    const char *counter;
    json_t *number;

    begin_typed(writer, "internal", "untyped",
                "The lcores' other counters and gauges, which may change between releases.");
    json_object_foreach (sample->totals, counter, number) {
        const struct metric_name *metric = metric_names;

        while (metric->counter != NULL && !covers(metric, counter))
            metric++;
        if (metric->counter == NULL && strchr(counter, '/') == NULL)
            put(writer, LABELS("name", counter), (uint64_t)json_integer_value(number));
    }
}

static void write_by_procedure(struct writer *writer, const struct sample *sample,
                               const char *counter)
{
    const char *procedure;
    json_t *counters;

    json_object_foreach (sample->procedures, procedure, counters)
        put(writer, LABELS("procedure", procedure), sample_number(counters, counter));
}

/* `procedure` is NULL for the whole node. */
static void put_anomalies(struct writer *writer, const json_t *counters, const char *procedure)
{
    const char *label = procedure != NULL ? "procedure" : NULL;
    uint64_t all = sample_number(counters, "snapshot_committed");

    put(writer, LABELS("rule", "paper", label, procedure),
        all - sample_number(counters, "serializable_paper"));
    put(writer, LABELS("rule", "leases", label, procedure),
        all - sample_number(counters, "serializable_leased"));
}

static void write_outcomes(struct writer *writer, const struct sample *sample)
{
    const char *procedure;
    json_t *counters;

    begin(writer, "anomalies_total",
          "Snapshot transactions that the rule could not show to be serializable.");
    put_anomalies(writer, sample->totals, NULL);
    begin(writer, "procedure_commits_total", "Transactions committed, by procedure.");
    write_by_procedure(writer, sample, "committed");
    begin(writer, "procedure_declines_total", "Transactions declined, by procedure.");
    write_by_procedure(writer, sample, "declined");
    begin(writer, "procedure_snapshot_commits_total", "Snapshot transactions, by procedure.");
    write_by_procedure(writer, sample, "snapshot_committed");
    begin(writer, "procedure_anomalies_total", "Possible anomalies, by procedure.");
    json_object_foreach (sample->procedures, procedure, counters)
        put_anomalies(writer, counters, procedure);
}

static void write_histogram(struct writer *writer, const struct sample *sample,
                            const struct metric_name *metric)
{
    struct sample_histogram histogram = sample_histogram(sample, metric->counter);
    FILE *out = writer->out;

    begin_typed(writer, metric->name, "histogram", metric->help);
    for (unsigned i = 0; i < SAMPLE_BOUNDS; i++)
        fprintf(out, "scar_%s_bucket{le=\"%g\"} %" PRIu64 "\n", metric->name,
                (double)sample_bounds_ns[i] / (double)NS_PER_S, histogram.within[i]);
    fprintf(out, "scar_%s_bucket{le=\"+Inf\"} %" PRIu64 "\n", metric->name, histogram.count);
    fprintf(out, "scar_%s_sum %.9f\n", metric->name, histogram.sum_ns / (double)NS_PER_S);
    fprintf(out, "scar_%s_count %" PRIu64 "\n", metric->name, histogram.count);
}

void metrics_write(FILE *out, const struct sample *sample)
{
    struct writer writer = {.out = out};

    write_node(&writer, sample);
    write_cluster(&writer, sample);
    write_room(&writer, sample->config);
    for (const struct metric_name *metric = metric_names; metric->counter != NULL; metric++)
        write_named(&writer, sample, metric);
    write_outcomes(&writer, sample);
    for (const struct metric_name *metric = metric_histograms; metric->counter != NULL; metric++)
        write_histogram(&writer, sample, metric);
    write_unnamed(&writer, sample);
}
