/*
 * Backups under load (hazard 17). Each goes into the history as a transaction that read every key,
 * so it must be the state of one moment between its request and its end.
 */
#pragma once

#include "tests/sim/plan.h"

struct backup {
    bool running;
    uint64_t start_ns;
    struct value lists[PLAN_KEYS_MAX + PLAN_CONSTANT_KEYS]; /* copies */
    uint64_t accounts_total;
    const char *flaw;
};

/* Does nothing while one is running. */
void backup_start(struct sim *sim);
