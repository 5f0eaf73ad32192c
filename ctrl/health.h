/*
 * What a node tells its host's monitoring. Both calls belong to the control thread, and neither
 * waits for an lcore.
 */
#pragma once

#include <stdatomic.h>

#include "ctrl/node.h"

/* The cluster as this node's control thread sees it. Sets of nodes are masks. */
struct node_health {
    bool serving;
    char reason[WIRE_REASON_MAX + 1]; /* why not */
    bool raft_leader;
    uint32_t view;
    uint64_t voters;
    uint64_t members;
    uint64_t reachable;
    unsigned primaries; /* partitions on this node, as is the next */
    unsigned replicas;
    unsigned under_replicated; /* partitions anywhere */
    unsigned fewest_replicas;  /* whole and on a reachable member, of any partition */
};

void node_health(const struct node *node, struct node_health *health);

/* Enough for every procedure and every bucket of every histogram. */
#define NODE_LISTING_MAX (768U << 10)

/* An lcore's counters, as a run of wire_counter. The lcore owns it while it is `pending`. */
struct node_listing {
    atomic_bool pending;
    size_t size;
    uint8_t bytes[NODE_LISTING_MAX];
};

/*
 * Asks an lcore to fill in a listing that the caller has marked as pending, and to clear the mark.
 * At most one may be pending for each lcore, and it must last until then or until the lcore stops.
 */
void node_ask_counters(struct node *node, unsigned lcore, struct node_listing *listing);
