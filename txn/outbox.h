/*
 * The outcomes that wait for their epoch to commit (hazards 1 and 7). Nothing here is sent to a
 * client or counted as committed before then. Owned by one lcore.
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

struct outbox {
    STAILQ_HEAD(, outbox_chunk) chunks;
    struct outbox_chunk *last; /* if it is of the open epoch */
    unsigned replies;          /* held for clients */
};

void outbox_init(struct outbox *outbox);

/* Holds the outcome of a transaction, or delivers it now if it read a committed epoch. */
void outbox_add(struct txn *txn);

enum outbox_fate {
    FATE_COMMITTED,
    FATE_ROLLED_BACK,
    FATE_UNKNOWN, /* this lcore has left the view, and its clients must ask elsewhere */
};

/* Lets go of all the outcomes held. */
void outbox_release(struct engine *engine, enum outbox_fate fate);
