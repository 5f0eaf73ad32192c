/* The RPC's packets, at an endpoint with a paired link. Most are sealed, to get past the checksum.
 */
#include "dataplane/rpc/packet.h"
#include "tests/fuzz/fuzz.h"

#define CLUSTER 1
#define SESSION 2

static struct rpc_link *paired;

static void transmit(void *context, struct address to, const uint8_t *data, size_t size)
{
    (void)context;
    (void)to;
    assert(size <= RPC_PACKET_DEFAULT);
    touch(data, size);
}

static void echo(void *context, struct rpc_link *link, const struct rpc_message *messages,
                 unsigned count)
{
    (void)context;
    for (unsigned i = 0; i < count; i++)
        put_bytes(rpc_reserve(link, messages[i].size), messages[i].data, messages[i].size);
}

static void datagram(void *context, struct address from, const uint8_t *data, size_t size)
{
    transmit(context, from, data, size);
}

static void closed(void *context, struct rpc_link *link, enum rpc_close_cause cause)
{
    (void)context;
    (void)cause;
    if (link == paired)
        paired = NULL;
}

static size_t seal(struct reader *item, uint8_t *buffer)
{
    struct packet packet = {.version = RPC_VERSION, .cluster = CLUSTER, .type = get_u8(item)};

    packet.flags = get_u8(item);
    packet.link = get_u8(item);
    packet.sequence = (uint64_t)(int16_t)get_u16(item);
    packet.ack = (uint64_t)(int16_t)get_u16(item);
    packet.echo_us = get_u16(item);
    packet.delay_us = get_u16(item);
    packet.window = get_u16(item);
    packet.payload_size = item->left < RPC_PACKET_MAX ? item->left : RPC_PACKET_MAX;
    packet.payload = item->at;
    return rpc_packet_seal(buffer, &packet);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    const struct rpc_host host = {.allocate = fuzz_allocate,
                                  .release = fuzz_release,
                                  .transmit = transmit,
                                  .messages = echo,
                                  .datagram = datagram,
                                  .closed = closed};
    const struct rpc_config config = {.cluster_id = CLUSTER, .seed = 1, .accept_max = 2};
    const struct address peer = {2, 7400};
    struct rpc *rpc = rpc_create(&config, &host);
    struct reader input = reader_of(data, size);
    struct reader item;
    uint64_t now_ns = 1000;

    paired = rpc_pair(rpc, peer, SESSION);
    while (next_item(&input, &item)) {
        uint8_t buffer[RPC_PACKET_MAX + PACKET_OVERHEAD];
        uint8_t how = get_u8(&item);
        struct rpc_packet packet = {peer, item.at, item.left};

        if (!(how & 1))
            packet = (struct rpc_packet){peer, buffer, seal(&item, buffer)};
        if (paired != NULL)
            rpc_pause(paired, how & 2);
        now_ns += (uint64_t)(how >> 2) * 200000;
        rpc_receive(rpc, &packet, 1, now_ns);
        rpc_flush(rpc, now_ns);
    }
    rpc_destroy(rpc);
    return 0;
}
