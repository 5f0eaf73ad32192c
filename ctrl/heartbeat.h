/*
 * What each node's control thread tells all others, again and again, over the data plane. It is
 * the whole of the node's state that matters to them, so a lost heartbeat needs no repair.
 */
#pragma once

#include "ctrl/node.h"

/* Where a node stands in the latest view that it knows. The transitions are in control.c. */
enum standing {
    STANDING_ENTERING, /* its lcores have yet to take up the view */
    STANDING_OUTSIDE,  /* not a member; empty, and ready to become one */
    STANDING_SERVING,
    STANDING_FENCING, /* its lcores are being stopped */
    STANDING_FENCED,  /* all have stopped for good, so its report is final */
    STANDING_COUNT,
};

enum log_state {
    LOG_UNSURVEYED,
    LOG_SOUND,
    LOG_DAMAGED
};

/* What a fenced lcore or node holds; or, of a node that has restarted, what its logs do. */
struct report {
    uint64_t prepared_through; /* it has every write of this epoch and of all before */
    uint64_t open_epoch;
    uint64_t durable; /* the last epoch on its disk */
    uint64_t acknowledged;
    uint64_t max_ts;
    uint8_t epoch_flags; /* what it asks of the next epoch */
};

struct heartbeat {
    uint8_t node;
    uint8_t standing;
    bool wants_change; /* it asks the members to fence this view */
    bool copied;       /* it holds the whole of each partition that it was joining */
    bool retiring;
    uint8_t log_state;
    uint32_t view;
    uint64_t fingerprint; /* of the settings and procedures that all nodes must share */
    uint64_t founders;    /* a hash of the nodes that it would form a cluster with, or 0 */
    uint64_t incarnation;
    uint64_t log_id;
    uint64_t sent_ns;
    uint64_t hears; /* nodes, itself among them */

    /* A read lease for the receiver, timed from its own heartbeat of this time; or 0. */
    uint64_t grant_ns;
    uint64_t grant_incarnation;

    struct report report;
    uint64_t gossip[NODE_GOSSIP_WORDS];
    struct version version;
};

/*
 * A heartbeat is its body, an echo (see lcore/heartbeat_filter.h) and the version. So that any two
 * builds can tell whether they may work together, those parts never move, nor do `node`, `view`,
 * `incarnation` and `sent_ns`. A later version adds its fields at the end, which this one ignores.
 */
#define HEARTBEAT_ECHO_OFFSET 131
#define HEARTBEAT_ECHO_SIZE 16
#define HEARTBEAT_SIZE (HEARTBEAT_ECHO_OFFSET + HEARTBEAT_ECHO_SIZE + VERSION_SIZE)

/* Both pass over the echo. */
void heartbeat_put(uint8_t *at, const struct heartbeat *heartbeat);
bool heartbeat_get(const uint8_t *data, size_t size, struct heartbeat *heartbeat);

/* Folds one report into another: the least that both hold, and the most that either saw. */
void report_merge(struct report *into, const struct report *report);

#define REPORT_EMPTY ((struct report){.prepared_through = UINT64_MAX, .durable = UINT64_MAX})
