/* What each node's heartbeats say of its part in Raft. For the control thread. */
#pragma once

#include "ctrl/node.h"

/* The transitions are in enrolment.c. */
enum phase {
    PHASE_UNKNOWN,  /* it has not been heard */
    PHASE_BLANK,    /* it has no Raft state, and Raft is not running */
    PHASE_LEARNING, /* it is being sent the log, and neither votes nor stands */
    PHASE_FOUNDING, /* it has the first configuration, and has seen no election */
    PHASE_SETTLED,
    PHASE_FORCING, /* it has no leader, and has the order to go on without the majority */
};

/*
 *   phase      word                                   index
 *   BLANK      a ticket, random at each start
 *   SETTLED    the ticket that it admits, or 0        what that node must apply before it votes
 *   FORCING    the term of its last entry             that entry's index
 */
struct gossip {
    enum phase phase;
    uint64_t word;
    uint64_t index;
};

static inline void gossip_tell(struct node *node, struct gossip gossip)
{
    node_set_gossip(node, (uint64_t[]){gossip.index << 8 | gossip.phase, gossip.word});
}

/* The last that the other node said. Returns whether it is still heard. */
static inline bool gossip_hear(const struct node *node, unsigned other, struct gossip *gossip)
{
    uint64_t words[NODE_GOSSIP_WORDS];
    bool heard = node_gossip(node, other, words);

    *gossip = (struct gossip){words[0] & UINT8_MAX, words[1], words[0] >> 8};
    return heard;
}
