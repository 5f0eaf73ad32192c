/*
 * One lcore: its store, RPC endpoint and transaction engine, and its part in barriers, view
 * changes, catch-up and verification. Only that lcore's thread touches it.
 */
#pragma once

#include "ctrl/barrier.h"
#include "ctrl/catchup.h"
#include "ctrl/shared.h"
#include "ctrl/verify.h"

/* The messages between lcores that follow OP_EPOCH. Each is defined in the file that it names. */
enum control_type {
    BARRIER_DRAINED = OP_EPOCH + 1,
    BARRIER_PREPARED,
    CATCHUP_ASK,
    CATCHUP_ROW,
    CATCHUP_END,
    VERIFY_ASK,
    VERIFY_DIGEST,
};

struct worker {
    struct shared *shared;
    const struct node_config *config;
    unsigned lcore;
    struct rpc *rpc;
    bool member; /* of `view`, and so holding rows */
    uint64_t starved_until_ns;
    struct barrier barrier;
    struct verifier verifier;
    struct status status;
    struct store store;
    struct heap buffers;
    struct engine engine;
    struct catchup catchup;
    struct view view;
    struct wire_map map; /* scratch */
};

size_t worker_memory_size(const struct node_config *config);
struct worker *worker_create(struct shared *shared, unsigned lcore, uint64_t seed, void *memory);
void worker_destroy(struct worker *worker);
uint64_t worker_poll(struct worker *worker, const struct rpc_packet *packets, unsigned count);

void worker_tell_control(struct worker *worker, struct note note);

#define FOR_EACH_PARTITION(p, worker) \
    for (unsigned p = (worker)->lcore; (p) < (worker)->store.config.partition_count; \
         (p) += (worker)->config->lcores)

/* recovery.c: stops this lcore for good in its view, and reports what it holds. */
void worker_fence(struct worker *worker);

/* recovery.c: settles the open epoch as the new view says, and starts serving in it. */
void worker_install(struct worker *worker, const struct view *view);

/* admin.c: answers a client's message, or passes it to the engine. */
void worker_serve(struct worker *worker, struct client *client, const struct rpc_message *message);

/* admin.c */
void worker_audit(struct worker *worker, struct node_audit *audit);
