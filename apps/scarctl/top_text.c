#include "apps/scarctl/top_text.h"

#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#include "apps/common/cli.h"
#include "apps/common/fields.h"
#include "apps/scarctl/status.h"
#include "apps/scarctl/status_text.h"

#define CLEAR_SCREEN "\033[H\033[J"
#define PROCEDURES_SHOWN 8
#define NAME_WIDTH 24

/* Returned by value, so that calls can stand among printf()'s arguments. */
struct cell {
    char text[24];
};

static struct cell amount(const json_t *object, const char *name)
{
    double value = field_real(object, name);
    struct cell cell = {"-"};

    if (value >= 1e6)
        snprintf(cell.text, sizeof(cell.text), "%.2fM", value / 1e6);
    else if (value >= 1e4)
        snprintf(cell.text, sizeof(cell.text), "%.1fk", value / 1e3);
    else if (json_object_get(object, name) != NULL)
        snprintf(cell.text, sizeof(cell.text), "%.*f", value > 0 && value < 1, value);
    return cell;
}

static struct cell duration(const json_t *object, const char *name)
{
    double value_us = field_real(object, name);
    struct cell cell = {"-"};

    if (value_us >= 1e6)
        snprintf(cell.text, sizeof(cell.text), "%.1fs", value_us / 1e6);
    else if (value_us >= 1e3)
        snprintf(cell.text, sizeof(cell.text), "%.1fms", value_us / 1e3);
    else if (json_is_number(json_object_get(object, name)))
        snprintf(cell.text, sizeof(cell.text), "%.0fus", value_us);
    return cell;
}

static struct cell share(double part, double whole)
{
    struct cell cell = {"-"};

    if (whole > 0)
        snprintf(cell.text, sizeof(cell.text), "%.0f%%", 100 * part / whole);
    return cell;
}

static void print_heading(const json_t *frame)
{
    time_t now = time(NULL);
    struct tm calendar;
    char clock[16];

    strftime(clock, sizeof(clock), "%T", localtime_r(&now, &calendar));
    printf("%s  ", clock);
    if (json_object_get(frame, "view") != NULL)
        printf("view %lld, epoch %lld, ", field_integer(frame, "view"),
               field_integer(frame, "epoch"));
    status_print_verdict(frame);
    putchar('\n');
}

static void print_causes(const json_t *frame, const char *family)
{
    json_t *causes = json_object_get(json_object_get(frame, "causes"), family);
    const char *separator = ": ";
    const char *cause;
    json_t *unused;

    printf("%-13s%s/s", family, amount(json_object_get(frame, "per_second"), family).text);
    json_object_foreach (causes, cause, unused) {
        printf("%s%s ", separator, amount(causes, cause).text);
        cli_write_text(stdout, cause, strlen(cause));
        separator = ", ";
    }
    putchar('\n');
}

static void print_totals(const json_t *frame)
{
    const json_t *rates = json_object_get(frame, "per_second");
    double local = field_real(rates, "validations_local");

    printf("\n%-13s%s/s committed, %s declined, %s rolled back, %s anomalies\n", "transactions",
           amount(rates, "committed").text, amount(rates, "declined").text,
           amount(rates, "rolled_back").text, amount(rates, "anomalies").text);
    printf("%-13s%s/s from snapshots; local validation %s\n", "reads",
           amount(rates, "snapshot_reads").text,
           share(local, local + field_real(rates, "validations_remote")).text);
    printf("%-13sp50 %s, p99 %s; epoch %s, barrier %s\n", "time", duration(frame, "p50_us").text,
           duration(frame, "p99_us").text, duration(frame, "epoch_p50_us").text,
           duration(frame, "barrier_p50_us").text);
    print_causes(frame, "aborts");
    print_causes(frame, "refused");
    print_causes(frame, "dropped");
}

static void print_node_rows(const json_t *nodes)
{
    printf("\n%4s %-11s %8s %8s %8s %8s %8s %8s %6s\n", "node", "state", "commit/s", "abort/s",
           "p99", "packet/s", "resent/s", "rows", "memory");
    for (size_t i = 0; i < json_array_size(nodes); i++) {
        const json_t *node = json_array_get(nodes, i);
        const json_t *rates = json_object_get(node, "per_second");

        printf("%4lld %-11s %8s %8s %8s %8s %8s %8s %6s\n", field_integer(node, "node"),
               json_string_value(json_object_get(node, "state")), amount(rates, "committed").text,
               amount(rates, "aborts").text, duration(node, "p99_us").text,
               amount(rates, "packets_sent").text, amount(rates, "retransmissions").text,
               amount(node, "rows").text,
               share(field_real(node, "memory_used"), field_real(node, "memory_limit")).text);
    }
}

static const char *busiest(json_t *procedures)
{
    const char *best = NULL;
    const char *name;
    json_t *rates;

    json_object_foreach (procedures, name, rates)
        if (best == NULL || field_real(rates, "committed") >
                                field_real(json_object_get(procedures, best), "committed"))
            best = name;
    return best;
}

static void print_busiest(json_t *procedures)
{
    json_t *left = json_copy(procedures);

    if (json_object_size(left) > 0)
        printf("\n%-*s %10s %10s %10s\n", NAME_WIDTH, "procedure", "commit/s", "decline/s",
               "anomaly/s");
    for (unsigned shown = 0; shown < PROCEDURES_SHOWN && json_object_size(left) > 0; shown++) {
        const char *name = busiest(left);
        const json_t *rates = json_object_get(left, name);
        int size = (int)strlen(name);

        cli_write_text(stdout, name, size);
        printf("%*s %10s %10s %10s\n", size < NAME_WIDTH ? NAME_WIDTH - size : 0, "",
               amount(rates, "committed").text, amount(rates, "declined").text,
               amount(rates, "anomalies").text);
        json_object_del(left, name);
    }
    if (json_object_size(left) > 0)
        printf("and %zu more\n", json_object_size(left));
    json_decref(left);
}

void top_print(const json_t *frame)
{
    const char *terminal = getenv("TERM");
    bool in_place = isatty(STDOUT_FILENO) && terminal != NULL && strcmp(terminal, "dumb") != 0;
    const json_t *nodes = json_object_get(frame, "nodes");

    if (in_place)
        fputs(CLEAR_SCREEN, stdout);
    print_heading(frame);
    if (json_array_size(nodes) > 0) {
        print_totals(frame);
        print_node_rows(nodes);
        print_busiest(json_object_get(frame, "procedures"));
    }
    if (!in_place)
        putchar('\n');
}
