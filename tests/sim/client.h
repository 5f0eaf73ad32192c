/*
 * The host of one libscar client: its transport, and a loop that polls it when there is cause.
 * The auditor has no loop. It makes blocking calls, and the world runs while it waits.
 */
#pragma once

#include "client/admin.h"
#include "client/transport.h"
#include "tests/sim/world.h"

struct sim;

struct sim_client {
    struct sim *sim;
    unsigned host;
    struct scar_client *scar;
    struct timer turn;
};

void sim_client_open(struct sim *sim, unsigned index);
void sim_client_close(struct sim_client *client);

/* Call after making a request outside a callback, so that it goes out. */
void sim_client_wake(struct sim_client *client);

/* Fails the run unless a request was accepted. */
void sim_client_expect_sent(struct sim_client *client, enum scar_status status);
