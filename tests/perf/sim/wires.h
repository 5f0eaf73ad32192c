/* A network that delays packets as the model says, and loses none. For the one thread. */
#pragma once

#include <bsd/sys/queue.h>

#include "client/wire/wire.h"
#include "dataplane/rpc/rpc.h"
#include "tests/sim/world.h"

#define WIRES_BURST 32
#define WIRES_CLIENT WIRE_NODES_MAX /* a host; it is next door to every node */

STAILQ_HEAD(parcel_list, parcel);

/* The receive queue of an lcore or of the client. */
struct inbox {
    void (*arrived)(void *context); /* may be NULL */
    void *context;
    struct parcel_list queue;
    struct parcel_list lent; /* the last burst */
};

struct wires {
    struct world *world;
    bool wan;
    uint64_t link_free_ns[WIRES_CLIENT + 1];
    struct inbox inboxes[WIRES_CLIENT + 1][WIRE_LCORES_MAX];
};

void wires_init(struct wires *wires, struct world *world, bool wan);
struct address wires_address(unsigned host, unsigned lcore);

/* Hands a copy of the packet to the sender's link at `at_ns`, which may lie ahead. */
void wires_send(struct wires *wires, struct rpc_packet packet, struct address to, uint64_t at_ns);

/* Gives up to WIRES_BURST packets, which last until the next call. */
unsigned inbox_receive(struct inbox *inbox, struct rpc_packet *packets);

static inline bool inbox_is_empty(const struct inbox *inbox)
{
    return STAILQ_EMPTY(&inbox->queue);
}
