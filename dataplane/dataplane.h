/*
 * The data plane: one DPDK port with an IPv4 address, and lcores that each own a UDP port on it.
 *
 * Each lcore is a thread that runs to completion: receive, call the handler, transmit. A call
 * that takes an lcore belongs to that lcore's thread unless it says otherwise; the others belong
 * to the thread that opened the data plane. DPDK's EAL starts once, so a process opens only one.
 */
#pragma once

#include <time.h>

#include "base/failure.h"
#include "base/units.h"
#include "dataplane/rpc/rpc.h"

#define DATAPLANE_LCORES_MAX 32
#define DATAPLANE_BURST_MAX 64 /* packets in one call of the handler */
#define DATAPLANE_HEADERS 28   /* IPv4 and UDP: the MTU less this is the largest payload */
#define DATAPLANE_MTU_MIN 1500
#define DATAPLANE_MTU_MAX 9000

struct dataplane;

enum dataplane_poll {
    DATAPLANE_ADAPTIVE, /* an idle lcore yields, then sleeps */
    DATAPLANE_BUSY,
};

struct dataplane_config {
    /* A vdev or a PCI address, with DPDK's options after commas. NULL if the arguments name one. */
    const char *device;
    /* What these leave out (device, cores, memory) is derived. No program name comes first. */
    char *const *eal_arguments;
    unsigned eal_argument_count;
    struct address address; /* of lcore 0; lcore l is at port + l */
    unsigned prefix_length;
    uint32_t gateway; /* 0 for none */
    unsigned mtu;
    unsigned lcores;
    enum dataplane_poll poll;
    bool telemetry; /* open DPDK's socket for it */
};

/*
 * Takes UDP payloads, perhaps none, that are valid during the call. Returns when to call again, by
 * dataplane_now_ns(), if no packet or wake-up comes first: 0 for at once, or RPC_NEVER.
 */
typedef uint64_t dataplane_handler(void *context, unsigned lcore, const struct rpc_packet *packets,
                                   unsigned count);

#define DATAPLANE_COUNTERS(X) \
    X(frames_received) \
    X(frames_sent) \
    X(frames_handed_over) /* to another lcore, through a ring */ \
    X(arp_requests) \
    X(arp_replies) \
    X(icmp_echoes) \
    X(sleeps) \
    X(dropped_frame_truncated) \
    X(dropped_frame_malformed) \
    X(dropped_frame_fragment) \
    X(dropped_frame_foreign) /* another address, port or protocol */ \
    X(dropped_frame_oversized) \
    X(dropped_address_conflict) /* came from the wire with our address as its source */ \
    X(dropped_no_route) \
    X(dropped_unresolved) /* ARP found no next hop in time */ \
    X(dropped_no_mbuf) \
    X(dropped_ring_full) \
    X(dropped_rx_full) /* by the kernel, under af_packet */ \
    X(dropped_tx_full)

struct dataplane_counters {
#define X(name) uint64_t name;
    DATAPLANE_COUNTERS(X)
#undef X
};

/* What the port turned out to offer. */
struct dataplane_facts {
    const char *name;
    const char *driver;
    char mac[18];
    unsigned rx_queues;
    unsigned tx_queues;
    bool steered;        /* the port sorts packets by lcore, and the rings are spared */
    bool wakes_on_frame; /* else a sleeping lcore polls the port between naps */
    bool link_up;
    bool hugepages;
    bool pinned;
    unsigned remote_lcores; /* on another NUMA node than the port */
};

/* Any thread. This clock keeps running while the machine is suspended. */
static inline uint64_t dataplane_now_ns(void)
{
    struct timespec now;

    clock_gettime(CLOCK_BOOTTIME, &now);
    return timespec_ns(now);
}

/*
 * Starts the EAL and the port, and sends nothing yet. The caller is left on the CPUs that no lcore
 * is pinned to, or on all that it had if there are none. DPDK logs to standard error.
 */
struct dataplane *dataplane_open(const struct dataplane_config *config, struct failure *failure);
void dataplane_close(struct dataplane *dataplane);

/* May wait some seconds for a physical link to come up. */
void dataplane_describe(const struct dataplane *dataplane, struct dataplane_facts *facts);

/*
 * One block for an lcore, aligned to 64 bytes, that lasts until dataplane_close(). It comes from
 * hugepages on the lcore's NUMA node if the EAL uses hugepages; else it is backed as it is touched.
 */
void *dataplane_reserve(struct dataplane *dataplane, unsigned lcore, size_t size,
                        struct failure *failure);

/* Backs all of that block now, from the lcore's own CPUs, so that it never waits for a page. */
bool dataplane_prefault(struct dataplane *dataplane, unsigned lcore, struct failure *failure);

/* The handler is first called at once. Stopping waits for every lcore to finish its turn. */
bool dataplane_start(struct dataplane *dataplane, dataplane_handler *handler, void *context,
                     struct failure *failure);
void dataplane_stop(struct dataplane *dataplane);

/* From the handler. Copies the payload, and may lose it. It may be for an lcore of this port. */
void dataplane_transmit(struct dataplane *dataplane, unsigned lcore, struct address to,
                        const uint8_t *data, size_t size);

/* Any thread: the handler will be called, and see what was written before this call. */
void dataplane_wake(struct dataplane *dataplane, unsigned lcore);

/* From the handler, or once stopped. */
const struct dataplane_counters *dataplane_counters(struct dataplane *dataplane, unsigned lcore);

/*
 * In place of dataplane_start(), for a program with one lcore and a loop of its own: the caller
 * becomes lcore 0. It may then transmit and read the counters at any time, and use the calls below.
 */
void dataplane_adopt(struct dataplane *dataplane);

/* Takes up to DATAPLANE_BURST_MAX payloads without waiting. They last until the next call. */
unsigned dataplane_receive(struct dataplane *dataplane, struct rpc_packet *packets);

/* Sends what dataplane_transmit() has queued. */
void dataplane_flush(struct dataplane *dataplane);

/* Waits for a packet or for that time, and may return early. Call dataplane_receive() next. */
void dataplane_rest(struct dataplane *dataplane, uint64_t until_ns);
