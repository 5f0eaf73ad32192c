/* The terms on which an engine runs: all that ctrl/ decides for it, through the calls below. */
#pragma once

#include "client/wire/wire.h"

struct engine;

/* Lcores are numbered across the cluster, as workers: node * lcores + lcore. */
struct route {
    uint64_t copies;  /* the nodes that take its writes */
    uint16_t primary; /* a worker */
    uint16_t reader;  /* the nearest worker with a whole copy */
    uint8_t lcore;
    bool local; /* this lcore is among its copies */
    bool whole; /* and has all of it */
};

struct terms {
    uint32_t view;
    unsigned rank; /* among the `workers` of the cluster, for generators */
    unsigned workers;
    unsigned fanout;         /* the most messages that one write takes */
    uint64_t floor;          /* every write of this view comes after it (hazard 3) */
    uint64_t acknowledged;   /* replies may tell of this epoch, and of no later one */
    uint64_t lease_until_ns; /* no newer view can commit before this */
    uint64_t round_trip_ns;  /* to the farthest peer */
    uint8_t epoch_flags;
    bool admitting;
    bool overdue;        /* the epoch closed long ago, and the barrier will soon give up on it */
    const char *refusal; /* why new requests are turned away, or NULL */
    struct route routes[WIRE_PARTITIONS_MAX + WIRE_LCORES_MAX];
};

/* On a halted engine: a view begins, whether or not this lcore is in it. */
void terms_enter_view(struct engine *engine, uint32_t view);

/* This lcore is in it. Each partition's route must follow. */
void terms_join_view(struct engine *engine, uint64_t floor, unsigned rank, unsigned workers);
void terms_set_route(struct engine *engine, unsigned partition, struct route route);

/* Takes the flags of the epoch that the store has just opened. */
void terms_open_epoch(struct engine *engine, uint8_t flags);

/* Lets go the outcomes of a later epoch than before, which every replica now holds. */
void terms_acknowledge(struct engine *engine, uint64_t epoch);

/* Turns away what has not begun, and all that arrives until this is called with NULL. */
void terms_refuse(struct engine *engine, const char *reason);

void terms_set_admitting(struct engine *engine, bool admitting);
void terms_set_overdue(struct engine *engine, bool overdue);
void terms_set_lease(struct engine *engine, uint64_t until_ns);
void terms_set_round_trip(struct engine *engine, uint64_t round_trip_ns);
