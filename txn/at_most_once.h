/*
 * At most once (hazard 11). A request's outcome is a row, its record, which the transaction itself
 * writes: so it replicates, commits and rolls back with it, and two attempts conflict on it.
 *
 * Records expire. Each partition has a horizon, an epoch before which its records may be gone, and
 * a request that was born before the horizon and finds no record is told that it is forgotten.
 */
#pragma once

#include "txn/txn.h"

/* The sweep that removes old records from the partitions whose primary is this lcore. */
struct expiry {
    uint64_t began_ns;
    uint64_t next_horizon; /* the epoch that was open when this sweep began */
    uint64_t horizon;
    uint64_t cursor;
    uint64_t resume_epoch; /* a raised horizon must commit before records go */
    unsigned partition;
    bool sweeping;
};

static inline bool record_is_kept(const struct txn *txn)
{
    return txn->origin == ORIGIN_CLIENT && !txn->read_only;
}

/* Reads the record, as the transaction's first row. */
void record_name(struct txn *txn);

/* False if the horizon has to be fetched too. */
bool record_is_fetched(struct txn *txn);

/* Once the procedure has ended: adds its record to the writes, or puts an earlier outcome first. */
void record_settle(struct txn *txn);

/* At the commit point: adds to the record what only validation could tell. */
void record_seal(struct txn *txn);

/* True for a record, and false for a horizon or a user's row. */
bool row_is_record(const struct row *row);

/* Takes the sweep one step, and returns when it has another. */
uint64_t expiry_run(struct engine *engine);

/* Ends the sweep, whose transaction was refused. The next one takes up its records. */
void expiry_give_up(struct engine *engine);

/* The records take more than their share of the store. */
bool expiry_is_urgent(const struct engine *engine);
