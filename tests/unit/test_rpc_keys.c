/* The RPC with keys: who gets a link, and what forged, moved and replayed packets achieve. */
#include "tests/unit/rpc_net.h"

static const struct rpc_key cluster_key = {RPC_ROLE_PEER, {1}};
static const struct rpc_key other_key = {RPC_ROLE_PEER, {2}};
static const struct rpc_key no_key;
static const uint8_t zeros[RPC_DATAGRAM_MAX];

struct fixture {
    struct net *net;
    struct host *client;
    struct host *server;
    struct end *near; /* the client's end */
    struct end *far;
};

static struct host *server_with(struct net *net, struct rpc_key key)
{
    return net_host(net, (struct rpc_config){.cluster_id = NET_CLUSTER,
                                             .accept_max = 8,
                                             .link_timeout_ns = NET_TIMEOUT_NS,
                                             .key = key});
}

static struct fixture connecting(struct rpc_key client_key, struct rpc_key server_key)
{
    struct fixture f = {.net = net_create(1)};

    f.net->recording = true;
    f.client =
        net_host(f.net, (struct rpc_config){.link_timeout_ns = NET_TIMEOUT_NS, .key = client_key});
    f.server = server_with(f.net, server_key);
    f.near = net_connect(f.client, f.server);
    f.far = &f.server->ends[0];
    net_run(f.net, NS_PER_MS);
    return f;
}

/* Leaves a recording of the handshake, and of a message each way. */
static struct fixture conversed(void)
{
    struct fixture f = connecting(rpc_key_derive(&cluster_key, RPC_ROLE_CLIENT), cluster_key);

    f.server->echoes = true;
    assert_true(net_send(f.near, 100));
    net_run(f.net, 10 * NS_PER_MS);
    assert_int_equal(f.near->received, 1);
    f.net->recording = false;
    return f;
}

static uint8_t type_of(const struct flight *flight)
{
    return flight->data[3];
}

static void a_link_has_the_role_of_its_key(void **state)
{
    (void)state;
    for (enum rpc_role role = RPC_ROLE_CLIENT; role <= RPC_ROLE_ADMIN; role++) {
        struct fixture f = connecting(rpc_key_derive(&cluster_key, role), cluster_key);

        f.net->loss_percent = 10;
        f.net->duplicate_percent = 10;
        f.net->jitter_ns = NS_PER_MS;
        f.net->recording = false;
        for (unsigned i = 0; i < 3000; i++)
            assert_true(net_send(f.near, 1 + i));
        net_deliver(f.net, f.near, f.far);
        assert_int_equal(rpc_link_role(f.far->link), role);
        assert_int_equal(COUNTER(f.server, dropped_unauthenticated), 0);
        net_destroy(f.net);
    }
}

static void a_client_learns_at_once_what_is_wrong_with_its_key(void **state)
{
    struct rpc_key client = rpc_key_derive(&cluster_key, RPC_ROLE_CLIENT);
    struct rpc_key promoted = client;

    promoted.role = RPC_ROLE_ADMIN;

    const struct {
        const struct rpc_key *client;
        const struct rpc_key *server;
        enum rpc_close_cause cause;
    } cases[] = {
        {&no_key, &cluster_key, RPC_CLOSED_KEY_MISSING},
        {&client, &other_key, RPC_CLOSED_KEY_WRONG},
        {&promoted, &cluster_key, RPC_CLOSED_KEY_WRONG},
        {&client, &no_key, RPC_CLOSED_KEY_UNWANTED},
    };

    (void)state;
    for (size_t i = 0; i < sizeof(cases) / sizeof(cases[0]); i++) {
        struct fixture f = connecting(*cases[i].client, *cases[i].server);

        assert_true(f.near->closed);
        assert_int_equal(f.near->cause, cases[i].cause);
        assert_int_equal(f.server->end_count, 0);
        assert_true(COUNTER(f.server, bytes_sent) <= COUNTER(f.client, bytes_sent));
        net_destroy(f.net);
    }
}

