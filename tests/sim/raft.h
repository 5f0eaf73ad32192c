/*
 * The stand-in for libraft: one agreed log, with as little else as Raft promises.
 *
 * A leader needs a majority on the management network, and comes only after an election's delay.
 * One that was deposed may go on believing that it leads. A proposal may be lost, or commit under
 * a later leader. Each node learns of entries at its own pace, sometimes through a snapshot.
 */
#pragma once

#include "tests/sim/scenario.h"

#define RAFT_NO_LEADER (-1)

struct sim;

struct blob {
    uint8_t *data;
    size_t size;
};

struct raft_entry {
    struct blob content;
    struct blob snapshot; /* by the first node to apply it; all others must write the same */
};

struct raft_proposal {
    struct blob content;
    unsigned term; /* 0 if its proposer had already been deposed */
    uint64_t due_ns;
};

struct raft_peer {
    struct sim *sim;
    unsigned index;
    size_t known; /* entries that it knows to be committed */
    size_t applied;
    struct timer news;
    bool believes_it_leads;
    uint64_t doubting_since_ns; /* NEVER while it has no cause to */
};

struct raft {
    ARRAY(struct raft_entry) log;
    ARRAY(struct raft_proposal) proposals;
    struct raft_peer peers[SIM_NODES_MAX];
    uint64_t voters; /* these follow the roster of the leader, one node at a time */
    uint64_t learners;
    uint64_t forced; /* nodes that have been told to ignore a lost majority */
    int leader;
    unsigned term;
    uint64_t election_ns; /* when the next may be won; NEVER while the leader has its majority */
    struct timer tick;
};

void raft_init(struct sim *sim);
void raft_free(struct sim *sim);

void raft_start(struct sim *sim, unsigned node);
void raft_stop(struct sim *sim, unsigned node);

/* Hands a node what it has learned. For the turn of its control thread. */
void raft_feed(struct sim *sim, unsigned node);

bool raft_believes_it_leads(const struct sim *sim, unsigned node);
void raft_propose(struct sim *sim, unsigned node, const uint8_t *entry, size_t size);
void raft_transfer(struct sim *sim, unsigned from, unsigned to);
void raft_force_voters(struct sim *sim, unsigned node, uint64_t voters);

/* Ends the leader's term for no reason, as a late heartbeat would. */
void raft_depose(struct sim *sim);
