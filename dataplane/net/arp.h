/*
 * One lcore's table of neighbours, and the frames that wait for one to answer. Does no I/O.
 *
 * Questions are asked only as frames are sent, so an idle table needs no timer, and the sender's
 * retransmissions drive the retries.
 */
#pragma once

#include "base/units.h"
#include "dataplane/net/frame.h"

#define ARP_SET_BITS 9
#define ARP_WAYS 4
#define ARP_HELD_MAX 64
#define ARP_HELD_PER_HOP 8
#define ARP_RETRY_NS 50000000ULL   /* between questions about one neighbour */
#define ARP_HOLD_NS NS_PER_S       /* a frame that has waited longer is not worth sending */
#define ARP_FRESH_NS 5000000000ULL /* after this much silence, ask again while still sending */

/* Frames are opaque here. Each that is handed in comes back through `send` or `drop`. */
struct arp_host {
    void *context;
    void (*ask)(void *context, uint32_t ip);
    void (*send)(void *context, void *frame, struct mac to);
    void (*drop)(void *context, void *frame);
};

struct arp_neighbour {
    uint32_t ip; /* 0 if the entry is free */
    struct mac mac;
    bool resolved;
    uint64_t ask_at_ns;
    uint64_t used_ns;
};

struct held_frame {
    void *frame;
    uint32_t ip;
    uint64_t since_ns;
};

struct arp {
    struct arp_host host;
    unsigned held_count;
    struct held_frame held[ARP_HELD_MAX]; /* oldest first */
    struct arp_neighbour sets[1 << ARP_SET_BITS][ARP_WAYS];
};

void arp_init(struct arp *arp, const struct arp_host *host);

/* Drops the frames that are held. */
void arp_clear(struct arp *arp);

/* Sends a frame to the neighbour `ip`, now or once it has answered. */
void arp_send(struct arp *arp, uint32_t ip, void *frame, uint64_t now_ns);

/* A neighbour spoke to us, so we will probably answer it. */
void arp_learn(struct arp *arp, uint32_t ip, struct mac mac, uint64_t now_ns);

/* The same for a neighbour that we merely overheard: it gets no new entry. */
void arp_update(struct arp *arp, uint32_t ip, struct mac mac, uint64_t now_ns);
