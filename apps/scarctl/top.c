/*
 * scarctl top: the differences between one status and the next, as rates. top_text.c shows them
 * to people.
 */
#include <stdlib.h>
#include <unistd.h>

#include "apps/common/cli.h"
#include "apps/common/fields.h"
#include "apps/common/percentiles.h"
#include "apps/scarctl/commands.h"
#include "apps/scarctl/status.h"
#include "apps/scarctl/top_text.h"
#include "base/units.h"

#define INTERVAL_DEFAULT_MS 1000
#define POLL_MS 20

/* How far counters rose, by their names on the wire, and in how long. */
struct rise {
    json_t *counters;
    double seconds;
};

static const char *after(const char *name, const char *prefix)
{
    return strncmp(name, prefix, strlen(prefix)) == 0 ? name + strlen(prefix) : NULL;
}

/* A node that has restarted counts from 0 again. */
static void add_rise(struct rise *rise, const json_t *before, json_t *now)
{
    bool restarted = field_integer(now, "packets_sent") < field_integer(before, "packets_sent");
    const char *name;
    json_t *value;

    json_object_foreach (now, name, value) {
        json_int_t step = json_integer_value(value) - (restarted ? 0 : field_integer(before, name));

        if (step > 0)
            json_object_set_new(rise->counters, name,
                                json_integer(field_integer(rise->counters, name) + step));
    }
}

static void set_rate(json_t *object, const char *name, const struct rise *rise, json_int_t step)
{
    json_object_set_new(object, name, json_real((double)step / rise->seconds));
}

static void copy_rate(json_t *rates, const struct rise *rise, const char *name)
{
    set_rate(rates, name, rise, field_integer(rise->counters, name));
}

/* Sets the sum of the counters with a prefix, and its parts in `causes`. */
static void add_family(json_t *rates, json_t *causes, const struct rise *rise, const char *family)
{
    json_t *parts = json_object();
    json_int_t sum = 0;
    const char *name;
    json_t *step;

    json_object_foreach (rise->counters, name, step) {
        const char *rest = after(name, family);

        if (rest == NULL || rest[0] != '_')
            continue;
        set_rate(parts, rest + 1, rise, json_integer_value(step));
        sum += json_integer_value(step);
    }
    set_rate(rates, family, rise, sum);
    json_object_set_new(causes, family, parts);
}

/* Null if nothing was timed. */
static json_t *percentile_us(const struct rise *rise, const char *prefix, double percent)
{
    static struct histogram histogram;
    const char *name;
    json_t *step;

    memset(&histogram, 0, sizeof(histogram));
    json_object_foreach (rise->counters, name, step)
        if (after(name, prefix) != NULL)
            histogram_add(&histogram, strtoull(after(name, prefix), NULL, 10),
                          json_integer_value(step));
    return histogram_count(&histogram) > 0 ? json_real(histogram_percentile_us(&histogram, percent))
                                           : json_null();
}

static void describe_rise(json_t *object, const struct rise *rise)
{
    static const char *const plain[] = {
        "committed",    "declined",         "rolled_back",       "snapshot_reads",
        "attempts",     "retransmissions",  "validations_local", "validations_remote",
        "packets_sent", "packets_received", "log_bytes",         "rows_copied",
    };
    json_t *rates = json_object();
    json_t *causes = json_object();

    for (size_t i = 0; i < sizeof(plain) / sizeof(plain[0]); i++)
        copy_rate(rates, rise, plain[i]);
    set_rate(rates, "anomalies", rise,
             field_integer(rise->counters, "snapshot_committed") -
                 field_integer(rise->counters, "serializable_leased"));
    add_family(rates, causes, rise, "aborts");
    add_family(rates, causes, rise, "refused");
    add_family(rates, causes, rise, "dropped");
    json_object_set_new(object, "per_second", rates);
    json_object_set_new(object, "causes", causes);
    json_object_set_new(object, "p50_us", percentile_us(rise, "latency_ns/", 50));
    json_object_set_new(object, "p99_us", percentile_us(rise, "latency_ns/", 99));
    json_object_set_new(object, "epoch_p50_us", percentile_us(rise, "epoch_ns/", 50));
    json_object_set_new(object, "barrier_p50_us", percentile_us(rise, "barrier_ns/", 50));
}

static json_int_t step_of(const struct rise *rise, const char *procedure, const char *name)
{
    char path[ADMIN_COUNTER_NAME_MAX + 1];

    snprintf(path, sizeof(path), "procedure/%s/%s", procedure, name);
    return field_integer(rise->counters, path);
}

