/*
 * The Raft log that views are agreed through: libraft on libuv, with the node as its state machine.
 * For the control thread. Raft's server ids are node numbers, from 1.
 */
#pragma once

#include "ctrl/raft/home.h"
#include "ctrl/raft/raft_guard.h"
#include "ctrl/raft/raft_transport.h"

struct consensus {
    struct node *node;
    struct raft raft;
    struct raft_guard guard;
    struct raft_transport transport;
    struct raft_fsm fsm;
    struct raft_transfer transfer;
    bool has_io;
    bool has_raft;
    bool applied; /* since consensus_settle() last looked */
    bool leading;
    raft_id leader;
    raft_index reported_index; /* applied when the node was last told Raft's voters */
    uint64_t voters;
    unsigned proposals; /* not yet committed or lost */
};

/* Where Raft's state comes from. */
enum consensus_origin {
    CONSENSUS_RESUME,
    CONSENSUS_FOUND,   /* a first configuration, of the nodes in the file */
    CONSENSUS_LEARN,   /* the leader; see raft_guard.learning */
    CONSENSUS_RECOVER, /* as RESUME, but with this node as the only voter */
};

/*
 * Starts Raft, which may apply entries to the node at once. Unless it is to learn, this claims the
 * directory. Whether or not it succeeds, call consensus_stop().
 */
bool consensus_start(struct consensus *consensus, uv_loop_t *loop, struct raft_home *home,
                     struct node *node, enum consensus_origin origin, struct failure *failure);

/* Runs the loop dry, so close its other handles first. */
void consensus_stop(struct consensus *consensus);

/* Call before the loop blocks. Returns whether the node has news for node_control_poll(). */
bool consensus_settle(struct consensus *consensus);

/* Whether Raft has stopped, as it does when it cannot write its files or read an entry. */
bool consensus_failed(struct consensus *consensus, struct failure *failure);

bool consensus_has_leader(struct consensus *consensus);

/* As in struct node_host. */
bool consensus_is_leader(const struct consensus *consensus);
void consensus_propose(struct consensus *consensus, const uint8_t *entry, size_t size);
void consensus_transfer(struct consensus *consensus, unsigned node);
