/* The newest view in Raft's log, which may be news to every node: the simulator's ground truth. */
#pragma once

#include "ctrl/view.h"

struct sim;

void views_apply(struct sim *sim, const uint8_t *entry, size_t size);

unsigned views_barrier_leader(const struct sim *sim);
uint64_t views_joining(const struct sim *sim); /* the nodes that are catching up */

/* Does every partition have a whole copy on one of these nodes, in memory or in unharmed files? */
bool views_have_copies_on(const struct sim *sim, uint64_t nodes);

bool views_have_all_members(const struct sim *sim);

unsigned views_replicas_wanted(const struct sim *sim, unsigned partition);

/* Every voter is a member and, unless drained, a primary. No partition lacks a replica. */
bool views_are_settled(const struct sim *sim);
