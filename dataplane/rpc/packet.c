#include "dataplane/rpc/packet.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

#define STREAM_FLAGS (PACKET_PAIRED | PACKET_URGENT | PACKET_HOLDING)

static const struct {
    uint16_t payload_min;
    uint16_t payload_max;
    uint8_t flags;
} shapes[PACKET_TYPES] = {
    [PACKET_HELLO] = {PACKET_HELLO_SIZE, RPC_PACKET_MAX, 0},
    [PACKET_REFUSE] = {0, 0, 0},
    [PACKET_CHALLENGE] = {16, 16, 0},
    [PACKET_CONNECT] = {8, 8, 0},
    [PACKET_ACCEPT] = {0, 0, 0},
    [PACKET_RESET] = {0, 0, 0},
    [PACKET_DATAGRAM] = {0, RPC_DATAGRAM_MAX, 0},
    [PACKET_ACK] = {0, PACKET_WINDOW_MAX / 8, STREAM_FLAGS},
    [PACKET_BATCH] = {2, RPC_PACKET_MAX, STREAM_FLAGS},
    [PACKET_FIRST] = {PACKET_TOTAL_SIZE + 1, RPC_PACKET_MAX, STREAM_FLAGS},
    [PACKET_SLICE] = {1, RPC_PACKET_MAX, STREAM_FLAGS},
};

uint64_t rpc_cluster_id(const char *name)
{
    uint64_t id = XXH3_64bits(name, strlen(name));

    return id != 0 ? id : 1;
}

size_t rpc_packet_seal(uint8_t *buffer, const struct packet *packet)
{
    size_t size = PACKET_OVERHEAD + packet->payload_size;
    uint8_t *at = put_u16(buffer, PACKET_MAGIC);

    at = put_u8(at, packet->version);
    at = put_u8(at, packet->type);
    at = put_u16(at, (uint16_t)size);
    at = put_u8(at, packet->flags);
    at = put_u64(at, packet->cluster);
    at = put_u64(at, packet->link);
    at = put_u64(at, packet->sequence);
    at = put_u64(at, packet->ack);
    at = put_u16(at, packet->window);
    at = put_u32(at, packet->stamp_us);
    at = put_u32(at, packet->echo_us);
    at = put_u16(at, packet->delay_us);
    at = put_bytes(at, packet->payload, packet->payload_size);
    put_u64(at, XXH3_64bits(buffer, size - PACKET_CHECKSUM_SIZE));
    return size;
}

static bool is_well_formed(const struct packet *packet)
{
    if (packet->type == 0 || packet->type >= PACKET_TYPES)
        return false;
    return packet->payload_size >= shapes[packet->type].payload_min &&
           packet->payload_size <= shapes[packet->type].payload_max &&
           (packet->flags & ~shapes[packet->type].flags) == 0 &&
           packet->window <= PACKET_WINDOW_MAX;
}

enum packet_verdict rpc_packet_check(const uint8_t *data, size_t size, struct packet *packet)
{
    struct reader reader = reader_of(data, size);
    size_t length;

    if (size < PACKET_OVERHEAD)
        return PACKET_TRUNCATED;
    if (size > RPC_PACKET_MAX)
        return PACKET_OVERSIZED;
    if (get_u16(&reader) != PACKET_MAGIC)
        return PACKET_MALFORMED;
    packet->version = get_u8(&reader);
    packet->type = get_u8(&reader);
    length = get_u16(&reader);
    if (size != length)
        return size < length ? PACKET_TRUNCATED : PACKET_OVERSIZED;
    packet->flags = get_u8(&reader);
    packet->cluster = get_u64(&reader);
    packet->link = get_u64(&reader);
    packet->sequence = get_u64(&reader);
    packet->ack = get_u64(&reader);
    packet->window = get_u16(&reader);
    packet->stamp_us = get_u32(&reader);
    packet->echo_us = get_u32(&reader);
    packet->delay_us = get_u16(&reader);
    packet->payload_size = size - PACKET_OVERHEAD;
    packet->payload = get_bytes(&reader, packet->payload_size);
    if (get_u64(&reader) != XXH3_64bits(data, size - PACKET_CHECKSUM_SIZE))
        return PACKET_CORRUPT;
    if (packet->version != RPC_VERSION)
        return PACKET_OTHER_VERSION;
    return is_well_formed(packet) ? PACKET_GOOD : PACKET_MALFORMED;
}
