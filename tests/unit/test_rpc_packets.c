/* The packet's layout, and what an endpoint does with packets that break the rules. */
#include "tests/unit/rpc_net.h"

static const uint8_t zeros[RPC_PACKET_MAX + 1];

struct fixture {
    struct net *net;
    struct host *host;
    struct host *peer; /* only an address: the tests forge its packets */
    struct end *end;
};

static struct fixture paired(void)
{
    struct fixture f = {.net = net_create(1)};

    f.host = net_server(f.net, 8);
    f.peer = net_server(f.net, 0);
    f.end = net_pair(f.host, f.peer);
    f.net->loss_percent = 100;
    return f;
}

static struct packet on_link(enum packet_type type, const void *payload, size_t size)
{
    return (struct packet){
        .version = RPC_VERSION,
        .type = type,
        .flags = PACKET_PAIRED,
        .cluster = NET_CLUSTER,
        .link = NET_SESSION,
        .payload = payload,
        .payload_size = size,
    };
}

/* docs/protocol.md shows this packet. Released clients depend on every byte. */
static void the_layout_is_pinned(void **state)
{
    static const char expected[] = "SC\x01\x09\x3e\x00\x02"
                                   "\x88\x77\x66\x55\x44\x33\x22\x11"
                                   "\x07\0\0\0\0\0\0\0"
                                   "\x05\0\0\0\0\0\0\0"
                                   "\x03\0\0\0\0\0\0\0"
                                   "\x00\x01\xe8\x03\0\0\x84\x03\0\0\x14\0"
                                   "\x02hi"
                                   "\x6c\xf3\xcc\x7c\x37\x9a\xe0\x01";
    struct packet packet = on_link(PACKET_BATCH, "\x02hi", 3);
    uint8_t data[RPC_PACKET_DEFAULT];

    (void)state;
    packet.flags = PACKET_URGENT;
    packet.sequence = 5;
    packet.ack = 3;
    packet.window = 256;
    packet.stamp_us = 1000;
    packet.echo_us = 900;
    packet.delay_us = 20;
    assert_int_equal(rpc_packet_seal(data, &packet), sizeof(expected) - 1);
    assert_memory_equal(data, expected, sizeof(expected) - 1);
    assert_int_equal(rpc_cluster_id("scar"), 0x2473c2ef04edd4aa);
}

static void damaged_packets_are_counted_and_change_nothing(void **state)
{
    struct fixture f = paired();
    struct packet packet = on_link(PACKET_BATCH, "\x02hi", 3);
    uint8_t data[RPC_PACKET_DEFAULT] = {0};
    size_t size = rpc_packet_seal(data, &packet);

    (void)state;
    for (size_t shorter = 0; shorter < size; shorter++)
        net_inject(f.host, f.peer, data, shorter);
    assert_int_equal(COUNTER(f.host, dropped_truncated), size);
    net_inject(f.host, f.peer, data, size + 1);
    net_inject(f.host, f.peer, zeros, sizeof(zeros));
    assert_int_equal(COUNTER(f.host, dropped_oversized), 2);

    for (size_t bit = 0; bit < 8 * size; bit++) {
        data[bit / 8] ^= 1U << bit % 8;
        net_inject(f.host, f.peer, data, size);
        data[bit / 8] ^= 1U << bit % 8;
    }
    assert_int_equal(COUNTER(f.host, dropped_malformed), 16);           /* the magic */
    assert_int_equal(COUNTER(f.host, dropped_unauthenticated), 1);      /* PACKET_SIGNED */
    assert_int_equal(COUNTER(f.host, dropped_checksum), 8 * size - 33); /* nor the length */
    assert_int_equal(COUNTER(f.host, packets_sent), 0);
    assert_int_equal(rpc_deadline_ns(f.host->rpc), RPC_NEVER);
    net_destroy(f.net);
}

static void intact_packets_that_do_not_belong_are_counted_and_change_nothing(void **state)
{
    struct fixture f = paired();
    struct packet bad[13];

    (void)state;
    for (unsigned i = 0; i < 13; i++)
        bad[i] = on_link(PACKET_BATCH, "\x02hi", 3);
    bad[0].version = RPC_VERSION + 1;
    bad[1].cluster = NET_CLUSTER + 1;
    bad[2].link = NET_SESSION + 1;
    bad[3] = on_link(PACKET_BATCH, zeros, RPC_PACKET_DEFAULT - PACKET_OVERHEAD + 1);
    bad[4].type = 0;
    bad[5].type = PACKET_TYPES;
    bad[6].flags |= 0x80;
    bad[7].ack = 1;
    bad[8].sequence = PACKET_WINDOW_MAX;
    bad[9].window = PACKET_WINDOW_MAX + 1;
    bad[10].payload_size = 0;
    bad[11] = on_link(PACKET_RESET, NULL, 0);
    bad[12] = (struct packet){.type = PACKET_RESET, .link = NET_SESSION};
    for (unsigned i = 0; i < 13; i++)
        net_forge(f.host, f.peer, bad[i]);
    assert_int_equal(COUNTER(f.host, dropped_version), 1);
    assert_int_equal(COUNTER(f.host, dropped_foreign), 1);
    assert_int_equal(COUNTER(f.host, dropped_no_link), 2);
    assert_int_equal(COUNTER(f.host, dropped_oversized), 1);
    assert_int_equal(COUNTER(f.host, dropped_malformed), 8);
    assert_int_equal(COUNTER(f.host, packets_sent), 0);
    assert_int_equal(rpc_deadline_ns(f.host->rpc), RPC_NEVER);
    assert_false(f.end->closed);
    net_destroy(f.net);
}

