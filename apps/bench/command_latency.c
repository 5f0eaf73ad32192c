/* One blocking client: how long a put and a get take, each for half of the time. */
#include <stdlib.h>

#include "apps/bench/commands.h"
#include "apps/bench/report.h"
#include "apps/common/cli.h"
#include "apps/common/progress.h"
#include "apps/workloads/rows.h"
#include "base/random.h"
#include "base/units.h"

/* The rows are in YCSB's table, clear of users' data. A key's first two bytes place it. */
#define KEY "\0\0latency"
#define KEYS 64

enum operation {
    PUT,
    GET,
    DELETE
};

static bool perform(struct session *session, enum operation operation, unsigned partition,
                    struct failure *failure)
{
    char key[] = KEY;
    uint8_t value[ROW_SIZE];
    struct scar_value found = {.data = value};
    struct random random = {.counter = session_now_ns(session)};
    enum scar_status status;

    key[1] = (char)partition;
    random_fill(&random, value, sizeof(value));
    if (operation == PUT)
        status = scar_put(session->client, YCSB_TABLE, key, sizeof(key), value, sizeof(value));
    else if (operation == GET)
        status = scar_get(session->client, YCSB_TABLE, key, sizeof(key), &found);
    else
        status = scar_delete(session->client, YCSB_TABLE, key, sizeof(key));
    if (status != SCAR_OK)
        return FAIL(failure, "%s", scar_error(session->client));
    return found.data != NULL || FAIL(failure, "a row that was put is missing");
}

static bool perform_on_all(struct session *session, enum operation operation,
                           struct failure *failure)
{
    for (unsigned i = 0; i < KEYS; i++) {
        if (!perform(session, operation, i, failure))
            return false;
    }
    return true;
}

/* Adds the histogram to the report. */
static bool measure(struct session *session, enum operation operation, double seconds,
                    json_t *report, struct failure *failure)
{
    const char *name = operation == PUT ? "put" : "get";
    struct histogram *histogram = cli_allocate(sizeof(*histogram));
    uint64_t started_ns = session_now_ns(session);
    double share = 0;
    bool succeeded = true;

    for (unsigned i = 0; succeeded && share < 1 && session_signal() == 0; i++) {
        uint64_t before_ns = session_now_ns(session);

        succeeded = perform(session, operation, i % KEYS, failure);
        uint64_t after_ns = session_now_ns(session);

        histogram_add(histogram, after_ns - before_ns, 1);
        share = (double)(after_ns - started_ns) / NS_PER_S / seconds;
        progress_share(name, share);
    }
    progress_clear();
    json_object_set_new(report, name, histogram_json(histogram));
    free(histogram);
    return succeeded;
}

static void print(const json_t *report, bool with_histograms)
{
    report_print_latency("get", json_object_get(report, "get"));
    report_print_latency("put", json_object_get(report, "put"));
    if (with_histograms) {
        report_print_histogram("get", json_object_get(report, "get"));
        report_print_histogram("put", json_object_get(report, "put"));
    }
}

int command_latency(struct session *session, const struct options *options, struct failure *failure)
{
    double seconds = options->settings.seconds / 2;
    json_t *report = json_pack("{s:s}", "workload", "latency");
    bool succeeded =
        perform_on_all(session, PUT, failure) && measure(session, GET, seconds, report, failure) &&
        measure(session, PUT, seconds, report, failure) && perform_on_all(session, DELETE, failure);

    if (succeeded && options->json)
        cli_print_json(json_incref(report));
    else if (succeeded)
        print(report, options->histograms);
    json_decref(report);
    if (!succeeded)
        return -1;
    return session_signal() != 0 ? EXIT_BY_SIGNAL(session_signal()) : 0;
}
