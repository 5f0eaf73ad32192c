/*
 * The control thread's state: what it hears of the other nodes, where its own node stands, and, on
 * the Raft leader, the next view. Only that thread touches it.
 *
 *   detector.c   heartbeats, silence and read leases
 *   control.c    this node's standing, and the barrier's decisions
 *   explain.c    why it is not serving
 *   planner.h    the next view
 */
#pragma once

#include "base/random.h"
#include "ctrl/shared.h"

/* Another node, as this one hears it. */
struct neighbour {
    struct heartbeat last; /* incarnation 0 until one arrives */
    struct address caller_address;
    uint64_t received_ns;
    uint64_t silent_ns;        /* not counting time in which this thread did not run */
    uint64_t mismatch_ns;      /* when it was last heard with other settings or procedures */
    uint64_t lease_from_ns;    /* its grant to this node, in this view */
    uint64_t granted_until_ns; /* this node's grant to it, in any view */
    uint64_t granted_incarnation;
    uint32_t granted_view;
    uint64_t absent_since_ns; /* from the views */
};

struct control {
    struct shared *shared;
    const struct node_config *config;
    uint64_t now_ns;
    uint64_t started_ns;
    struct random random;
    uint64_t fingerprint;
    uint64_t founders;
    uint64_t gossip[NODE_GOSSIP_WORDS];
    uint64_t raft_voters;
    uint8_t raft_leader;
    uint64_t callers; /* before its first view: nodes heard that are in a cluster already */

    uint64_t log_id; /* 0 until the disk threads have opened the logs */
    enum log_state log_state;
    struct report survey;
    char damage[WIRE_REASON_MAX + 1];
    const char *blank; /* from a survey, until this node is in a view */

    struct view view; /* the latest that Raft has delivered */
    uint64_t view_ns; /* when it did */
    enum standing standing;
    uint64_t stopped_ns; /* when the node last served */
    bool offered;        /* the lcores have been offered this view */
    uint32_t installing; /* lcores, a bit each, that have not answered the last offer */
    uint32_t fenced;
    uint32_t copied;
    struct report report;
    bool wants_change;
    uint8_t epoch_flags; /* of the last epoch decided here */

    bool retiring;
    uint64_t retiring_ns;
    struct wire_order order; /* the operator's latest */
    uint32_t order_version;
    uint64_t order_until_ns;
    uint64_t forced; /* the only nodes left, by the operator's word; or 0 */

    uint64_t beat_ns; /* when heartbeats are next due */
    struct heartbeat sent;
    struct status posted[WIRE_LCORES_MAX];
    struct neighbour neighbours[WIRE_NODES_MAX];

    /* On the Raft leader. Each time is 0 while its condition does not hold. */
    uint64_t proposed_ns;
    uint64_t partial_since_ns; /* the best plan would leave out a node that it hears */
    uint64_t stuck_since_ns;
    unsigned transfers;
    struct view next;
    uint8_t entry[NODE_ENTRY_MAX];
};

uint64_t control_poll(struct control *control);
void control_retire(struct control *control);
bool control_has_retired(const struct control *control);

/* The view's, less the nodes that the operator has given up for lost. */
void control_roster(const struct control *control, struct node_roster *roster);

/* Takes a view from Raft. An entry counts only if it follows the current view. */
void control_apply(struct control *control, const uint8_t *entry, size_t size, bool is_snapshot);

__attribute__((format(printf, 2, 3))) void control_log(const struct control *control,
                                                       const char *format, ...);

/* detector.c */
void detector_advance(struct control *control, uint64_t now_ns);
void detector_note_caller(struct control *control, const struct heartbeat *heartbeat,
                          struct address from);
void detector_receive(struct control *control, const struct heartbeat *heartbeat,
                      struct address from, uint64_t received_ns);
uint64_t detector_beat(struct control *control); /* returns when it is next due */
uint64_t detector_hears(const struct control *control);
uint64_t detector_mismatched(const struct control *control);
const struct heartbeat *detector_heartbeat(const struct control *control, uint64_t node);

/* Renews or ends this node's read lease. */
void detector_update_lease(struct control *control);

/* When no node that is out of the current view can still hold a lease from this one. */
uint64_t detector_leases_end_ns(const struct control *control);

/* explain.c: fills in why a node that is not serving is not. */
void control_explain(const struct control *control, struct status *status);

/* health.c */
void control_health(const struct control *control, struct node_health *health);
