/*
 * How this node comes by its Raft state, and keeps its place in Raft. For the control thread.
 *
 *   BLANK    -> FOUNDING   a majority of the founders is heard, and no node that has a history
 *   BLANK    -> LEARNING   the leader admits it; see voters.h
 *   LEARNING -> SETTLED    it has applied all that was committed by then
 *   FOUNDING -> SETTLED    an election begins
 *   SETTLED  -> FORCING    the operator gives the majority up for lost
 *   FORCING  -> SETTLED    of the nodes kept, the one with the latest log becomes Raft's only
 *                          voter, and then adds the others as any leader would
 *
 * The directory is claimed on leaving BLANK or LEARNING for good. A restart before that is blank.
 */
#pragma once

#include "ctrl/raft/voters.h"

struct enrolment {
    struct consensus consensus;
    struct voters voters;
    uv_loop_t *loop;
    struct raft_home *home;
    struct node *node;

    uint64_t ticket;
    uint64_t veterans;       /* nodes that had a history when they were last heard */
    uint64_t majority_ms;    /* since when a majority of the founders has been heard, or 0 */
    raft_index learning_end; /* what it must apply */
    uint64_t forced;         /* the nodes to keep, or 0 */
    struct recovery next;    /* that Raft is to restart in */
    bool recovering;         /* as its only voter */
};

enum enrolment_step {
    ENROLMENT_GO_ON,
    ENROLMENT_RESTART, /* call enrolment_restart() */
    ENROLMENT_FAILED,
};

/* `enrolment` starts zeroed. Whether or not this succeeds, call consensus_stop() at the end. */
bool enrolment_start(struct enrolment *enrolment, uv_loop_t *loop, struct raft_home *home,
                     struct node *node, struct failure *failure);

/* Call before the loop blocks. It may leave news for node_control_poll(). */
enum enrolment_step enrolment_poll(struct enrolment *enrolment, struct failure *failure);

/* Runs the loop dry, so stop its other handles first. */
bool enrolment_restart(struct enrolment *enrolment, struct failure *failure);