static json_t *json_of_procedures(const struct rise *rise, json_t *known)
{
    json_t *procedures = json_object();
    const char *name;
    json_t *unused;

    json_object_foreach (known, name, unused) {
        json_t *rates;

        if (step_of(rise, name, "committed") + step_of(rise, name, "declined") == 0)
            continue;
        rates = json_object();
        set_rate(rates, "committed", rise, step_of(rise, name, "committed"));
        set_rate(rates, "declined", rise, step_of(rise, name, "declined"));
        set_rate(rates, "anomalies", rise,
                 step_of(rise, name, "snapshot_committed") -
                     step_of(rise, name, "serializable_leased"));
        json_object_set_new(procedures, name, rates);
    }
    return procedures;
}

static void copy_fields(json_t *to, const json_t *from, const char *const *names)
{
    for (; *names != NULL; names++)
        if (json_object_get(from, *names) != NULL)
            json_object_set(to, *names, json_object_get(from, *names));
}

/* NULL unless all of that node's lcores answered. */
static json_t *counters_of(const json_t *status, json_int_t node)
{
    const json_t *nodes = json_object_get(status, "nodes");

    for (size_t i = 0; i < json_array_size(nodes); i++)
        if (field_integer(json_array_get(nodes, i), "node") == node)
            return json_object_get(json_array_get(nodes, i), "counters");
    return NULL;
}

/* A node has rates only if it answered both times. */
static json_t *json_of_node(const json_t *node, const json_t *last, struct rise *total)
{
    const json_t *before = counters_of(last, field_integer(node, "node"));
    json_t *now = json_object_get(node, "counters");
    json_t *object = json_object();

    copy_fields(object, node, (const char *const[]){"node", "state", "reason", NULL});
    copy_fields(object, now,
                (const char *const[]){"rows", "memory_used", "memory_limit", "clients", NULL});
    if (before != NULL && now != NULL) {
        struct rise rise = {json_object(), total->seconds};

        add_rise(&rise, before, now);
        add_rise(total, before, now);
        describe_rise(object, &rise);
        json_decref(rise.counters);
    }
    return object;
}

static json_t *json_of_frame(const json_t *last, const json_t *status, double seconds)
{
    const json_t *nodes = json_object_get(status, "nodes");
    json_t *frame = json_pack("{s:f, s:[]}", "seconds", seconds, "nodes");
    struct rise total = {json_object(), seconds};

    copy_fields(
        frame, status,
        (const char *const[]){"status", "healthy", "serving", "reason", "view", "epoch", NULL});
    for (size_t i = 0; i < json_array_size(nodes); i++)
        json_array_append_new(json_object_get(frame, "nodes"),
                              json_of_node(json_array_get(nodes, i), last, &total));
    describe_rise(frame, &total);
    json_object_set_new(frame, "procedures",
                        json_of_procedures(&total, json_object_get(status, "procedures")));
    json_decref(total.counters);
    return frame;
}

/* An outage is something to watch, and does not end the command. */
static json_t *look(struct session *session)
{
    json_t *status;
    enum scar_status outcome = status_gather(session, true, &status);

    if (outcome == SCAR_OK)
        return status;
    return json_pack("{s:s, s:b, s:b, s:o}", "status", scar_status_name(outcome), "healthy", false,
                     "serving", false, "reason", cli_json_text(scar_error(session->client)));
}

/* Polls meanwhile, so that the links stay up. */
static void wait_until(struct session *session, uint64_t until_ms)
{
    for (uint64_t at_ms = cli_now_ms(); at_ms < until_ms; at_ms = cli_now_ms()) {
        scar_poll(session->client, 0);
        usleep(earliest(until_ms - at_ms, POLL_MS) * NS_PER_MS / NS_PER_US);
    }
}

int command_top(struct session *session, const struct word *operands, size_t count)
{
    unsigned interval_ms = session->interval_ms > 0 ? session->interval_ms : INTERVAL_DEFAULT_MS;
    uint64_t frames = session->has_count ? session->count : session->json;
    json_t *last = look(session);
    uint64_t last_ms = cli_now_ms();

    (void)operands;
    (void)count;
    for (uint64_t shown = 0; (frames == 0 || shown < frames) && !ferror(stdout); shown++) {
        wait_until(session, last_ms + interval_ms);

        json_t *status = look(session);
        uint64_t at_ms = cli_now_ms();
        json_t *frame = json_of_frame(last, status, (double)(at_ms - last_ms) / MS_PER_S);

        if (session->json) {
            cli_print_json(frame);
        } else {
            top_print(frame);
            json_decref(frame);
        }
        fflush(stdout);
        json_decref(last);
        last = status;
        last_ms = at_ms;
    }
    json_decref(last);
    return EXIT_SUCCESS;
}
