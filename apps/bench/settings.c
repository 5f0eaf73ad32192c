#include "apps/bench/settings.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "apps/common/cli.h"

#define INFLIGHT_DEFAULT 256
#define WINDOW_PER_INFLIGHT 16
#define SECONDS_MAX 1000000
#define ROWS "ycsb retwis"

#define FIELD(name) offsetof(struct settings, name)
#define WHOLE(low, high) .min = (low), .max = (high), .whole = true
#define REAL(low, high) .min = (low), .max = (high)
#define WORDS(first, second) .words = {(first), (second)}

static const struct setting {
    const char *name;
    size_t offset;
    const char *argument;
    const char *help;
    const char *workloads; /* NULL for all */
    const char *words[2];
    double min;
    double max;
    bool whole;
} table[] = {
    {"mode", FIELD(mode), "node|wire", "generate on the lcores, or here (node)", NULL,
     WORDS("node", "wire")},
    {"isolation", FIELD(isolation), "LEVEL", "serializable or snapshot (serializable)", NULL,
     WORDS("serializable", "snapshot")},
    {"seconds", FIELD(seconds), "S", "how long to measure (10)", NULL, REAL(0.01, SECONDS_MAX)},
    {"warmup", FIELD(warmup_s), "S", "how long to run before that (0.5)", NULL, REAL(0, 3600)},
    {"stats-period", FIELD(period_s), "S", "between periodic statistics; 0 for none (1)", NULL,
     REAL(0, SECONDS_MAX)},
    {"inflight", FIELD(inflight), "PER_LCORE", "transactions executing at once (256)", NULL,
     WHOLE(1, 4096)},
    {"window", FIELD(window), "PER_LCORE", "wire mode: calls outstanding (0: 16 x inflight)", NULL,
     WHOLE(0, 60000)},
    {"rate", FIELD(rate_per_s), "TXN_PER_S", "a fixed total rate; 0 for a closed loop (0)", NULL,
     WHOLE(0, 1e9)},
    {"keys", FIELD(keys), "PER_LCORE", "rows (400000)", ROWS, WHOLE(1, WORKLOAD_KEYS_MAX)},
    {"skew", FIELD(skew), "Z", "Zipf's exponent; 0 is uniform (1.2)", ROWS,
     REAL(0, WORKLOAD_SKEW_MILLI_MAX / 1000.0)},
    {"skew-on", FIELD(skew_all), "reads|all", "what follows the skew (reads)", ROWS,
     WORDS("reads", "all")},
    {"cross", FIELD(cross_percent), "PERCENT", "cross-partition (50; tpcc 10)", ROWS " tpcc",
     WHOLE(0, 100)},
    {"reads", FIELD(read_percent), "PERCENT", "reads, or timelines (80)", ROWS, WHOLE(0, 100)},
    {"operations", FIELD(operations), "N", "rows in a transaction (4)", "ycsb",
     WHOLE(1, WORKLOAD_OPERATIONS_MAX)},
    {"payment", FIELD(payment_percent), "PERCENT", "Payments among the transactions (0)", "tpcc",
     WHOLE(0, 100)},
    {"items", FIELD(items_partitioned), "PLACE", "replicated or partitioned (replicated)", "tpcc",
     WORDS("replicated", "partitioned")},
    {"scale", FIELD(scale_percent), "PERCENT", "of the specified population (100)", "tpcc",
     WHOLE(1, 100)},
};

_Static_assert(sizeof(table) / sizeof(table[0]) == SETTINGS_COUNT, "the header counts them");

struct settings settings_defaults(const struct workload *workload)
{
    const struct workload_parameters *defaults = &workload->defaults;

    return (struct settings){
        .workload = workload,
        .seconds = 10,
        .warmup_s = 0.5,
        .period_s = 1,
        .inflight = INFLIGHT_DEFAULT,
        .keys = defaults->keys,
        .skew = defaults->skew_milli / 1000.0,
        .cross_percent = defaults->cross_percent,
        .operations = defaults->operations,
        .read_percent = defaults->read_percent,
        .payment_percent = defaults->payment_percent,
        .scale_percent = defaults->scale_percent,
    };
}

