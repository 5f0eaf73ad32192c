/* The way out of an lcore: to a neighbour, through the gateway, or to another lcore. */
#include <rte_ethdev.h>

#include "dataplane/lcore.h"

#define TX_ATTEMPTS 3

static uint8_t *bytes_of(struct rte_mbuf *mbuf)
{
    return rte_pktmbuf_mtod(mbuf, uint8_t *);
}

static struct rte_mbuf *allocate(struct lcore *lcore)
{
    struct rte_mbuf *mbuf = rte_pktmbuf_alloc(lcore->dataplane->port.pool);

    if (mbuf == NULL)
        lcore->counters.dropped_no_mbuf++;
    return mbuf;
}

/* Not every driver pads to Ethernet's minimum, and the padding must not show an earlier frame. */
static void set_size(struct rte_mbuf *mbuf, size_t size)
{
    if (size < ETH_ZLEN) {
        memset(bytes_of(mbuf) + size, 0, ETH_ZLEN - size);
        size = ETH_ZLEN;
    }
    mbuf->data_len = (uint16_t)size;
    mbuf->pkt_len = (uint32_t)size;
}

static void flush_queue(struct lcore *lcore)
{
    uint16_t port = lcore->dataplane->port.id;
    unsigned sent = 0;

    for (unsigned attempt = 0; attempt < TX_ATTEMPTS && sent < lcore->tx_count; attempt++)
        sent += rte_eth_tx_burst(port, lcore->index, lcore->tx + sent, lcore->tx_count - sent);
    rte_pktmbuf_free_bulk(lcore->tx + sent, lcore->tx_count - sent);
    lcore->counters.frames_sent += sent;
    lcore->counters.dropped_tx_full += lcore->tx_count - sent;
    lcore->tx_count = 0;
}

void transmit_flush(struct lcore *lcore)
{
    for (; lcore->to_wake != 0; lcore->to_wake &= lcore->to_wake - 1)
        dataplane_wake(lcore->dataplane, rte_bsf32(lcore->to_wake));
    if (lcore->tx_count > 0)
        flush_queue(lcore);
}

void transmit_hand_over(struct lcore *lcore, unsigned to, struct rte_mbuf *mbuf, enum errand errand)
{
    mbuf->hash.usr = errand;
    lcore->to_wake |= 1U << to;
    if (rte_ring_sp_enqueue(lcore->dataplane->lcores[to]->rings[lcore->index], mbuf) == 0) {
        lcore->counters.frames_handed_over++;
    } else {
        lcore->counters.dropped_ring_full++;
        rte_pktmbuf_free(mbuf);
    }
}

void transmit_frame(struct lcore *lcore, struct rte_mbuf *mbuf)
{
    unsigned queues = lcore->dataplane->port.tx_queues;

    if (lcore->index >= queues) {
        transmit_hand_over(lcore, lcore->index % queues, mbuf, ERRAND_TRANSMIT);
        return;
    }
    lcore->tx[lcore->tx_count++] = mbuf;
    if (lcore->tx_count == LCORE_TX_BURST)
        flush_queue(lcore);
}

static void send_to(void *context, void *mbuf, struct mac to)
{
    frame_address(bytes_of(mbuf), to);
    transmit_frame(context, mbuf);
}

void transmit_arp_request(struct lcore *lcore, uint32_t ip)
{
    struct rte_mbuf *mbuf = allocate(lcore);

    if (mbuf == NULL)
        return;
    set_size(mbuf, frame_write_arp_request(&lcore->dataplane->interface, ip, bytes_of(mbuf)));
    lcore->counters.arp_requests++;
    send_to(lcore, mbuf, MAC_BROADCAST);
}

void transmit_arp_reply(struct lcore *lcore, const struct frame *request)
{
    struct rte_mbuf *mbuf = allocate(lcore);

    if (mbuf == NULL)
        return;
    set_size(mbuf, frame_write_arp_reply(&lcore->dataplane->interface, request, bytes_of(mbuf)));
    lcore->counters.arp_replies++;
    send_to(lcore, mbuf, request->sender);
}

void transmit_echo_reply(struct lcore *lcore, const struct frame *request)
{
    struct rte_mbuf *mbuf = allocate(lcore);

    if (mbuf == NULL)
        return;
    set_size(mbuf, frame_write_echo_reply(&lcore->dataplane->interface, request, bytes_of(mbuf)));
    lcore->counters.icmp_echoes++;
    send_to(lcore, mbuf, request->sender);
}

static void ask(void *context, uint32_t ip)
{
    transmit_arp_request(context, ip);
}

static void drop_unresolved(void *context, void *mbuf)
{
    struct lcore *lcore = context;

    lcore->counters.dropped_unresolved++;
    rte_pktmbuf_free(mbuf);
}

void transmit_init(struct lcore *lcore)
{
    struct arp_host host = {.context = lcore, .ask = ask, .send = send_to, .drop = drop_unresolved};

    arp_init(&lcore->arp, &host);
}

static void route(struct lcore *lcore, struct address to, struct rte_mbuf *mbuf)
{
    const struct interface *interface = &lcore->dataplane->interface;
    uint32_t next_hop = interface_is_on_link(interface, to.ip) ? to.ip : interface->gateway;
    unsigned sibling = (uint16_t)(to.port - interface->first_port);

    if (to.ip != interface->ip && next_hop != 0) {
        arp_send(&lcore->arp, next_hop, mbuf, lcore->now_ns);
    } else if (to.ip == interface->ip && sibling < interface->ports) {
        frame_address(bytes_of(mbuf), interface->mac);
        transmit_hand_over(lcore, sibling, mbuf, ERRAND_RECEIVE);
    } else {
        lcore->counters.dropped_no_route++;
        rte_pktmbuf_free(mbuf);
    }
}

void dataplane_transmit(struct dataplane *dataplane, unsigned lcore, struct address to,
                        const uint8_t *data, size_t size)
{
    struct lcore *self = dataplane->lcores[lcore];

    if (size > dataplane->interface.mtu - DATAPLANE_HEADERS) {
        self->counters.dropped_frame_oversized++;
        return;
    }

    struct rte_mbuf *mbuf = allocate(self);

    if (mbuf == NULL)
        return;
    set_size(mbuf, frame_write_udp(&dataplane->interface, lcore, to, data, size, bytes_of(mbuf)));
    route(self, to, mbuf);
}
