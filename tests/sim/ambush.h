/*
 * A workload aimed at leases that outlive their primary (hazard 3), which a random one rarely
 * meets.
 *
 * Some actors run up the timestamps of one key and stretch the leases of others to match. The rest
 * lie in wait, and as each view begins they attempt write skew between such a key and a quiet one.
 */
#pragma once

#include "tests/sim/plan.h"

#define AMBUSH_PAIRS 4
#define AMBUSH_KEYS (1 + 2 * AMBUSH_PAIRS)

bool ambush_lies_in_wait(const struct sim *sim, unsigned actor);
void ambush_draw(struct sim *sim, unsigned actor, struct plan *plan, uint32_t *next_element);
