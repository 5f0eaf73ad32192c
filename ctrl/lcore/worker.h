/*
 * One lcore: its store, RPC endpoint and transaction engine, and its part in barriers, view
 * changes, catch-up and verification. Only that lcore's thread touches it.
 */
#pragma once

#include "ctrl/lcore/admin_queue.h"
#include "ctrl/lcore/backup_pin.h"
#include "ctrl/lcore/barrier.h"
#include "ctrl/lcore/catchup.h"
#include "ctrl/lcore/durability.h"
#include "ctrl/lcore/heartbeat_filter.h"
#include "ctrl/lcore/replay.h"
#include "ctrl/lcore/verify.h"
#include "ctrl/shared.h"
#include "txn/peers.h"

/* The messages between lcores that follow OP_EPOCH. Each is defined in the file that it names. */
enum control_type {
    BARRIER_DRAINED = OP_EPOCH + 1,
    BARRIER_PREPARED,
    CATCHUP_ASK,
    CATCHUP_ROW,
    CATCHUP_END,
    VERIFY_ASK,
    VERIFY_DIGEST,
    DURABILITY_SYNCED,
    DURABILITY_ACKNOWLEDGED,
};

struct worker {
    struct shared *shared;
    const struct node_config *config;
    unsigned lcore;
    struct rpc *rpc;
    bool member;       /* of `view`, and so holding rows */
    unsigned peer_end; /* past the view's highest lcore */
    uint64_t starved_until_ns;
    uint64_t prepared_through; /* as it reported when it last fenced */
    struct barrier barrier;
    struct admin_queue admin_queue;
    struct verifier verifier;
    struct pin pin;
    struct durability durability;
    struct replay replay;
    struct status status;
    struct store store;
    struct heap buffers;
    struct engine engine;
    struct catchup catchup;
    struct view view;
    struct heartbeat_filter heartbeat_filter;
    struct worker_counters counters;
    struct histogram epoch_time;   /* from an epoch's first work here to its commit */
    struct histogram barrier_time; /* from its close */
    struct wire_map map;           /* scratch */
};

void worker_tell_control(struct worker *worker, struct note note);

#define FOR_EACH_PARTITION(p, worker) \
    for (unsigned p = (worker)->lcore; (p) < (worker)->store.config.partition_count; \
         (p) += (worker)->config->lcores)

/* The other lcores of the view, while its links are open. */
#define FOR_EACH_PEER(peer, worker) \
    for (unsigned peer = 0; (peer) < (worker)->peer_end; (peer)++) \
        if ((worker)->engine.peers[peer].link != NULL)

/* The lcore through which the barrier's leader speaks. */
static inline unsigned worker_leader(const struct worker *worker)
{
    return engine_worker(&worker->engine, view_leader(&worker->view), 0);
}

/* recovery.c: stops this lcore for good in its view, and reports what it holds. */
void worker_fence(struct worker *worker);

/* recovery.c: settles the open epoch as the new view says, and starts serving in it. */
void worker_install(struct worker *worker, const struct view *view);

/* recovery.c: the rest of that, which in a cold view follows the load. */
void worker_finish_install(struct worker *worker);
