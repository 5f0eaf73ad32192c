#include "apps/bench/monitor.h"

#include <stdlib.h>

#include "apps/common/cli.h"
#include "apps/common/fields.h"

#define PATIENCE_MS 2000

void monitor_init(struct monitor *monitor, struct session *session, struct stats *stats)
{
    *monitor = (struct monitor){.session = session, .stats = stats};
    monitor->probes = cli_allocate(session->shape.workers * sizeof(*monitor->probes));
    for (unsigned i = 0; i < session->shape.workers; i++)
        monitor->probes[i] = (struct probe){.monitor = monitor, .worker = i};
}

void monitor_destroy(struct monitor *monitor)
{
    scar_cancel(monitor->session->client);
    for (unsigned i = 0; i < monitor->session->shape.workers; i++)
        json_decref(monitor->probes[i].counters);
    free(monitor->probes);
}

/* What follows `prefix` in `text`, or NULL. Accepts NULL. */
static const char *after(const char *text, const char *prefix)
{
    size_t length = strlen(prefix);

    return text != NULL && strncmp(text, prefix, length) == 0 ? text + length : NULL;
}

static bool is_gauge(const char *name)
{
    static const char *const gauges[] = {
        "epoch",   "rows",    "memory_used",  "memory_limit",       "buffer_used",
        "records", "clients", "load_running", "partitions_joining", "partitions_copied"};

    for (size_t i = 0; i < sizeof(gauges) / sizeof(gauges[0]); i++) {
        if (strcmp(name, gauges[i]) == 0)
            return true;
    }
    return false;
}

/* Takes "procedure/WORKLOAD_.../OUTCOME". */
static void count_outcome(const struct probe *probe, const char *name, uint64_t rise)
{
    struct stats *stats = probe->monitor->stats;

    if (after(after(after(name, "procedure/"), probe->monitor->outcomes_of->name), "_") == NULL)
        return;
    const char *outcome = strrchr(name, '/') + 1;

    if (strcmp(outcome, "committed") == 0) {
        stats->committed += rise;
        stats->by_worker[probe->worker] += rise;
    } else if (strcmp(outcome, "declined") == 0) {
        stats->declined += rise;
    }
}

static void count(const struct probe *probe, const char *name, uint64_t rise)
{
    struct stats *stats = probe->monitor->stats;
    bool counts_outcomes = probe->monitor->outcomes_of != NULL;
    const char *latency = after(name, "latency_ns/");
    const char *commit_request = after(name, "commit_request_ns/");

    if (latency != NULL) {
        if (counts_outcomes)
            histogram_add(&stats->latency, strtoull(latency, NULL, 10), rise);
    } else if (commit_request != NULL) {
        histogram_add(&stats->commit_request, strtoull(commit_request, NULL, 10), rise);
    } else if (!is_gauge(name)) {
        stats_count(stats, name, rise);
        if (counts_outcomes)
            count_outcome(probe, name, rise);
        if (counts_outcomes && strcmp(name, "refused_full") == 0)
            stats->refused_full += rise;
    }
}

/* A new process counts from zero. Its generator does not run yet, so it cannot have caught up. */
static bool has_restarted(const json_t *before, const json_t *now)
{
    return (uint64_t)field_integer(now, "attempts") < (uint64_t)field_integer(before, "attempts") ||
           (uint64_t)field_integer(now, "packets_received") <
               (uint64_t)field_integer(before, "packets_received");
}

static void count_rises(struct probe *probe, json_t *counters)
{
    const char *name;
    json_t *value;

    if (has_restarted(probe->counters, counters)) {
        json_object_clear(probe->counters);
        probe->monitor->stats->restarts++;
    }
    json_object_foreach (counters, name, value) {
        uint64_t before = (uint64_t)field_integer(probe->counters, name);
        uint64_t now = (uint64_t)json_integer_value(value);

        if (now > before)
            count(probe, name, now - before);
    }
}

static void keep_counter(void *counters, const char *name, uint64_t value)
{
    json_object_set_new(counters, name, json_integer((json_int_t)value));
}

static void on_counters(void *context, const struct scar_result *result)
{
    struct probe *probe = context;
    json_t *counters = json_object();

    probe->busy = false;
    probe->silent = scar_result_status(result) != SCAR_OK ||
                    !admin_visit_counters(result, keep_counter, counters);
    if (probe->silent) {
        json_decref(counters);
        return;
    }
    if (probe->counters != NULL)
        count_rises(probe, counters);
    json_decref(probe->counters);
    probe->counters = counters;
    probe->load_running = (uint64_t)field_integer(counters, "load_running") != 0;
}

static void on_load(void *context, const struct scar_result *result)
{
    struct probe *probe = context;

    probe->busy = false;
    if (scar_result_status(result) == SCAR_OK)
        return;
    probe->silent = true;
    probe->monitor->rejected |= scar_result_status(result) == SCAR_INVALID;
    failure_set(&probe->monitor->refusal, "%s", scar_result_message(result));
}

static void send_to(struct probe *probe, struct admin_request request, scar_callback *done)
{
    const struct session *session = probe->monitor->session;

    request.node = session_node_of(session, probe->worker);
    request.lcore = probe->worker % session->lcores;
    request.timeout_ms = PATIENCE_MS;
    probe->busy = admin_send_async(session->client, &request, done, probe) == SCAR_OK;
    probe->silent |= !probe->busy;
}

void monitor_ask(struct monitor *monitor)
{
    for (unsigned i = 0; i < monitor->session->shape.workers; i++) {
        if (!monitor->probes[i].busy)
            send_to(&monitor->probes[i], (struct admin_request){.kind = WIRE_COUNTERS},
                    on_counters);
    }
}

void monitor_load(struct probe *probe, const struct wire_load *load, enum scar_isolation isolation)
{
    size_t size = wire_load_size(load);
    uint8_t *body = cli_allocate(size);
    struct admin_request request = {.kind = WIRE_LOAD,
                                    .flags = isolation == SCAR_SNAPSHOT ? WIRE_SNAPSHOT : 0,
                                    .body = body,
                                    .body_size = size};

    wire_put_load(body, load);
    send_to(probe, request, on_load);
    free(body);
}

static bool is_expected(const struct probe *probe)
{
    const struct session *session = probe->monitor->session;

    return !probe->silent && session_is_member(session, session_node_of(session, probe->worker));
}

bool monitor_is_ready(const struct probe *probe)
{
    return !probe->busy && probe->counters != NULL && is_expected(probe);
}

bool monitor_is_waiting(const struct monitor *monitor)
{
    for (unsigned i = 0; i < monitor->session->shape.workers; i++) {
        if (monitor->probes[i].busy && is_expected(&monitor->probes[i]))
            return true;
    }
    return false;
}

bool monitor_is_loading(const struct monitor *monitor)
{
    for (unsigned i = 0; i < monitor->session->shape.workers; i++) {
        if (monitor->probes[i].load_running && is_expected(&monitor->probes[i]))
            return true;
    }
    return false;
}

uint64_t monitor_gauge(const struct monitor *monitor, const char *name)
{
    uint64_t sum = 0;

    for (unsigned i = 0; i < monitor->session->shape.workers; i++)
        sum += (uint64_t)field_integer(monitor->probes[i].counters, name);
    return sum;
}
