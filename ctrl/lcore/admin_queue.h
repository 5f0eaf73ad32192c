/*
 * Requests that are not transactions: maps, counters and administration. They are a few bytes each
 * and may cost far more, so they queue, and an lcore does only a few in each turn of its loop.
 */
#pragma once

#include "txn/engine.h"

struct worker;

struct queued_request {
    STAILQ_ENTRY(queued_request) queue;
    struct client_handle client;
    struct wire_request header;
    size_t size;
    uint8_t body[];
};

struct admin_queue {
    STAILQ_HEAD(, queued_request) queue;
    unsigned count;
};

/* Queues a request, or answers at once if its client may not make it, or not now. */
void admin_queue_submit(struct worker *worker, struct client *client,
                        const struct wire_request *header, struct reader *body);

/* Returns when it next has work. */
uint64_t admin_queue_poll(struct worker *worker);