static void a_stream_that_does_not_parse_closes_its_link(void **state)
{
    const struct packet begun = on_link(PACKET_FIRST, "\x03\0\0\0a", 5);
    const struct packet streams[][2] = {
        {on_link(PACKET_BATCH, "\x03hi", 3)},        {on_link(PACKET_BATCH, "\0\0", 2)},
        {on_link(PACKET_BATCH, "\x01h\x80", 3)},     {on_link(PACKET_SLICE, "a", 1)},
        {on_link(PACKET_FIRST, "\0\0\0\0a", 5)},     {on_link(PACKET_FIRST, "\x01\0\x90\0a", 5)},
        {on_link(PACKET_FIRST, "\x01\0\0\0ab", 6)},  {begun, on_link(PACKET_SLICE, "bcd", 3)},
        {begun, on_link(PACKET_BATCH, "\x02hi", 3)}, {begun, begun},
    };

    (void)state;
    for (size_t i = 0; i < sizeof(streams) / sizeof(streams[0]); i++) {
        struct fixture f = paired();

        for (unsigned j = 0; j < 2 && streams[i][j].type != 0; j++) {
            struct packet packet = streams[i][j];

            assert_false(f.end->closed);
            packet.sequence = j;
            net_forge(f.host, f.peer, packet);
        }
        assert_true(f.end->closed);
        assert_int_equal(f.end->cause, RPC_CLOSED_BROKEN);
        assert_int_equal(f.host->batches, 0);
        net_destroy(f.net);
    }
}

static void a_stranger_gets_no_more_bytes_than_it_sent_and_no_memory(void **state)
{
    struct fixture f = paired();
    unsigned allocations = f.host->allocations;

    (void)state;
    for (unsigned variant = 0; variant < 3 * PACKET_TYPES * 40; variant++) {
        struct packet packet =
            on_link(variant / 3 % PACKET_TYPES, zeros, variant / 3 / PACKET_TYPES);
        uint64_t before = COUNTER(f.host, bytes_sent);

        packet.flags = 0;
        packet.version += variant % 3 == 1;
        packet.cluster += variant % 3 == 2;
        net_forge(f.host, f.peer, packet);
        net_run(f.net, NS_PER_S);
        assert_true(COUNTER(f.host, bytes_sent) - before <= PACKET_OVERHEAD + packet.payload_size);
        if (packet.type == PACKET_RESET || packet.type == PACKET_REFUSE)
            assert_int_equal(COUNTER(f.host, bytes_sent), before);
    }
    assert_true(COUNTER(f.host, packets_sent) > 0);
    assert_int_equal(f.host->allocations, allocations);
    net_destroy(f.net);
}

/* Acknowledgements that are possible but make no sense must leave the sender able to finish. */
static void wild_acknowledgements_do_not_wedge_the_sender(void **state)
{
    struct fixture f = paired();
    uint64_t ack = 0;

    (void)state;
    for (unsigned i = 0; i < 300; i++)
        assert_true(net_send(f.end, 1 + net_random(f.net, 5000)));
    for (unsigned round = 0; round < 20000 && rpc_backlog(f.end->link) > 0; round++) {
        uint8_t bits[PACKET_WINDOW_MAX / 8];
        uint8_t data[RPC_PACKET_DEFAULT];
        struct packet packet = on_link(PACKET_ACK, bits, net_random(f.net, sizeof(bits) + 1));
        uint64_t malformed = COUNTER(f.host, dropped_malformed);

        for (size_t i = 0; i < sizeof(bits); i++)
            bits[i] = (uint8_t)(net_random(f.net, 4) == 0 ? net_random(f.net, 256) : 0);
        packet.ack = ack + net_random(f.net, 4) / 3;
        packet.window = (uint16_t)(net_random(f.net, 2) * net_random(f.net, PACKET_WINDOW_MAX));
        packet.echo_us = (uint32_t)(f.net->now_ns / NS_PER_US + 100 - net_random(f.net, 5000));
        packet.delay_us = (uint16_t)net_random(f.net, 2000);
        net_inject(f.host, f.peer, data, rpc_packet_seal(data, &packet));
        if (COUNTER(f.host, dropped_malformed) == malformed)
            ack = packet.ack;
        net_run(f.net, net_random(f.net, 5 * NS_PER_MS));
    }
    assert_int_equal(rpc_backlog(f.end->link), 0);
    net_destroy(f.net);
}

static void datagrams_need_no_link_and_are_not_resent(void **state)
{
    struct fixture f = paired();

    (void)state;
    f.net->loss_percent = 0;
    f.net->drop_next = 1;
    rpc_send_datagram(f.host->rpc, f.peer->address, zeros, 1);
    rpc_send_datagram(f.host->rpc, f.peer->address, zeros, RPC_DATAGRAM_MAX);
    rpc_send_datagram(f.host->rpc, f.peer->address, zeros, RPC_DATAGRAM_MAX + 1);
    net_run(f.net, NS_PER_S);
    assert_int_equal(f.peer->datagrams, 1);
    assert_int_equal(COUNTER(f.host, dropped_oversized), 1);
    assert_int_equal(COUNTER(f.peer, packets_sent), 0);
    net_destroy(f.net);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_layout_is_pinned),
        cmocka_unit_test(damaged_packets_are_counted_and_change_nothing),
        cmocka_unit_test(intact_packets_that_do_not_belong_are_counted_and_change_nothing),
        cmocka_unit_test(a_stream_that_does_not_parse_closes_its_link),
        cmocka_unit_test(a_stranger_gets_no_more_bytes_than_it_sent_and_no_memory),
        cmocka_unit_test(wild_acknowledgements_do_not_wedge_the_sender),
        cmocka_unit_test(datagrams_need_no_link_and_are_not_resent),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
