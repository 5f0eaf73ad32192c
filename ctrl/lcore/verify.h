/*
 * Compares a stretch of a partition on all its replicas, for a client.
 *
 * The primary chooses where the stretch ends, and each replica hashes its rows as of the last
 * committed epoch. A comparison under way keeps the open epoch from ending, so all speak of the
 * same one, and no before-image has to outlive its epoch (hazard 17).
 */
#pragma once

#include "txn/engine.h"

struct worker;

struct comparison {
    STAILQ_ENTRY(comparison) queue;
    struct client_handle client;
    uint32_t tag;
    unsigned partition;
    uint64_t first;
    uint64_t waiting; /* nodes */
    struct wire_verdict verdict;
};

struct verifier {
    STAILQ_HEAD(, comparison) queue;
    unsigned queued;
    struct comparison *running;
};

void verify_submit(struct worker *worker, struct client_handle client, uint32_t tag,
                   struct reader *body);

/* Starts the next comparison. Returns when it next has work. */
uint64_t verify_poll(struct worker *worker);

/* Takes a VERIFY_ message. Returns false if it makes no sense. */
bool verify_receive(struct worker *worker, unsigned from, uint8_t type, struct reader *reader);

/* Tells the clients to ask again. */
void verify_halt(struct worker *worker);
