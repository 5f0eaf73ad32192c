#include <inttypes.h>

#include "tests/sim/coverage.h"

static void add_words(void *total, const void *part, size_t size)
{
    for (size_t i = 0; i < size / sizeof(uint64_t); i++)
        ((uint64_t *)total)[i] += ((const uint64_t *)part)[i];
}

void coverage_add(struct coverage *total, const struct coverage *part)
{
    add_words(total, part, sizeof(*total));
}

void coverage_add_counters(struct coverage *total, const struct node *node, unsigned lcore)
{
    add_words(&total->counters, node_counters(node, lcore), sizeof(total->counters));
    add_words(&total->worker_counters, node_worker_counters(node, lcore),
              sizeof(total->worker_counters));
}

static void report(FILE *file, const char *name, uint64_t count, const char **missed)
{
    /* Every client here is libscar with a key that suffices; and a time is no path. */
    if (strcmp(name, "requests_malformed") == 0 || strcmp(name, "refused_denied") == 0 ||
        strcmp(name, "recovery_ns") == 0)
        return;
    if (file != NULL)
        fprintf(file, "%14" PRIu64 "  %s\n", count, name);
    if (count == 0)
        *missed = name;
}

const char *coverage_report(const struct coverage *coverage, FILE *file)
{
    const char *missed = NULL;

    report(file, "events", coverage->events, &missed);
    report(file, "virtual_ms", coverage->virtual_ms, &missed);
#define X(constant, name) report(file, "fault_" #name, coverage->faults[FAULT_##constant], &missed);
    FAULT_KINDS(X)
#undef X
#define X(name) report(file, #name, coverage->name, &missed);
    SIM_PATHS(X)
#undef X
#define X(name) report(file, #name, coverage->counters.outcomes.name, &missed);
    OUTCOME_COUNTERS(X)
#undef X
#define X(name) report(file, #name, coverage->counters.name, &missed);
    TXN_COUNTERS(X)
#undef X
#define X(name) report(file, #name, coverage->worker_counters.name, &missed);
    WORKER_COUNTERS(X)
#undef X
    return missed;
}
