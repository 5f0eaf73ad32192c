/*
 * The worst case for contention: every transaction of every worker adds 1 to the same row, a
 * 64-bit number that counts as 0 while it is absent. Nothing here has state.
 */
#pragma once

#include "apps/workloads/workloads.h"

#define COUNTER_TABLE "counter"
#define COUNTER_KEY "count"

extern const char counter_procedure_names[1][WORKLOAD_NAME_SIZE];
extern const struct scar_generator counter_generator;
extern const struct scar_module counter_module;
