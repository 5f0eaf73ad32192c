#include "dataplane/net/frame.h"

#include <netinet/if_ether.h>
#include <netinet/ip.h>
#include <netinet/ip_icmp.h>
#include <netinet/udp.h>

/* Headers are copied in and out, since a frame's bytes have no alignment. */
static bool get_header(struct reader *reader, void *header, size_t size)
{
    const uint8_t *bytes = get_bytes(reader, size);

    if (bytes == NULL)
        return false;
    memcpy(header, bytes, size);
    return true;
}

/* The Internet checksum, in network byte order. It is 0 over bytes that hold a right one. */
static uint16_t checksum(const void *data, size_t size)
{
    const uint8_t *bytes = data;
    uint32_t sum = 0;

    for (size_t i = 0; i + 1 < size; i += 2)
        sum += (uint32_t)bytes[i] << 8 | bytes[i + 1];
    if (size % 2 != 0)
        sum += (uint32_t)bytes[size - 1] << 8;
    while (sum > UINT16_MAX)
        sum = (sum & UINT16_MAX) + (sum >> 16);
    return htons((uint16_t)~sum);
}

/* Fills in the checksum field at `offset`. */
static void seal(uint8_t *bytes, size_t size, size_t offset)
{
    put_u16(bytes + offset, 0);

    uint16_t sum = checksum(bytes, size);

    put_bytes(bytes + offset, &sum, sizeof(sum));
}

static uint32_t load_ip(const uint8_t bytes[4])
{
    uint32_t ip;

    memcpy(&ip, bytes, sizeof(ip));
    return ntohl(ip);
}

static void store_ip(uint8_t bytes[4], uint32_t ip)
{
    uint32_t big = htonl(ip);

    memcpy(bytes, &big, sizeof(big));
}

static bool is_group(const uint8_t mac[ETH_ALEN])
{
    return (mac[0] & 1) != 0;
}

bool ip_is_unicast(uint32_t ip)
{
    unsigned first = ip >> 24;

    return first != 0 && first != IN_LOOPBACKNET && !IN_MULTICAST(ip) && ip != INADDR_BROADCAST;
}

static enum frame_kind parse_arp(const struct interface *interface, struct reader *reader,
                                 struct frame *frame)
{
    struct ether_arp arp;

    if (!get_header(reader, &arp, sizeof(arp)))
        return FRAME_TRUNCATED;
    if (ntohs(arp.arp_hrd) != ARPHRD_ETHER || ntohs(arp.arp_pro) != ETHERTYPE_IP)
        return FRAME_FOREIGN;

    unsigned operation = ntohs(arp.arp_op);
    uint32_t target = load_ip(arp.arp_tpa);

    if (arp.arp_hln != ETH_ALEN || arp.arp_pln != sizeof(target) || is_group(arp.arp_sha))
        return FRAME_MALFORMED;
    if (operation != ARPOP_REQUEST && operation != ARPOP_REPLY)
        return FRAME_MALFORMED;
    memcpy(frame->sender.bytes, arp.arp_sha, ETH_ALEN);
    frame->from = (struct address){.ip = load_ip(arp.arp_spa)};
    if (target == interface->ip)
        return operation == ARPOP_REQUEST ? FRAME_ARP_REQUEST : FRAME_ARP_NOTICE;
    return target == frame->from.ip ? FRAME_ARP_NOTICE : FRAME_FOREIGN;
}

static enum frame_kind parse_udp(const struct interface *interface, struct reader *reader,
                                 struct frame *frame)
{
    struct udphdr udp;

    if (!get_header(reader, &udp, sizeof(udp)))
        return FRAME_TRUNCATED;
    if (ntohs(udp.len) > sizeof(udp) + reader->left)
        return FRAME_TRUNCATED;
    if (ntohs(udp.len) < sizeof(udp) || udp.source == 0)
        return FRAME_MALFORMED;
    frame->lcore = (uint16_t)(ntohs(udp.dest) - interface->first_port);
    if (frame->lcore >= interface->ports)
        return FRAME_FOREIGN;
    frame->from.port = ntohs(udp.source);
    frame->payload = reader->at;
    frame->size = ntohs(udp.len) - sizeof(udp);
    return FRAME_UDP;
}

static enum frame_kind parse_icmp(struct reader *reader, struct frame *frame)
{
    struct icmphdr icmp;

    frame->payload = reader->at;
    frame->size = reader->left;
    if (!get_header(reader, &icmp, sizeof(icmp)))
        return FRAME_TRUNCATED;
    if (checksum(frame->payload, frame->size) != 0)
        return FRAME_MALFORMED;
    return icmp.type == ICMP_ECHO && icmp.code == 0 ? FRAME_ECHO : FRAME_FOREIGN;
}

static enum frame_kind parse_ip(const struct interface *interface, struct reader *reader,
                                struct frame *frame)
{
    const uint8_t *start = reader->at;
    size_t present = reader->left;
    struct iphdr ip;

    if (!get_header(reader, &ip, sizeof(ip)))
        return FRAME_TRUNCATED;

    size_t header_size = (size_t)ip.ihl * 4;
    size_t total_size = ntohs(ip.tot_len);

