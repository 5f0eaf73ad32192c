/*
 * The control thread's state: what it hears of the other nodes, where its own node stands, and, on
 * the Raft leader, the next view. Only that thread touches it. Any file of this folder may read any
 * part, and only the file that a part names writes to it.
 */
#pragma once

#include "base/random.h"
#include "ctrl/shared.h"

/* Another node, as this one hears it. */
struct neighbour {
    struct heartbeat last; /* incarnation 0 until one arrives */
    struct address caller_address;
    uint64_t received_ns;
    uint64_t silent_ns;   /* not counting time in which this thread did not run */
    uint64_t mismatch_ns; /* when it was last heard with another version or settings */
    struct version mismatch_version;
    uint64_t lease_from_ns;    /* its grant to this node, in this view */
    uint64_t granted_until_ns; /* this node's grant to it, in any view */
    uint64_t granted_incarnation;
    uint32_t granted_view;
    uint64_t absent_since_ns; /* from the views */
};

/* Heartbeats, silence and read leases. */
struct detector {
    uint64_t started_ns;
    uint64_t fingerprint;
    uint64_t founders;
    uint64_t callers; /* before its first view: nodes heard that are in a cluster already */
    uint64_t beat_ns; /* when heartbeats are next due */
    struct heartbeat sent;
    struct neighbour neighbours[WIRE_NODES_MAX];
};

/* What the disk threads found at start. */
struct logs {
    uint64_t id; /* 0 until they have opened the logs */
    enum log_state state;
    struct report report;
    char damage[WIRE_REASON_MAX + 1];
    const char *blank; /* from a survey, until this node is in a view */
};

/* What the operator wants of this node and of the cluster. */
struct orders {
    bool retiring;
    uint64_t retiring_ns;
    struct wire_order latest;
    uint32_t roster_version; /* that allowed it */
    uint64_t until_ns;       /* when it lapses */
    uint64_t forced;         /* the only nodes left, by the operator's word; or 0 */
};

/* On the Raft leader. Each time is 0 while its condition does not hold. */
struct planner {
    bool wants_change; /* it has a better view than the one in force */
    uint64_t proposed_ns;
    uint64_t partial_since_ns; /* the best plan would leave out a node that it hears */
    uint64_t stuck_since_ns;
    unsigned transfers;
    struct random random;
    struct view next;
    uint8_t entry[NODE_ENTRY_MAX];
};

/* What the host has said of Raft. */
struct raft_news {
    uint64_t gossip[NODE_GOSSIP_WORDS];
    uint64_t voters;
    uint8_t leader;
};

/* This node's lcores in the current view. Sets of them are masks. */
struct lcores {
    bool offered;        /* they have been offered the view */
    uint32_t installing; /* those that have not answered the last offer */
    uint32_t fenced;
    uint32_t copied;
    struct report report; /* of those fenced */
    uint8_t epoch_flags;  /* of the last epoch decided here */
    struct status posted[WIRE_LCORES_MAX];
};

struct control {
    /* control.c */
    struct shared *shared;
    const struct node_config *config;
    uint64_t now_ns;
    struct view view;     /* the latest that Raft has delivered */
    uint64_t view_ns;     /* when it did */
    struct view arriving; /* scratch */
    enum standing standing;
    uint64_t stopped_ns; /* when the node last served */
    struct lcores lcores;

    struct detector detector; /* detector.c */
    struct logs logs;         /* logs.c */
    struct orders orders;     /* orders.c */
    struct planner planner;   /* planner.c */
    struct raft_news raft;    /* calls.c */
};

static inline bool control_is_member(const struct control *control)
{
    return view_has(&control->view, control->config->self, control->shared->incarnation);
}

uint64_t control_poll(struct control *control);

/* Takes a view from Raft. An entry counts only if it follows the current view. */
void control_apply(struct control *control, const uint8_t *entry, size_t size, bool is_snapshot);

__attribute__((format(printf, 2, 3))) void control_log(const struct control *control,
                                                       const char *format, ...);

/* detector.c */
void detector_init(struct control *control);
void detector_advance(struct control *control, uint64_t elapsed_ns);
void detector_leave_view(struct control *control); /* before the next takes its place */
void detector_note_caller(struct control *control, const struct heartbeat *heartbeat,
                          struct address from);
void detector_receive(struct control *control, const struct heartbeat *heartbeat,
                      struct address from, uint64_t received_ns);
uint64_t detector_beat(struct control *control); /* returns when it is next due */
uint64_t detector_hears(const struct control *control);
uint64_t detector_mismatched(const struct control *control);
const struct heartbeat *detector_heartbeat(const struct control *control, uint64_t node);

/* Names a node that is heard with a version that this one cannot work with, or returns NULL. */
const char *detector_refusal(const struct control *control, char text[VERSION_REFUSAL_SIZE]);

/* Renews or ends this node's read lease. */
void detector_update_lease(struct control *control);

/* When no node that is out of the current view can still hold a lease from this one. */
uint64_t detector_leases_end_ns(const struct control *control);

/* logs.c */
void logs_read_surveys(struct control *control);
void logs_check_repairable(struct control *control); /* outside the view; it may end the node */
void logs_forget_damage(struct control *control);    /* a view has taken the node in */

/* orders.c */
void orders_take(struct control *control, const struct wire_order *order, uint32_t roster_version);
void orders_review(struct control *control); /* while it serves: ends a forcing that is over */
void orders_retire(struct control *control);
bool orders_has_retired(const struct control *control);

/* The view's roster, less the nodes that the operator has given up for lost. */
void orders_roster(const struct control *control, struct node_roster *roster);

/* explain.c: fills in why a node that is not serving is not. */
void control_explain(const struct control *control, struct status *status);

/* health.c */
void control_health(const struct control *control, struct node_health *health);
