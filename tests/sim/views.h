/* The newest view in Raft's log, which may be news to every node: the simulator's ground truth. */
#pragma once

#include "ctrl/view.h"

struct sim;

static inline uint64_t all_nodes(const struct node_config *config)
{
    return UINT64_MAX >> (64 - config->node_count);
}

void views_apply(struct sim *sim, const uint8_t *entry, size_t size);

unsigned views_barrier_leader(const struct sim *sim);
uint64_t views_joining(const struct sim *sim); /* the nodes that are catching up */

/* Would every partition still have a whole copy in a live process, if these nodes crashed? */
bool views_have_copies_without(const struct sim *sim, uint64_t nodes);

bool views_have_all_members(const struct sim *sim);

/* Every node is a member, and every partition has all its replicas and its usual primary. */
bool views_are_settled(const struct sim *sim);