static void only_the_cluster_key_speaks_as_a_peer(void **state)
{
    struct rpc_key promoted = rpc_key_derive(&cluster_key, RPC_ROLE_ADMIN);

    promoted.role = RPC_ROLE_PEER;

    const struct rpc_key keys[] = {cluster_key, other_key, no_key, promoted,
                                   rpc_key_derive(&cluster_key, RPC_ROLE_ADMIN)};

    (void)state;
    for (size_t i = 0; i < sizeof(keys) / sizeof(keys[0]); i++) {
        struct net *net = net_create(1);
        struct host *node = server_with(net, cluster_key);
        struct host *peer = server_with(net, keys[i]);
        struct end *end = net_pair(node, peer);

        assert_true(net_send(net_pair(peer, node), 10));
        rpc_send_datagram(peer->rpc, node->address, zeros, 10);
        net_run(net, 10 * NS_PER_MS);
        assert_int_equal(end->received, i == 0);
        assert_int_equal(node->datagrams, i == 0);
        assert_int_equal(COUNTER(node, packets_sent) > 0, i == 0);
        net_destroy(net);
    }
}

static void no_bit_of_a_signed_packet_can_change(void **state)
{
    struct fixture f = conversed();
    struct flight *packet;

    (void)state;
    f.net->recording = true;
    f.net->drop_next = 1;
    assert_true(net_send(f.near, 20));
    net_run(f.net, 0);
    for (packet = f.net->recorded; packet->next != NULL;)
        packet = packet->next;
    for (size_t bit = 0; bit < 8 * packet->size; bit++) {
        packet->data[bit / 8] ^= 1U << bit % 8;
        net_inject(f.server, f.client, packet->data, packet->size);
        packet->data[bit / 8] ^= 1U << bit % 8;
    }
    assert_int_equal(f.far->received, 1);
    assert_int_equal(rpc_deadline_ns(f.server->rpc), RPC_NEVER);
    net_inject(f.server, f.client, packet->data, packet->size);
    assert_int_equal(f.far->received, 2);
    net_destroy(f.net);
}

static void unsigned_packets_get_no_answer_and_change_nothing(void **state)
{
    struct fixture f = conversed();
    uint64_t sent = COUNTER(f.server, packets_sent) + COUNTER(f.client, packets_sent);

    (void)state;
    for (struct flight *flight = f.net->recorded; flight != NULL; flight = flight->next) {
        struct packet packet;

        assert_int_equal(rpc_packet_check(flight->data, flight->size, &packet), PACKET_GOOD);
        packet.flags = 0;
        packet.cluster = NET_CLUSTER;
        packet.sequence++;
        if (packet.type != PACKET_HELLO)
            net_forge(flight->to, flight->from, packet);
        net_forge(flight->to, flight->from,
                  (struct packet){.type = PACKET_RESET, .link = packet.link});
    }
    net_run(f.net, NS_PER_S);
    assert_false(f.near->closed || f.far->closed);
    assert_int_equal(COUNTER(f.server, packets_sent) + COUNTER(f.client, packets_sent), sent);
    net_destroy(f.net);
}

/* Without packet numbers, a replayed ACK would pass for a sign of life. */
static void replays_do_not_keep_a_dead_link_open(void **state)
{
    struct fixture f = conversed();

    (void)state;
    f.server->asleep = true;
    assert_true(net_send(f.near, 1));
    for (unsigned round = 0; round < 20 && !f.near->closed; round++) {
        for (struct flight *flight = f.net->recorded; flight != NULL; flight = flight->next) {
            if (flight->to == f.client)
                net_inject(f.client, f.server, flight->data, flight->size);
        }
        net_run(f.net, NET_TIMEOUT_NS / 10);
    }
    assert_true(f.near->closed);
    assert_int_equal(f.near->cause, RPC_CLOSED_SILENT);
    assert_true(COUNTER(f.client, dropped_replayed) > 0);
    net_destroy(f.net);
}

static void a_replay_is_known_however_long_ago_it_was_sent(void **state)
{
    struct fixture f = conversed();
    unsigned replays = 0;

    (void)state;
    for (unsigned i = 0; i < 5000; i++) {
        assert_true(net_send(f.near, 1));
        net_deliver(f.net, f.near, f.far);
        for (struct flight *flight = f.net->recorded; flight != NULL; flight = flight->next) {
            if (flight->to != f.server || type_of(flight) < PACKET_ACK)
                continue;
            net_inject(f.server, f.client, flight->data, flight->size);
            replays++;
        }
    }
    assert_true(replays >= 5000);
    assert_int_equal(COUNTER(f.server, dropped_replayed), replays);
    net_destroy(f.net);
}

