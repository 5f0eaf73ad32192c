/*
 * The inside of the data plane. Once started, a `struct dataplane` is read-only but for
 * `stopping`, and an lcore's fields are its own thread's but for its doorbell and its rings.
 */
#pragma once

#include <pthread.h>

#include <rte_mbuf.h>
#include <rte_ring.h>

#include "dataplane/net/arp.h"
#include "dataplane/net/doorbell.h"
#include "dataplane/port.h"

#define LCORE_TX_BURST 64

/* Why an mbuf is in a ring; kept in its hash.usr. */
enum errand {
    ERRAND_RECEIVE,
    ERRAND_TRANSMIT, /* for an lcore that has no TX queue */
};

/* The packets for one call of the handler, and the mbufs that hold them. */
struct burst {
    unsigned count;
    struct rpc_packet packets[DATAPLANE_BURST_MAX];
    struct rte_mbuf *mbufs[DATAPLANE_BURST_MAX];
};

struct lcore {
    struct doorbell doorbell;
    struct dataplane *dataplane;
    unsigned index;
    /* One from each lcore, this one included: producers that shared a ring would wait in line. */
    struct rte_ring *rings[DATAPLANE_LCORES_MAX];
    void *memory; /* from dataplane_reserve() */
    size_t memory_size;
    pthread_t thread;

    _Alignas(64) uint64_t now_ns; /* at the start of the turn */
    uint64_t traffic_ns;          /* when a frame last came */
    bool idle;                    /* none came in this turn */
    bool armed;                   /* the RX interrupt is enabled */
    uint64_t announce_due_ns;
    unsigned announcements;
    struct burst burst;
    bool rings_waiting; /* they may hold something */
    unsigned next_ring;
    uint32_t to_wake; /* a bit for each lcore that was handed something and not yet told */
    unsigned tx_count;
    struct rte_mbuf *tx[LCORE_TX_BURST];
    struct dataplane_counters counters;
    struct arp arp;
};

struct dataplane {
    struct interface interface;
    struct port port;
    struct eal_cpus cpus;
    enum dataplane_poll poll;
    dataplane_handler *handler;
    void *context;
    atomic_bool stopping;
    unsigned running;
    unsigned lcore_count;
    struct lcore *lcores[DATAPLANE_LCORES_MAX];
};

/* lcore.c: the thread. */
void *lcore_main(void *argument);

/* receive.c: both add to the burst, and return how many frames they took. */
unsigned receive_from_port(struct lcore *lcore, struct burst *burst);
unsigned receive_from_rings(struct lcore *lcore, struct burst *burst);

/* transmit.c. Whatever takes an mbuf owns it from then on. */
void transmit_init(struct lcore *lcore);
void transmit_frame(struct lcore *lcore, struct rte_mbuf *mbuf);
void transmit_arp_request(struct lcore *lcore, uint32_t ip);
void transmit_arp_reply(struct lcore *lcore, const struct frame *request);
void transmit_echo_reply(struct lcore *lcore, const struct frame *request);
void transmit_hand_over(struct lcore *lcore, unsigned to, struct rte_mbuf *mbuf,
                        enum errand errand);
void transmit_flush(struct lcore *lcore);
