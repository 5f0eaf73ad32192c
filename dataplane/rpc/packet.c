#include "dataplane/rpc/packet.h"

#include <sodium/crypto_shorthash_siphash24.h>
#define XXH_INLINE_ALL
#include <xxhash.h>

#define KEY_FLAGS (PACKET_SIGNED | PACKET_ADMIN)
#define STREAM_FLAGS (KEY_FLAGS | PACKET_PAIRED | PACKET_URGENT | PACKET_HOLDING)

static const struct {
    uint16_t payload_min;
    uint16_t payload_max;
    uint8_t flags;
} shapes[PACKET_TYPES] = {
    [PACKET_HELLO] = {PACKET_HELLO_SIZE, RPC_PACKET_MAX, 0},
    [PACKET_REFUSE] = {0, 1, 0},
    [PACKET_CHALLENGE] = {PACKET_CHALLENGE_SIZE, PACKET_CHALLENGE_SIZE, KEY_FLAGS},
    [PACKET_CONNECT] = {8, 8, KEY_FLAGS},
    [PACKET_ACCEPT] = {0, 0, KEY_FLAGS},
    [PACKET_RESET] = {0, 0, KEY_FLAGS},
    [PACKET_DATAGRAM] = {0, RPC_DATAGRAM_MAX, PACKET_SIGNED},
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

/* SipHash needs no nonce, so a key may sign any packet at any time. */
static uint64_t sign(const uint8_t *data, size_t size, const struct packet_key *key)
{
    uint8_t mac[crypto_shorthash_siphash24_BYTES];
    struct reader reader = reader_of(mac, sizeof(mac));

    crypto_shorthash_siphash24(mac, data, size - PACKET_CHECKSUM_SIZE, key->bytes);
    return get_u64(&reader);
}

/* A comparison of one word takes the same time however much of it is right. */
bool rpc_packet_is_signed_by(const uint8_t *data, size_t size, const struct packet_key *key)
{
    struct reader mac = reader_of(data + size - PACKET_CHECKSUM_SIZE, PACKET_CHECKSUM_SIZE);

    return key->flags != 0 && get_u64(&mac) == sign(data, size, key);
}

size_t rpc_packet_seal(uint8_t *buffer, const struct packet *packet)
{
    size_t size = PACKET_OVERHEAD + packet->payload_size;
    uint8_t key_flags = packet->key != NULL ? packet->key->flags : 0;
    uint8_t *at = put_u16(buffer, PACKET_MAGIC);

    at = put_u8(at, packet->version);
    at = put_u8(at, packet->type);
    at = put_u16(at, (uint16_t)size);
    at = put_u8(at, packet->flags | key_flags);
    at = put_u64(at, packet->cluster);
    at = put_u64(at, packet->link);
    at = put_u64(at, packet->sequence);
    at = put_u64(at, packet->ack);
    at = put_u16(at, packet->window);
    at = put_u32(at, packet->stamp_us);
    at = put_u32(at, packet->echo_us);
    at = put_u16(at, packet->delay_us);
    at = put_bytes(at, packet->payload, packet->payload_size);
    if (key_flags != 0)
        put_u64(at, sign(buffer, size, packet->key));
    else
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
    packet->key = NULL;
    packet->payload_size = size - PACKET_OVERHEAD;
    packet->payload = get_bytes(&reader, packet->payload_size);
    if ((packet->flags & PACKET_SIGNED) && packet->version == RPC_VERSION)
        return is_well_formed(packet) ? PACKET_GOOD : PACKET_MALFORMED;
    if (get_u64(&reader) != XXH3_64bits(data, size - PACKET_CHECKSUM_SIZE))
        return PACKET_CORRUPT;
    if (packet->version != RPC_VERSION)
        return PACKET_OTHER_VERSION;
    return is_well_formed(packet) ? PACKET_GOOD : PACKET_MALFORMED;
}
