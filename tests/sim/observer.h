/*
 * A client that talks to lcores of its own choosing, where libscar would route around trouble.
 *
 * It reads from nodes while they are paused or cut off, to catch a stale answer (hazard 9). It
 * also has replicas compared under load, and keeps the generators running.
 */
#pragma once

#include "client/admin.h"
#include "tests/sim/scenario.h"

struct sim;

struct aim {
    struct sim *sim;
    unsigned node;
    uint64_t until_ns;
    struct timer timer;
};

struct observer {
    struct aim aims[SIM_NODES_MAX];
    uint32_t view;
    unsigned writes_in_view;
    struct timer chore;
    unsigned partition; /* being verified */
    uint64_t cursor;
    bool verifying;
};

void observer_init(struct sim *sim);
void observer_start(struct sim *sim);

/* False if the observer does not know the node. `done` may be NULL. */
bool observer_send(struct sim *sim, struct admin_request *request, scar_callback *done,
                   void *context);

/* A write has been acknowledged, so no node that is out of the view may show the old value. */
void observer_notice_write(struct sim *sim, unsigned key);

/* Reads from a node now, and from time to time until then. */
void observer_aim(struct sim *sim, unsigned node, uint64_t until_ns);