const char *settings_name(unsigned index)
{
    return table[index].name;
}

static bool applies(const struct setting *setting, const struct workload *workload)
{
    return setting->workloads == NULL || strstr(setting->workloads, workload->name) != NULL;
}

static bool parse(const struct setting *setting, const char *text, double *value,
                  struct failure *failure)
{
    if (setting->words[0] != NULL) {
        *value = strcmp(text, setting->words[1]) == 0;
        if (*value == 0 && strcmp(text, setting->words[0]) != 0)
            return FAIL(failure, "%s takes %s or %s, not \"%s\"", setting->name, setting->words[0],
                        setting->words[1], text);
        return true;
    }
    if (!cli_parse_real(text, setting->min, setting->max, value) ||
        (setting->whole && strchr(text, '.') != NULL))
        return FAIL(failure, "%s takes a %snumber from %.10g to %.10g, not \"%s\"", setting->name,
                    setting->whole ? "whole " : "", setting->min, setting->max, text);
    return true;
}

bool settings_set(struct settings *settings, const char *name, const char *text,
                  struct failure *failure)
{
    for (const struct setting *setting = table; setting < table + SETTINGS_COUNT; setting++) {
        double value;

        if (strcmp(setting->name, name) != 0)
            continue;
        if (!applies(setting, settings->workload))
            return FAIL(failure, "%s does not apply to %s", name, settings->workload->name);
        if (!parse(setting, text, &value, failure))
            return false;
        memcpy((char *)settings + setting->offset, &value, sizeof(value));
        return true;
    }
    return FAIL(failure, "there is no setting \"%s\"", name);
}

struct workload_parameters settings_parameters(const struct settings *settings)
{
    return (struct workload_parameters){
        .version = WORKLOAD_VERSION,
        .flags = (settings->mode == MODE_WIRE ? WORKLOAD_RETURN_ROWS : 0) |
                 (settings->skew_all != 0 ? WORKLOAD_SKEW_ALL : 0) |
                 (settings->items_partitioned != 0 ? WORKLOAD_ITEMS_PARTITIONED : 0),
        .operations = (uint8_t)settings->operations,
        .read_percent = (uint8_t)settings->read_percent,
        .keys = (uint32_t)settings->keys,
        .skew_milli = (uint16_t)lround(settings->skew * 1000),
        .cross_percent = (uint8_t)settings->cross_percent,
        .payment_percent = (uint8_t)settings->payment_percent,
        .scale_percent = (uint8_t)settings->scale_percent,
    };
}

bool settings_check(const struct settings *settings, struct failure *failure)
{
    const struct scar_generator *generator = &settings->workload->generators[WORKLOAD_RUN];
    struct workload_parameters parameters = settings_parameters(settings);
    struct scar_worker worker = {.workers = 1, .partitions = 1};
    void *state = cli_allocate(generator->state_size);
    const char *error = generator->start(state, &worker, &parameters, sizeof(parameters));

    free(state);
    return error == NULL || FAIL(failure, "%s", error);
}

unsigned settings_window(const struct settings *settings)
{
    return (unsigned)(settings->window > 0 ? settings->window
                                           : settings->inflight * WINDOW_PER_INFLIGHT);
}

void settings_print_help(void)
{
    for (const struct setting *setting = table; setting < table + SETTINGS_COUNT; setting++) {
        int width = printf("  --%s %s", setting->name, setting->argument);

        printf("%*s%s%s%s\n", 26 - width, "", setting->workloads != NULL ? setting->workloads : "",
               setting->workloads != NULL ? ": " : "", setting->help);
    }
}

json_t *settings_json(const struct settings *settings)
{
    json_t *object = json_object();

    for (const struct setting *setting = table; setting < table + SETTINGS_COUNT; setting++) {
        double value;

        if (!applies(setting, settings->workload))
            continue;
        memcpy(&value, (const char *)settings + setting->offset, sizeof(value));
        if (setting->words[0] != NULL)
            json_object_set_new(object, setting->name, json_string(setting->words[value != 0]));
        else if (setting->whole)
            json_object_set_new(object, setting->name, json_integer((json_int_t)value));
        else
            json_object_set_new(object, setting->name, json_real(value));
    }
    return object;
}
