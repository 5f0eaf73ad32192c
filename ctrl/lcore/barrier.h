/*
 * An lcore's part in the epoch barrier.
 *
 * Any lcore may close the epoch. Each then finishes its attempts and sends DRAINED down every
 * link, behind all its writes. An lcore that has DRAINED from all therefore holds everything that
 * was sent to it in the epoch, and tells the leader that it is prepared. When all are, the leader's
 * control thread commits the epoch, and the next one opens. Epochs never overlap (hazard 1).
 */
#pragma once

#include "dataplane/rpc/rpc.h"

struct worker;

enum barrier_phase {
    BARRIER_STOPPED, /* fenced, or outside the view */
    BARRIER_OPEN,
    BARRIER_DRAINING, /* admits nothing */
    BARRIER_WAITING,  /* has sent DRAINED, and still serves the others */
    BARRIER_READY,    /* has sent PREPARED */
};

struct barrier {
    enum barrier_phase phase;
    unsigned others;   /* lcores in the view, beside this one */
    unsigned drained;  /* of those */
    unsigned prepared; /* counted on the leader's lcore 0 */
    uint8_t asked;     /* the flags that those have asked for */
    uint8_t vote;      /* the flags that this lcore last asked for */
    uint64_t used_ns;  /* when the epoch first had something to commit, or RPC_NEVER */
    uint64_t busy_ns;  /* when a transaction was last executing */
    uint64_t closed_ns;
    unsigned ended; /* the engine's count at busy_ns */
};

/* Opens the store's epoch, with these flags. */
void barrier_open(struct worker *worker, uint8_t flags);

/* Moves on as far as it can, and returns when to try again. */
uint64_t barrier_poll(struct worker *worker);

/* Takes OP_EPOCH or a BARRIER_ message. Returns false if it makes no sense. */
bool barrier_receive(struct worker *worker, unsigned from, uint8_t type, struct reader *reader);

/* Whether these messages for the engine can still come: a prepared lcore has had all the writes. */
bool barrier_allows(const struct worker *worker, const struct rpc_message *messages,
                    unsigned count);

/* On the leader's lcore 0: commits the epoch as the control thread has decided, and tells all. */
void barrier_decide(struct worker *worker, uint64_t epoch, uint8_t flags);

/* What the state of this lcore's memory asks of the next epoch. */
uint8_t barrier_memory_flags(const struct worker *worker);
