#include <math.h>
#include <sys/param.h>

#include "apps/bench/report.h"
#include "apps/common/cli.h"
#include "apps/common/fields.h"

#define LABEL "%-24s"
#define LCORES_LISTED 8
#define BAR "##################################################"
#define OCTAVES 40

static double percent(double part, double whole)
{
    return whole > 0 ? 100 * part / whole : 0;
}

static void print_text(const json_t *string)
{
    cli_write_text(stdout, json_string_value(string), json_string_length(string));
}

void report_print_settings(json_t *settings)
{
    const char *name;
    json_t *value;

    json_object_foreach (settings, name, value) {
        if (json_is_string(value))
            printf(LABEL "%s\n", name, json_string_value(value));
        else
            printf(LABEL "%.10g\n", name, json_number_value(value));
    }
}

static void print_title(const json_t *report)
{
    const json_t *cluster = json_object_get(report, "cluster");
    const json_t *settings = json_object_get(report, "settings");

    printf("%s, %s mode, %s, %.2f s\n", json_string_value(json_object_get(report, "workload")),
           json_string_value(json_object_get(settings, "mode")),
           json_string_value(json_object_get(settings, "isolation")),
           field_real(report, "seconds"));
    printf(LABEL "nodes %.0f, lcores %.0f, replicas %.0f, protocol ", "cluster",
           field_real(cluster, "nodes"), field_real(cluster, "lcores"),
           field_real(cluster, "replicas"));
    print_text(json_object_get(cluster, "protocol"));
    putchar('\n');
}

static void print_outcomes(const json_t *report)
{
    printf(LABEL "%.0f txn/s\n", "throughput", field_real(report, "txn_per_s"));
    printf(LABEL "%.0f", "committed", field_real(report, "committed"));
    if (field_real(report, "declined") > 0)
        printf(", and %.0f rolled back by the procedure", field_real(report, "declined"));
    putchar('\n');
    if (field_real(report, "failed") + field_real(report, "unknown") > 0)
        printf(LABEL "%.0f, and %.0f with an unknown outcome\n", "failed",
               field_real(report, "failed"), field_real(report, "unknown"));
    printf(LABEL "%.2f%% of attempts\n", "aborts", 100 * field_real(report, "abort_rate"));
    printf(LABEL "%.2f per transaction\n", "messages", field_real(report, "messages_per_txn"));
    printf(LABEL "%.1f%%\n", "local validation", 100 * field_real(report, "local_validation_rate"));
}

static void print_shares(const json_t *report)
{
    const json_t *workers = json_object_get(report, "committed_by_lcore");
    size_t count = json_array_size(workers);
    double least = 100;
    double most = 0;

    if (count < 2)
        return;
    printf(LABEL, "share by lcore");
    for (size_t i = 0; i < count; i++) {
        double share =
            percent(json_number_value(json_array_get(workers, i)), field_real(report, "committed"));

        least = MIN(least, share);
        most = MAX(most, share);
        if (count <= LCORES_LISTED)
            printf("%.1f%%%s", share, i + 1 < count ? ", " : "\n");
    }
    if (count > LCORES_LISTED)
        printf("%.2f%% to %.2f%%\n", least, most);
}

static void print_anomalies(json_t *report)
{
    const char *name;
    json_t *outcomes;

    json_object_foreach (json_object_get(report, "procedures"), name, outcomes) {
        double snapshot = field_real(outcomes, "snapshot_committed");

        if (snapshot > 0)
            printf(LABEL "%.1f%% were serializable; %.1f%% by the paper's rule\n", name,
                   percent(field_real(outcomes, "serializable_leased"), snapshot),
                   percent(field_real(outcomes, "serializable_paper"), snapshot));
    }
}

void report_print_latency(const char *title, const json_t *histogram)
{
    printf(LABEL "p50 %.1f, p90 %.1f, p99 %.1f, p99.9 %.1f, max %.1f us\n", title,
           field_real(histogram, "p50_us"), field_real(histogram, "p90_us"),
           field_real(histogram, "p99_us"), field_real(histogram, "p999_us"),
           field_real(histogram, "max_us"));
}

void report_print_histogram(const char *title, const json_t *histogram)
{
    double total = field_real(histogram, "count");
    double counts[OCTAVES] = {0};
    double seen = 0;
    const json_t *bucket;
    size_t index;

    json_array_foreach(json_object_get(histogram, "buckets"), index, bucket)
    {
        double bound_us = json_number_value(json_array_get(bucket, 0));
        int octave = bound_us > 1 ? (int)ceil(log2(bound_us)) : 0;

        counts[MIN(octave, OCTAVES - 1)] += json_number_value(json_array_get(bucket, 1));
    }
    printf("\n%s\n%13s %12s %11s\n", title, "up to us", "count", "cumulative");
    for (int octave = 0; octave < OCTAVES && seen < total; octave++) {
        seen += counts[octave];
        if (seen > 0)
            printf("%13.0f %12.0f %10.2f%% %.*s\n", ldexp(1, octave), counts[octave],
                   percent(seen, total), (int)lround(counts[octave] / total * (sizeof(BAR) - 1)),
                   BAR);
    }
}

void report_print_check(const json_t *check)
{
    printf(LABEL "%s: ", "check",
           json_is_true(json_object_get(check, "passed")) ? "passed" : "FAILED");
    print_text(json_object_get(check, "detail"));
    putchar('\n');
}

void report_print(json_t *report, bool with_histograms)
{
    const json_t *latency = json_object_get(report, "latency");
    const json_t *commit_request = json_object_get(report, "commit_request");
    const json_t *check = json_object_get(report, "check");

    print_title(report);
    print_outcomes(report);
    report_print_latency("acknowledgement", latency);
    report_print_latency("commit request", commit_request);
    print_shares(report);
    print_anomalies(report);
    if (check != NULL)
        report_print_check(check);
    if (with_histograms) {
        report_print_histogram("acknowledgement", latency);
        report_print_histogram("commit request", commit_request);
    }
}
