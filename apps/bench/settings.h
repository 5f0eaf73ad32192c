/*
 * What a run does. One table of names serves the command line, its help and the prompt's `set`.
 * Like all of scar-bench, for the main thread, which is its only one.
 */
#pragma once

#include <jansson.h>
#include <stdbool.h>
#include <stdio.h>

#include "apps/workloads/workloads.h"
#include "base/failure.h"

enum mode {
    MODE_NODE,
    MODE_WIRE
};

/* A double holds every value exactly, and lets one parser serve them all. A word is its index. */
struct settings {
    const struct workload *workload;
    double mode;
    double isolation; /* enum scar_isolation */
    double seconds;
    double warmup_s;
    double period_s;
    double inflight;
    double window; /* 0: follows inflight */
    double rate_per_s;
    double keys;
    double skew;
    double skew_all;
    double cross_percent;
    double operations;
    double read_percent;
    double payment_percent;
    double scale_percent;
    double items_partitioned;
};

#define SETTINGS_COUNT 17

struct settings settings_defaults(const struct workload *workload);
const char *settings_name(unsigned index);

/* Changes nothing on failure. The cause starts with the setting's name, if that is known. */
bool settings_set(struct settings *settings, const char *name, const char *text,
                  struct failure *failure);

/* Asks the workload whether the settings go together. */
bool settings_check(const struct settings *settings, struct failure *failure);

struct workload_parameters settings_parameters(const struct settings *settings);
unsigned settings_window(const struct settings *settings);

void settings_print_help(void);

/* Those that apply to the workload, by name. */
json_t *settings_json(const struct settings *settings);
