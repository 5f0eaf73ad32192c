/*
 * Chooses faults, their victims and their moments, and ends them again.
 *
 * A fault in an idle cluster proves little. So each is announced by a burst of transactions, and
 * many wait for a delicate moment, which the other parts report.
 */
#pragma once

#include "tests/sim/network.h"

#define FAULTS_ACTIVE_MAX 4

enum moment {
    MOMENT_NONE,
    MOMENT_WRITE,        /* the node applied a write in the open epoch */
    MOMENT_EPOCH_COMMIT, /* it committed an epoch, which others may not know yet */
    MOMENT_PROPOSAL,     /* it proposed a view */
    MOMENT_NEW_VIEW,     /* one of its lcores entered a view */
    MOMENT_COPY,         /* it is catching up */
};

enum fault_state {
    FAULT_FREE,
    FAULT_ARMED, /* waiting for its moment or its timer */
    FAULT_ACTIVE,
};

struct fault {
    struct sim *sim;
    enum fault_state state;
    enum fault_kind kind;
    enum moment moment;
    unsigned victim;
    bool victim_only; /* the moment must be the victim's own */
    bool for_lease;   /* a cut that is to evict its victim while that still holds a read lease */
    struct timer timer;
    /* The damage is to links from a host in `from` to one in `to`, and perhaps back. */
    uint64_t from;
    uint64_t to;
    bool both_ways;
    struct link_damage damage;
};

struct faults {
    struct fault slots[FAULTS_ACTIVE_MAX];
    unsigned planned;      /* still to come */
    unsigned follow_ups;   /* still allowed */
    unsigned file_crashes; /* still allowed */
    uint32_t followed_view;
    struct timer next;
};

void faults_start(struct sim *sim);
void faults_notice(struct sim *sim, enum moment moment, unsigned node);

/* From a node's call that creates, cuts or removes a file: may light its drive's fuse. */
void faults_notice_file_change(struct sim *sim, unsigned node);
void faults_crash_now(struct sim *sim, unsigned node); /* for a fuse that was lit */

/* True once every fault has come and gone. */
bool faults_are_over(const struct sim *sim);

/* In the calm: one fault at one node, which the rest of the cluster should outlast. */
struct fault *faults_begin_lasting(struct sim *sim);
void faults_end_lasting(struct fault *fault);

/* damage.c. A crash that would destroy a last copy may become an isolation. */
void fault_strike(struct fault *fault, uint64_t until_ns);
void fault_heal(struct fault *fault);

/* Any node, but more often Raft's leader or the barrier's. */
unsigned fault_choose_node(struct sim *sim);
