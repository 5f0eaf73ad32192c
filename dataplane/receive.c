/* The way into an lcore: from its RX queue, and from the other lcores. */
#include <rte_ethdev.h>

#include "dataplane/lcore.h"

static enum frame_kind parse(const struct lcore *lcore, const struct rte_mbuf *mbuf,
                             struct frame *frame)
{
    /* One mbuf holds any frame within the MTU. */
    if (mbuf->nb_segs != 1)
        return FRAME_OVERSIZED;
    return frame_parse(&lcore->dataplane->interface, rte_pktmbuf_mtod(mbuf, const uint8_t *),
                       mbuf->data_len, frame);
}

/* The counter that a frame from the wire is dropped under, or NULL if it is for us. */
static uint64_t *drop_counter(struct lcore *lcore, enum frame_kind kind, const struct frame *frame)
{
    struct dataplane_counters *counters = &lcore->counters;

    switch (kind) {
    case FRAME_TRUNCATED:
        return &counters->dropped_frame_truncated;
    case FRAME_MALFORMED:
        return &counters->dropped_frame_malformed;
    case FRAME_FRAGMENT:
        return &counters->dropped_frame_fragment;
    case FRAME_FOREIGN:
        return &counters->dropped_frame_foreign;
    case FRAME_OVERSIZED:
        return &counters->dropped_frame_oversized;
    default:
        if (frame->from.ip == lcore->dataplane->interface.ip)
            return &counters->dropped_address_conflict;
        return NULL;
    }
}

/* Takes a frame that is this lcore's to read. Learning from data spares most ARP requests. */
static void accept_frame(struct lcore *lcore, struct rte_mbuf *mbuf, enum frame_kind kind,
                         const struct frame *frame, struct burst *burst)
{
    if (kind != FRAME_UDP) {
        arp_update(&lcore->arp, frame->from.ip, frame->sender, lcore->now_ns);
        rte_pktmbuf_free(mbuf);
        return;
    }
    if (interface_is_on_link(&lcore->dataplane->interface, frame->from.ip))
        arp_learn(&lcore->arp, frame->from.ip, frame->sender, lcore->now_ns);
    burst->packets[burst->count] = (struct rpc_packet){frame->from, frame->payload, frame->size};
    burst->mbufs[burst->count++] = mbuf;
}

/* Every lcore has its own table, and ARP arrives on just one queue. */
static void share_arp(struct lcore *lcore, const struct rte_mbuf *mbuf)
{
    for (unsigned other = 0; other < lcore->dataplane->lcore_count; other++) {
        if (other == lcore->index)
            continue;

        struct rte_mbuf *copy = rte_pktmbuf_copy(mbuf, mbuf->pool, 0, FRAME_ARP_SIZE);

        if (copy == NULL)
            lcore->counters.dropped_no_mbuf++;
        else
            transmit_hand_over(lcore, other, copy, ERRAND_RECEIVE);
    }
}

static void sort_frame(struct lcore *lcore, struct rte_mbuf *mbuf, struct burst *burst)
{
    struct frame frame;
    enum frame_kind kind = parse(lcore, mbuf, &frame);
    uint64_t *dropped = drop_counter(lcore, kind, &frame);

    if (dropped != NULL) {
        (*dropped)++;
        rte_pktmbuf_free(mbuf);
    } else if (kind == FRAME_ECHO) {
        transmit_echo_reply(lcore, &frame);
        rte_pktmbuf_free(mbuf);
    } else if (kind != FRAME_UDP) {
        if (kind == FRAME_ARP_REQUEST)
            transmit_arp_reply(lcore, &frame);
        share_arp(lcore, mbuf);
        accept_frame(lcore, mbuf, kind, &frame, burst);
    } else if (frame.lcore != lcore->index) {
        transmit_hand_over(lcore, frame.lcore, mbuf, ERRAND_RECEIVE);
    } else {
        accept_frame(lcore, mbuf, kind, &frame, burst);
    }
}

unsigned receive_from_port(struct lcore *lcore, struct burst *burst)
{
    const struct port *port = &lcore->dataplane->port;
    struct rte_mbuf *mbufs[DATAPLANE_BURST_MAX / 2]; /* the other half is for the rings */

    if (lcore->index >= port->rx_queues)
        return 0;

    unsigned count = rte_eth_rx_burst(port->id, lcore->index, mbufs, RTE_DIM(mbufs));

    for (unsigned i = 0; i < count; i++)
        rte_prefetch0(rte_pktmbuf_mtod(mbufs[i], void *));
    for (unsigned i = 0; i < count; i++)
        sort_frame(lcore, mbufs[i], burst);
    lcore->counters.frames_received += count;
    return count;
}

static void run_errand(struct lcore *lcore, struct rte_mbuf *mbuf, struct burst *burst)
{
    struct frame frame;

    if (mbuf->hash.usr == ERRAND_TRANSMIT) {
        transmit_frame(lcore, mbuf);
        return;
    }

    /* The sender built or checked this frame, so it parses. */
    enum frame_kind kind = parse(lcore, mbuf, &frame);

    RTE_VERIFY(kind <= FRAME_ARP_NOTICE);
    accept_frame(lcore, mbuf, kind, &frame, burst);
}

/* Every line is in the cache of the core that wrote it, which is as far away as memory. */
static void prefetch_frames(struct rte_mbuf *const *mbufs, unsigned count)
{
    for (unsigned i = 0; i < count; i++)
        rte_mbuf_prefetch_part1(mbufs[i]);
    for (unsigned i = 0; i < count; i++)
        for (unsigned at = 0; at < mbufs[i]->data_len; at += RTE_CACHE_LINE_SIZE)
            rte_prefetch0(rte_pktmbuf_mtod_offset(mbufs[i], void *, at));
}

unsigned receive_from_rings(struct lcore *lcore, struct burst *burst)
{
    unsigned lcores = lcore->dataplane->lcore_count;
    unsigned room = DATAPLANE_BURST_MAX - burst->count;
    struct rte_mbuf *mbufs[DATAPLANE_BURST_MAX];
    unsigned count = 0;

    /* The next turn goes on where this one stops, so that no ring starves. */
    for (unsigned visited = 0; visited < lcores && count < room; visited++) {
        count += rte_ring_sc_dequeue_burst(lcore->rings[lcore->next_ring], (void **)mbufs + count,
                                           room - count, NULL);
        lcore->next_ring = (lcore->next_ring + 1) % lcores;
    }
    lcore->rings_waiting = count == room;
    prefetch_frames(mbufs, count);
    for (unsigned i = 0; i < count; i++)
        run_errand(lcore, mbufs[i], burst);
    return count;
}
