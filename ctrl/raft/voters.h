/*
 * On the Raft leader: keeps Raft's configuration in step with the roster, one change at a time.
 * For the control thread.
 *
 * A node that is heard to be blank may have voted, or acknowledged entries, in a life that it has
 * forgotten. It is removed and added again without a vote, and only then admitted: that those two
 * changes commit shows that no leader counts on its earlier life.
 */
#pragma once

#include "ctrl/raft/consensus.h"
#include "ctrl/raft/gossip.h"

struct voters {
    struct raft_change change;
    raft_term term;                   /* in which the tickets were noted */
    uint64_t tickets[WIRE_NODES_MAX]; /* that blank nodes had when they were added */
};

/* Starts the next change, if this node leads and one is due. Returns what it should gossip. */
struct gossip voters_poll(struct voters *voters, struct consensus *consensus);
