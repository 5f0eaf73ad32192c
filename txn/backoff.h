/*
 * Hazard 13: when the transactions that have lost a conflict run again, and how many may run at
 * once.
 */
#pragma once

#include "txn/engine.h"

/* The window gains an eighth of a transaction with each commit, and loses one with each abort. */
#define WINDOW_UNIT 16
#define WINDOW_MAX (ENGINE_TXNS_MAX * WINDOW_UNIT)

void backoff_init(struct engine *engine);

static inline void backoff_note_commit(struct engine *engine)
{
    if (engine->backoff.window < WINDOW_MAX)
        engine->backoff.window += WINDOW_UNIT / 8;
}

/* The window binds retries too: else all that got in before it narrowed would fight on for ever. */
static inline bool backoff_may_retry(const struct engine *engine)
{
    return engine->terms.admitting &&
           engine->scheduler.active < engine->backoff.window / WINDOW_UNIT;
}

/* Both end an attempt. One parks it until the next chance, and the other for a random time. */
void backoff_park(struct txn *txn);
void backoff_after_conflict(struct txn *txn);

/* Takes a parked transaction off the list, for the caller to start or to end. */
void backoff_unpark(struct txn *txn);

void backoff_open_epoch(struct engine *engine);

/* Begins the attempts that are due, as far as the window allows. */
void backoff_wake(struct engine *engine);