/* Above all, none may coax a signed RESET out of a server that has no such link. */
static void a_packet_is_good_only_between_its_own_ends(void **state)
{
    struct fixture f = conversed();
    struct host *other = server_with(f.net, cluster_key);
    uint64_t sent = COUNTER(f.server, packets_sent) + COUNTER(f.client, packets_sent);

    (void)state;
    for (struct flight *flight = f.net->recorded; flight != NULL; flight = flight->next) {
        if (type_of(flight) == PACKET_HELLO)
            continue;
        net_inject(flight->from, flight->to, flight->data, flight->size);
        net_inject(other, flight->from, flight->data, flight->size);
        net_inject(flight->to, other, flight->data, flight->size);
    }
    net_run(f.net, NS_PER_S);
    assert_int_equal(COUNTER(other, packets_sent), 0);
    assert_int_equal(COUNTER(f.server, packets_sent) + COUNTER(f.client, packets_sent), sent);
    assert_int_equal(COUNTER(f.server, dropped_replayed) + COUNTER(f.client, dropped_replayed), 0);
    net_destroy(f.net);
}

static void a_closed_link_stays_closed_and_takes_no_other_with_it(void **state)
{
    struct fixture f = conversed();
    struct end *next;

    (void)state;
    f.net->recording = true;
    net_close(f.near);
    net_run(f.net, NS_PER_MS);
    f.net->recording = false;
    next = net_connect(f.client, f.server);
    net_run(f.net, NS_PER_MS);
    for (struct flight *flight = f.net->recorded; flight != NULL; flight = flight->next) {
        uint64_t before = COUNTER(flight->to, bytes_sent);

        net_inject(flight->to, flight->from, flight->data, flight->size);
        assert_true(COUNTER(flight->to, bytes_sent) - before <= flight->size);
        net_run(f.net, NS_PER_MS);
    }
    assert_int_equal(f.server->end_count, 2);
    assert_int_equal(f.server->batches, 1);
    assert_false(next->closed || f.server->ends[1].closed);
    net_destroy(f.net);
}

static void a_server_that_has_forgotten_a_link_can_still_reset_it(void **state)
{
    struct fixture f = conversed();

    (void)state;
    f.net->drop_next = 1;
    net_close(f.far);
    assert_true(net_send(f.near, 1));
    net_run(f.net, NS_PER_MS);
    assert_true(f.near->closed);
    assert_int_equal(f.near->cause, RPC_CLOSED_RESET);
    net_destroy(f.net);
}

static void a_packet_of_one_session_is_no_good_in_another(void **state)
{
    struct net *net = net_create(1);
    struct host *a = server_with(net, cluster_key);
    struct host *b = server_with(net, cluster_key);

    (void)state;
    net->recording = true;
    assert_true(net_send(net_pair(a, b), 1));
    net_run(net, 0);
    assert_non_null(rpc_pair(b->rpc, a->address, NET_SESSION + 1));
    net->recorded->data[15]++; /* the link's id */
    net_inject(b, a, net->recorded->data, net->recorded->size);
    assert_int_equal(COUNTER(b, dropped_unauthenticated), 1);
    net_destroy(net);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_link_has_the_role_of_its_key),
        cmocka_unit_test(a_client_learns_at_once_what_is_wrong_with_its_key),
        cmocka_unit_test(only_the_cluster_key_speaks_as_a_peer),
        cmocka_unit_test(no_bit_of_a_signed_packet_can_change),
        cmocka_unit_test(unsigned_packets_get_no_answer_and_change_nothing),
        cmocka_unit_test(replays_do_not_keep_a_dead_link_open),
        cmocka_unit_test(a_replay_is_known_however_long_ago_it_was_sent),
        cmocka_unit_test(a_packet_is_good_only_between_its_own_ends),
        cmocka_unit_test(a_closed_link_stays_closed_and_takes_no_other_with_it),
        cmocka_unit_test(a_server_that_has_forgotten_a_link_can_still_reset_it),
        cmocka_unit_test(a_packet_of_one_session_is_no_good_in_another),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
