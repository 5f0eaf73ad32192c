/*
 * An lcore's side of durability=disk.
 *
 * An epoch commits in memory, and the next begins while the disk thread syncs it. Each lcore tells
 * the barrier's leader how far it has synced, the leader tells all how far all have, and only then
 * are the epoch's replies let go (hazard 15). With durability=memory a commit lets them go itself.
 */
#pragma once

#include "base/codec.h"
#include "client/wire/wire.h"
#include "store/log.h"

struct worker;

/* A checkpoint runs beside the transactions, so the log must be replayed over it (hazard 17). */
enum checkpoint_phase {
    CHECKPOINT_NONE,
    CHECKPOINT_COPYING,
    CHECKPOINT_SYNCING
};

struct checkpoint {
    enum checkpoint_phase phase;
    unsigned partition;
    uint64_t cursor;
    uint64_t began_bytes; /* log.ready_bytes when the last one began */
    uint64_t epoch;       /* the older segments are needed until this is acknowledged */
};

struct durability {
    struct disk_queue *queue; /* NULL with durability=memory */
    unsigned reaped;          /* of the queue's blocks */
    uint64_t synced;          /* the last epoch that is on this disk */
    uint64_t told;            /* the last that the leader has heard of from here */
    uint64_t noted;           /* the last acknowledged epoch that the log tells of */
    uint64_t progress_ns;
    bool loading;
    uint64_t load_began_ns;
    struct checkpoint checkpoint;
    struct log log;
    uint64_t peers_synced[WIRE_NODES_MAX * WIRE_LCORES_MAX]; /* by worker, on the leader */
};

/* Forgets what the last view's leader was told. */
void durability_enter_view(struct worker *worker);

/* After the store has committed an epoch, or a view has passed over some. */
void durability_committed(struct worker *worker);

/* Moves blocks to and from the disk thread. Returns when it next has work. */
uint64_t durability_poll(struct worker *worker);

/* Takes a DURABILITY_ message. Returns false if it makes no sense. */
bool durability_receive(struct worker *worker, unsigned from, uint8_t type, struct reader *reader);

/* Begins a new log, or replays the old one into the empty store (hazard 16). */
void durability_reset(struct worker *worker);
void durability_load(struct worker *worker, uint64_t cut);

/* Epochs may run only so far ahead of the slowest disk. */
bool durability_allows_epoch(const struct worker *worker);

/* checkpoint.c. Returns when it next has work. */
uint64_t checkpoint_poll(struct worker *worker);
