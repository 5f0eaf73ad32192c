/* An engine's links to the other lcores of its view, and the messages that it queues on them. */
#pragma once

#include "txn/engine.h"

struct peer {
    struct rpc_link *link; /* NULL outside the view */
    uint64_t epoch;        /* the last that it was told of */
};

void peers_init(struct engine *engine);

/* Takes a link that is new in `epoch`. NULL, for one that could not be made, fails the epoch. */
void peers_attach(struct engine *engine, unsigned worker, struct rpc_link *link, uint64_t epoch);

/* Forgets a link that has closed, or that the caller is closing. */
void peers_detach(struct engine *engine, unsigned worker);

/* The worker at the other end of a link, or -1 if that is a client. */
int peers_find(const struct engine *engine, const struct rpc_link *link);

/* A worker has shown that it knows of this epoch. */
void peers_note_epoch(struct engine *engine, unsigned worker, uint64_t epoch);

/* Tells a worker, unless it has been told, that the open epoch is open. */
void peers_announce(struct engine *engine, unsigned worker);

static inline uint8_t *peers_queue(struct engine *engine, const struct peer *peer, size_t size)
{
    /* Once a message is lost, none may follow it. */
    uint8_t *space = engine->failed ? NULL : rpc_reserve(peer->link, size);

    if (space == NULL)
        engine_fail(engine);
    return space;
}

/* Queues a message to another lcore. NULL if memory is out, which fails the epoch. */
static inline uint8_t *peers_reserve(struct engine *engine, unsigned worker, size_t size)
{
    assert(worker != engine->self);
    if (engine->peers[worker].epoch != engine->store->epoch)
        peers_announce(engine, worker);
    return peers_queue(engine, &engine->peers[worker], size);
}

__attribute__((always_inline)) static inline void peers_send(struct engine *engine, unsigned worker,
                                                             const struct op *op)
{
    uint8_t *space = peers_reserve(engine, worker, op_size(op));

    engine->counters.messages++;
    if (space != NULL)
        op_put(space, op);
}

/* Sends a request about one of a transaction's rows, which then waits for the reply. */
__attribute__((always_inline)) static inline void txn_ask(struct txn *txn, struct access *access,
                                                          unsigned worker, struct op *op)
{
    op->tag = (uint32_t)txn->slot << 16 | (uint32_t)(access - txn->accesses);
    op->key = access->key;
    access->asked = op->type;
    txn->now.pending++;
    peers_send(txn->engine, worker, op);
}
