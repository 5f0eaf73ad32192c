/*
 * Backups: every lcore pins the same epoch, and hands its primary partitions to a client as they
 * were then, while transactions go on.
 *
 * A scan sends the rows that have not changed since. A row that changes before the scan reaches it
 * has its before-image saved as that epoch commits, which is copy-on-write (hazard 17). So each
 * row is sent exactly once. A view change ends the pin, and the client begins again.
 */
#pragma once

#include "txn/engine.h"

struct worker;

/* Encoded entries, ready to be a reply. */
struct saved_page {
    STAILQ_ENTRY(saved_page) queue;
    size_t capacity;
    size_t size;
    uint8_t entries[];
};

struct pin {
    uint64_t epoch;   /* 0 if none is pinned */
    const char *lost; /* why the last pin ended early */
    unsigned partition;
    uint64_t cursor;
    uint32_t page; /* the next to send */
    uint64_t expires_ns;
    STAILQ_HEAD(, saved_page) saved;
    struct saved_page *saving;

    /* The client that asked this lcore for a pin. */
    bool wanted;
    bool answer_due;
    struct client_handle client;
    uint32_t tag;
};

void pin_serve(struct worker *worker, struct client_handle client, uint32_t tag,
               struct reader *body);

/* Just before the store commits. `flags` are those of the next epoch. */
void pin_commit(struct worker *worker, uint8_t flags);

/* Returns when it next has work. */
uint64_t pin_poll(struct worker *worker);

void pin_halt(struct worker *worker);