    if (ip.version != IPVERSION || header_size < sizeof(ip) || total_size < header_size)
        return FRAME_MALFORMED;
    if (ntohl(ip.daddr) != interface->ip)
        return FRAME_FOREIGN;
    if (total_size > interface->mtu)
        return FRAME_OVERSIZED;
    if (total_size > present)
        return FRAME_TRUNCATED;
    frame->from = (struct address){.ip = ntohl(ip.saddr)};
    if (checksum(start, header_size) != 0 || !ip_is_unicast(frame->from.ip))
        return FRAME_MALFORMED;
    if ((ntohs(ip.frag_off) & (IP_MF | IP_OFFMASK)) != 0)
        return FRAME_FRAGMENT;

    /* This leaves out the options before the body, and Ethernet's padding after it. */
    struct reader body = reader_of(start + header_size, total_size - header_size);

    if (ip.protocol == IPPROTO_UDP)
        return parse_udp(interface, &body, frame);
    return ip.protocol == IPPROTO_ICMP ? parse_icmp(&body, frame) : FRAME_FOREIGN;
}

enum frame_kind frame_parse(const struct interface *interface, const uint8_t *data, size_t size,
                            struct frame *frame)
{
    struct reader reader = reader_of(data, size);
    struct ether_header ethernet;

    if (!get_header(&reader, &ethernet, sizeof(ethernet)))
        return FRAME_TRUNCATED;
    if (is_group(ethernet.ether_shost))
        return FRAME_MALFORMED;
    memcpy(frame->sender.bytes, ethernet.ether_shost, ETH_ALEN);

    bool to_us = memcmp(ethernet.ether_dhost, interface->mac.bytes, ETH_ALEN) == 0;

    if (ntohs(ethernet.ether_type) == ETHERTYPE_IP && to_us)
        return parse_ip(interface, &reader, frame);
    if (ntohs(ethernet.ether_type) == ETHERTYPE_ARP && (to_us || is_group(ethernet.ether_dhost)))
        return parse_arp(interface, &reader, frame);
    return FRAME_FOREIGN;
}

static uint8_t *put_ethernet(uint8_t *at, const struct interface *interface, uint16_t type)
{
    struct ether_header ethernet = {.ether_type = htons(type)};

    memcpy(ethernet.ether_shost, interface->mac.bytes, ETH_ALEN);
    return put_bytes(at, &ethernet, sizeof(ethernet));
}

static uint8_t *put_ip(uint8_t *at, const struct interface *interface, uint32_t to,
                       uint8_t protocol, size_t body_size)
{
    struct iphdr ip = {
        .version = IPVERSION,
        .ihl = sizeof(ip) / 4,
        .tot_len = htons((uint16_t)(sizeof(ip) + body_size)),
        .frag_off = htons(IP_DF),
        .ttl = IPDEFTTL,
        .protocol = protocol,
        .saddr = htonl(interface->ip),
        .daddr = htonl(to),
    };
    uint8_t *header = put_ethernet(at, interface, ETHERTYPE_IP);
    uint8_t *end = put_bytes(header, &ip, sizeof(ip));

    seal(header, sizeof(ip), offsetof(struct iphdr, check));
    return end;
}

size_t frame_write_udp(const struct interface *interface, unsigned lcore, struct address to,
                       const uint8_t *payload, size_t size, uint8_t *data)
{
    struct udphdr udp = {
        .source = htons((uint16_t)(interface->first_port + lcore)),
        .dest = htons(to.port),
        .len = htons((uint16_t)(sizeof(udp) + size)),
    };
    uint8_t *at = put_ip(data, interface, to.ip, IPPROTO_UDP, sizeof(udp) + size);

    at = put_bytes(at, &udp, sizeof(udp));
    return (size_t)(put_bytes(at, payload, size) - data);
}

size_t frame_write_echo_reply(const struct interface *interface, const struct frame *request,
                              uint8_t *data)
{
    uint8_t *icmp = put_ip(data, interface, request->from.ip, IPPROTO_ICMP, request->size);
    uint8_t *end = put_bytes(icmp, request->payload, request->size);

    put_u8(icmp, ICMP_ECHOREPLY);
    seal(icmp, request->size, offsetof(struct icmphdr, checksum));
    return (size_t)(end - data);
}

static size_t write_arp(const struct interface *interface, uint16_t operation, struct mac mac,
                        uint32_t ip, uint8_t *data)
{
    struct ether_arp arp = {
        .arp_hrd = htons(ARPHRD_ETHER),
        .arp_pro = htons(ETHERTYPE_IP),
        .arp_hln = ETH_ALEN,
        .arp_pln = sizeof(ip),
        .arp_op = htons(operation),
    };

    memcpy(arp.arp_sha, interface->mac.bytes, ETH_ALEN);
    store_ip(arp.arp_spa, interface->ip);
    memcpy(arp.arp_tha, mac.bytes, ETH_ALEN);
    store_ip(arp.arp_tpa, ip);
    put_bytes(put_ethernet(data, interface, ETHERTYPE_ARP), &arp, sizeof(arp));
    return FRAME_ARP_SIZE;
}

size_t frame_write_arp_request(const struct interface *interface, uint32_t ip, uint8_t *data)
{
    return write_arp(interface, ARPOP_REQUEST, (struct mac){{0}}, ip, data);
}

size_t frame_write_arp_reply(const struct interface *interface, const struct frame *request,
                             uint8_t *data)
{
    return write_arp(interface, ARPOP_REPLY, request->sender, request->from.ip, data);
}
