#include "ctrl/metrics/telemetry.h"

#include <errno.h>
#include <inttypes.h>

#include "ctrl/metrics/metric_names.h"
#include "ctrl/view.h"
#include "dataplane/telemetry.h"

/* Returns false if the parameter names nothing. */
typedef bool command_function(const struct sample *sample, const char *parameter,
                              struct rte_tel_data *reply);

static sample_source *_Atomic sample_node;

static bool tell_health(const struct sample *sample, const char *parameter,
                        struct rte_tel_data *reply)
{
    const struct node_health *health = &sample->health;

    telemetry_begin_object(reply);
    telemetry_set_text(reply, "state", sample_state(sample));
    telemetry_set_text(reply, "reason", health->reason);
    telemetry_set_number(reply, "node", sample->config->number);
    telemetry_set_number(reply, "view", health->view);
    telemetry_set_number(reply, "members", count_nodes(health->members));
    telemetry_set_number(reply, "reachable", count_nodes(health->reachable));
    telemetry_set_number(reply, "primaries", health->primaries);
    telemetry_set_number(reply, "replicas", health->replicas);
    telemetry_set_number(reply, "under_replicated", health->under_replicated);
    telemetry_set_number(reply, "fewest_replicas", health->fewest_replicas);
    return parameter == NULL;
}

static json_t *counters_of(const struct sample *sample, const char *lcore)
{
    char number[16];

    if (lcore == NULL)
        return sample->totals;
    for (unsigned i = 0; i < sample->config->node.lcores; i++) {
        snprintf(number, sizeof(number), "%u", i);
        if (strcmp(number, lcore) == 0)
            return sample->lcores[i];
    }
    return NULL;
}

static bool tell_counters(const struct sample *sample, const char *parameter,
                          struct rte_tel_data *reply)
{
    json_t *counters = counters_of(sample, parameter);
    const char *name;
    json_t *number;

    telemetry_begin_object(reply);
    json_object_foreach (counters, name, number)
        if (strchr(name, '/') == NULL)
            telemetry_set_number(reply, name, (uint64_t)json_integer_value(number));
    return counters != NULL;
}

static bool tell_procedures(const struct sample *sample, const char *parameter,
                            struct rte_tel_data *reply)
{
    const char *name;
    json_t *counters;

    if (parameter == NULL) {
        telemetry_begin_list(reply);
        json_object_foreach (sample->procedures, name, counters)
            telemetry_append_text(reply, name);
        return true;
    }
    counters = json_object_get(sample->procedures, parameter);
    telemetry_begin_object(reply);
#define X(name) telemetry_set_number(reply, #name, sample_number(counters, #name));
    OUTCOME_COUNTERS(X)
#undef X
    return counters != NULL;
}

static void tell_histogram(struct sample_histogram histogram, struct rte_tel_data *reply)
{
    char name[32];

    telemetry_begin_object(reply);
    telemetry_set_number(reply, "count", histogram.count);
    telemetry_set_number(reply, "sum_us", (uint64_t)(histogram.sum_ns / 1000));
    for (unsigned i = 0; i < SAMPLE_BOUNDS; i++) {
        snprintf(name, sizeof(name), "within_%" PRIu64 "_us", sample_bounds_ns[i] / 1000);
        telemetry_set_number(reply, name, histogram.within[i]);
    }
}

static bool tell_histograms(const struct sample *sample, const char *parameter,
                            struct rte_tel_data *reply)
{
    telemetry_begin_list(reply);
    for (const struct metric_name *metric = metric_histograms; metric->counter != NULL; metric++) {
        if (parameter == NULL) {
            telemetry_append_text(reply, metric->counter);
        } else if (strcmp(parameter, metric->counter) == 0) {
            tell_histogram(sample_histogram(sample, parameter), reply);
            return true;
        }
    }
    return parameter == NULL;
}

static const struct command {
    const char *name;
    command_function *run;
    const char *help;
} commands[] = {
    {"/scar/health", tell_health, "Whether the node serves, and why not. Takes no parameters"},
    {"/scar/counters", tell_counters, "The node's counters. Parameters: an optional lcore"},
    {"/scar/procedures", tell_procedures, "The procedures that ran, or the counters of one named"},
    {"/scar/histograms", tell_histograms, "The histograms, or the buckets of one named"},
    {0},
};

struct query {
    const char *command;
    const char *parameter;
    struct rte_tel_data *reply;
    bool answered;
};

static void answer(const struct sample *sample, void *context)
{
    struct query *query = context;

    for (const struct command *command = commands; command->name != NULL; command++)
        if (strcmp(command->name, query->command) == 0)
            query->answered = command->run(sample, query->parameter, query->reply);
}

static int on_command(const char *command, const char *parameter, struct rte_tel_data *reply)
{
    struct query query = {command, parameter, reply, false};

    sample_node(answer, &query);
    return query.answered ? 0 : -EINVAL;
}

bool telemetry_serve(sample_source *source)
{
    sample_node = source;
    for (const struct command *command = commands; command->name != NULL; command++)
        if (!telemetry_register(command->name, on_command, command->help))
            return false;
    return true;
}
