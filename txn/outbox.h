/*
 * The outcomes that wait for their epoch to be acknowledged (hazards 1, 7 and 15). Nothing here is
 * sent to a client or counted as committed before then. Owned by one lcore.
 */
#pragma once

#include "txn/txn.h"

struct outbox_chunk {
    STAILQ_ENTRY(outbox_chunk) queue;
    uint64_t epoch;
    size_t capacity;
    size_t used;
    _Alignas(8) uint8_t entries[];
};

struct outbox_queue {
    STAILQ_HEAD(, outbox_chunk) chunks;
    struct outbox_chunk *last; /* if it was begun in the open epoch */
};

struct outbox {
    struct outbox_queue outcomes;
    struct outbox_queue snapshots; /* reads of the epoch before, until that is on disk */
    unsigned ended;                /* transactions of the open epoch, whose outcomes wait for it */
    uint64_t generated;            /* outcomes here of the load generator's transactions */
    unsigned replies;              /* that clients await of the open epoch */
};

void outbox_init(struct outbox *outbox);
void outbox_open_epoch(struct outbox *outbox);

/* Holds the outcome of a transaction, or delivers it and returns true if its epoch allows. */
bool outbox_add(struct txn *txn);

/* Delivers the outcomes of the epochs through terms.acknowledged. */
void outbox_release(struct engine *engine);

/* Tells the open epoch's clients to try again. */
void outbox_roll_back(struct engine *engine);

/* This lcore can no longer learn any outcome's fate, so all their clients must ask elsewhere. */
void outbox_abandon(struct engine *engine);
