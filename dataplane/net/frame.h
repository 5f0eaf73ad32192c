/*
 * Ethernet, ARP, IPv4, ICMP echo and UDP on the wire: the one parser, and the headers that we send.
 * Pure functions over bytes, free of DPDK. Addresses and ports are in host byte order.
 *
 * UDP checksums are neither sent nor checked. The RPC carries its own, and a kernel's checksum
 * arrives unfinished over veth and virtio.
 */
#pragma once

#include <net/ethernet.h>

#include "dataplane/rpc/rpc.h"

#define FRAME_UDP_HEADERS 42
#define FRAME_ARP_SIZE 42

struct mac {
    uint8_t bytes[ETH_ALEN];
};

#define MAC_BROADCAST ((struct mac){{0xff, 0xff, 0xff, 0xff, 0xff, 0xff}})

/* Who we are on the network. */
struct interface {
    struct mac mac;
    uint32_t ip;
    uint32_t netmask;
    uint32_t gateway; /* 0 for none */
    uint16_t first_port;
    unsigned ports;
    unsigned mtu;
};

enum frame_kind {
    FRAME_UDP,
    FRAME_ECHO,
    FRAME_ARP_REQUEST, /* for our address */
    FRAME_ARP_NOTICE,  /* a reply or an announcement */
    FRAME_TRUNCATED,
    FRAME_MALFORMED,
    FRAME_FRAGMENT,
    FRAME_FOREIGN,
    FRAME_OVERSIZED,
};

struct frame {
    struct mac sender;
    struct address from;    /* the port is for UDP only */
    unsigned lcore;         /* for UDP: the destination port less first_port */
    const uint8_t *payload; /* of UDP, or the whole ICMP message */
    size_t size;
};

static inline bool interface_is_on_link(const struct interface *interface, uint32_t ip)
{
    return ((ip ^ interface->ip) & interface->netmask) == 0;
}

/* Whether one host can have this address: not 0, loopback, multicast or broadcast. */
bool ip_is_unicast(uint32_t ip);

/* `frame` is meaningful for the first four kinds. */
enum frame_kind frame_parse(const struct interface *interface, const uint8_t *data, size_t size,
                            struct frame *frame);

/* Each writer returns the size of the frame, and leaves its destination to frame_address(). */
size_t frame_write_udp(const struct interface *interface, unsigned lcore, struct address to,
                       const uint8_t *payload, size_t size, uint8_t *data);
size_t frame_write_echo_reply(const struct interface *interface, const struct frame *request,
                              uint8_t *data);
size_t frame_write_arp_request(const struct interface *interface, uint32_t ip, uint8_t *data);
size_t frame_write_arp_reply(const struct interface *interface, const struct frame *request,
                             uint8_t *data);

static inline void frame_address(uint8_t *data, struct mac to)
{
    memcpy(data, to.bytes, ETH_ALEN);
}
