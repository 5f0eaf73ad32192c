/*
 * Changes the cluster's membership while the load and the faults go on. Like scarctl, it repeats
 * each order to every node until the roster shows it.
 */
#pragma once

#include "tests/sim/scenario.h"

struct sim;

struct orders {
    struct timer timer;
    unsigned left;
    bool has_order;
    struct wire_order order;
};

void operator_start(struct sim *sim);
bool operator_is_done(const struct sim *sim);

/* In a calm, settled cluster: destroys a majority for good, if the rest hold every partition. */
void operator_lose_majority(struct sim *sim);
