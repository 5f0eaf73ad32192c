#include "tests/perf/sim/wires.h"

#include <sys/param.h>

#include "tests/perf/sim/model.h"

#define FIRST_IP 0x0a000001U
#define FIRST_PORT 7400U

struct parcel {
    STAILQ_ENTRY(parcel) link;
    struct timer arrival;
    struct inbox *inbox;
    struct rpc_packet packet;
    uint8_t data[];
};

void wires_init(struct wires *wires, struct world *world, bool wan)
{
    wires->world = world;
    wires->wan = wan;
    for (unsigned host = 0; host <= WIRES_CLIENT; host++) {
        for (unsigned lcore = 0; lcore < WIRE_LCORES_MAX; lcore++) {
            STAILQ_INIT(&wires->inboxes[host][lcore].queue);
            STAILQ_INIT(&wires->inboxes[host][lcore].lent);
        }
    }
}

struct address wires_address(unsigned host, unsigned lcore)
{
    return (struct address){.ip = FIRST_IP + host, .port = FIRST_PORT + lcore};
}

static void arrive(void *context)
{
    struct parcel *parcel = context;
    struct inbox *inbox = parcel->inbox;

    STAILQ_INSERT_TAIL(&inbox->queue, parcel, link);
    if (inbox->arrived != NULL)
        inbox->arrived(inbox->context);
}

static uint64_t arrival_ns(struct wires *wires, unsigned from, unsigned to, size_t size,
                           uint64_t at_ns)
{
    bool between_nodes = from != WIRES_CLIENT && to != WIRES_CLIENT;

    if (from != to) {
        at_ns = MAX(at_ns, wires->link_free_ns[from]) + model_transmission_ns(size);
        wires->link_free_ns[from] = at_ns;
    }
    return at_ns + model_latency_ns(wires->wan && between_nodes, from, to);
}

void wires_send(struct wires *wires, struct rpc_packet packet, struct address to, uint64_t at_ns)
{
    struct parcel *parcel = must(malloc(sizeof(*parcel) + packet.size));
    unsigned to_host = to.ip - FIRST_IP;

    parcel->inbox = &wires->inboxes[to_host][to.port - FIRST_PORT];
    parcel->packet = packet;
    parcel->packet.data = memcpy(parcel->data, packet.data, packet.size);
    timer_init(&parcel->arrival, arrive, parcel);
    timer_set(wires->world, &parcel->arrival,
              arrival_ns(wires, packet.from.ip - FIRST_IP, to_host, packet.size, at_ns));
}

unsigned inbox_receive(struct inbox *inbox, struct rpc_packet *packets)
{
    struct parcel *parcel;
    unsigned count = 0;

    while ((parcel = STAILQ_FIRST(&inbox->lent)) != NULL) {
        STAILQ_REMOVE_HEAD(&inbox->lent, link);
        free(parcel);
    }
    while (count < WIRES_BURST && (parcel = STAILQ_FIRST(&inbox->queue)) != NULL) {
        STAILQ_REMOVE_HEAD(&inbox->queue, link);
        STAILQ_INSERT_TAIL(&inbox->lent, parcel, link);
        packets[count++] = parcel->packet;
    }
    return count;
}
