#include "apps/scarctl/status_text.h"

#include <bsd/libutil.h>
#include <string.h>

#include "apps/common/cli.h"
#include "apps/common/fields.h"
#include "apps/scarctl/node_json.h"

#define NAME_WIDTH 24
#define LINE_WIDTH 80

static const char *text(const json_t *object, const char *name)
{
    const char *value = json_string_value(json_object_get(object, name));

    return value != NULL ? value : "";
}

static void print_text(const char *value)
{
    cli_write_text(stdout, value, strlen(value));
}

static void print_tables(const json_t *tables)
{
    size_t indent = printf("tables");
    size_t column = indent;

    for (size_t i = 0; i < json_array_size(tables); i++) {
        const char *name = json_string_value(json_array_get(tables, i));

        if (column + 1 + strlen(name) > LINE_WIDTH) {
            printf("\n%*s", (int)indent, "");
            column = indent;
        }
        putchar(' ');
        print_text(name);
        column += 1 + strlen(name);
    }
    putchar('\n');
}

void status_print_verdict(const json_t *status)
{
    if (json_is_true(json_object_get(status, "healthy"))) {
        fputs("healthy", stdout);
    } else {
        fputs(json_is_true(json_object_get(status, "serving")) ? "degraded: " : "not serving: ",
              stdout);
        print_text(text(status, "reason"));
    }
}

static void print_summary(const json_t *status)
{
    status_print_verdict(status);
    printf("\nview %lld, epoch %lld, protocol ", field_integer(status, "view"),
           field_integer(status, "epoch"));
    print_text(text(status, "protocol"));
    printf("\npartitions %lld, replicas %lld, under-replicated %zu, lcores per node %lld\n",
           field_integer(status, "partitions"), field_integer(status, "replicas"),
           json_array_size(json_object_get(status, "under_replicated")),
           field_integer(status, "lcores"));
    print_tables(json_object_get(status, "tables"));
}

static void print_node(const json_t *node)
{
    const json_t *counters = json_object_get(node, "counters");
    char used[8];
    char limit[8];

    printf("%4lld  %-21s %-11s %9lld %8lld", field_integer(node, "node"), text(node, "address"),
           text(node, "state"), field_integer(node, "primaries"), field_integer(node, "replicas"));
    if (counters != NULL) {
        humanize_number(used, 5, field_integer(counters, "memory_used"), "", HN_AUTOSCALE,
                        HN_B | HN_DECIMAL | HN_NOSPACE);
        humanize_number(limit, 5, field_integer(counters, "memory_limit"), "", HN_AUTOSCALE,
                        HN_B | HN_DECIMAL | HN_NOSPACE);
        printf(" %10lld  %s of %s", field_integer(counters, "rows"), used, limit);
    }
    putchar('\n');
}

static void print_node_notes(const json_t *node, const json_t *members)
{
    const json_t *counters = json_object_get(node, "counters");
    const json_t *hears = json_object_get(node, "hears");

    if (strcmp(text(node, "role"), "active") != 0)
        printf("node %lld is %s\n", field_integer(node, "node"), text(node, "role"));
    if (text(node, "reason")[0] != '\0') {
        printf("node %lld: ", field_integer(node, "node"));
        print_text(text(node, "reason"));
        putchar('\n');
    }
    if (hears != NULL && json_array_size(hears) < json_array_size(members)) {
        printf("node %lld hears only node ", field_integer(node, "node"));
        print_nodes(hears);
        putchar('\n');
    }
    if (field_integer(node, "joining") > 0 && field_integer(counters, "partitions_joining") > 0)
        printf("node %lld is rejoining: %lld of %lld partitions and %lld rows copied\n",
               field_integer(node, "node"), field_integer(counters, "partitions_copied"),
               field_integer(counters, "partitions_joining"),
               field_integer(counters, "rows_copied"));
}

static void print_node_table(const json_t *status)
{
    const json_t *nodes = json_object_get(status, "nodes");

    printf("\n%4s  %-21s %-11s %9s %8s %10s  %s\n", "node", "address", "state", "primaries",
           "replicas", "rows", "memory");
    for (size_t i = 0; i < json_array_size(nodes); i++)
        print_node(json_array_get(nodes, i));
    for (size_t i = 0; i < json_array_size(nodes); i++)
        print_node_notes(json_array_get(nodes, i), json_object_get(status, "members"));
}

/* One line of the counters that start with a prefix and are not 0. */
static void print_family(json_t *counters, const char *title, const char *prefix)
{
    bool any = false;

    printf("%-13s", title);
    for (void *at = json_object_iter(counters); at != NULL;
         at = json_object_iter_next(counters, at)) {
        const char *name = json_object_iter_key(at);

        if (strncmp(name, prefix, strlen(prefix)) != 0 || field_integer(counters, name) == 0)
            continue;
        printf("%s%lld ", any ? ", " : "", field_integer(counters, name));
        print_text(name + strlen(prefix));
        any = true;
    }
    puts(any ? "" : "none");
}

static void print_counters(json_t *counters)
{
    printf("\n%-13s%lld committed, %lld declined, %lld rolled back\n", "transactions",
           field_integer(counters, "committed"), field_integer(counters, "declined"),
           field_integer(counters, "rolled_back"));
    print_family(counters, "aborts", "aborts_");
    print_family(counters, "refused", "refused_");
    printf("%-13s%lld sent, %lld received, %lld resent\n", "packets",
           field_integer(counters, "packets_sent"), field_integer(counters, "packets_received"),
           field_integer(counters, "retransmissions"));
    print_family(counters, "dropped", "dropped_");
}

/* The snapshot transactions that a rule could not show to be serializable. */
static void print_flagged(const json_t *counters, const char *rule)
{
    json_int_t all = field_integer(counters, "snapshot_committed");
    json_int_t flagged = all - field_integer(counters, rule);

    if (all > 0)
        printf(" %10lld %5.1f%%", flagged, 100.0 * (double)flagged / (double)all);
    else
        printf(" %17s", "-");
}

static void print_procedures(json_t *procedures)
{
    if (json_object_size(procedures) == 0)
        return;
    printf("\n%-*s %11s %9s %11s %17s %17s\n", NAME_WIDTH, "procedure", "committed", "declined",
           "snapshot", "flagged (paper)", "flagged (leases)");
    for (void *at = json_object_iter(procedures); at != NULL;
         at = json_object_iter_next(procedures, at)) {
        const json_t *counters = json_object_iter_value(at);
        const char *name = json_object_iter_key(at);

        print_text(name);
        printf("%*s %11lld %9lld %11lld",
               strlen(name) < NAME_WIDTH ? NAME_WIDTH - (int)strlen(name) : 0, "",
               field_integer(counters, "committed"), field_integer(counters, "declined"),
               field_integer(counters, "snapshot_committed"));
        print_flagged(counters, "serializable_paper");
        print_flagged(counters, "serializable_leased");
        putchar('\n');
    }
}

void status_print_nodes(const json_t *nodes)
{
    printf("%4s  %-21s %-21s %-11s %-7s %s\n", "node", "address", "management", "state", "role",
           "raft");
    for (size_t i = 0; i < json_array_size(nodes); i++) {
        const json_t *node = json_array_get(nodes, i);

        printf("%4lld  %-21s %-21s %-11s %-7s %s\n", field_integer(node, "node"),
               text(node, "address"), text(node, "management"), text(node, "state"),
               text(node, "role"), text(node, "raft"));
    }
}

void status_print(const json_t *status)
{
    print_summary(status);
    print_node_table(status);
    print_counters(json_object_get(status, "counters"));
    print_procedures(json_object_get(status, "procedures"));
}
