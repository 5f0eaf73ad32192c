/* How links open and close: the handshake, replays, eviction, timeouts and want of memory. */
#include "tests/unit/rpc_net.h"

#define LARGE 100000 /* a message of many packets */

struct fixture {
    struct net *net;
    struct host *client;
    struct host *server;
    struct end *near; /* the client's end */
    struct end *far;
};

static struct fixture connecting(uint64_t seed, unsigned accept_max)
{
    struct fixture f = {.net = net_create(seed)};

    f.client = net_client(f.net);
    f.server = net_server(f.net, accept_max);
    f.near = net_connect(f.client, f.server);
    f.far = &f.server->ends[0];
    return f;
}

static struct fixture connected(unsigned accept_max)
{
    struct fixture f = connecting(1, accept_max);

    net_run(f.net, NS_PER_MS);
    assert_true(f.near->opened);
    return f;
}

static void assert_closed(const struct end *end, enum rpc_close_cause cause)
{
    assert_true(end->closed);
    assert_int_equal(end->cause, cause);
}

static void a_bad_network_opens_one_link_and_delivers_what_was_queued(void **state)
{
    (void)state;
    for (uint64_t seed = 0; seed < 200; seed++) {
        struct fixture f = connecting(seed, 8);

        f.net->loss_percent = 30;
        f.net->duplicate_percent = 50;
        f.net->jitter_ns = 10 * NS_PER_MS;
        assert_false(rpc_is_open(f.near->link));
        assert_true(net_send(f.near, 10));
        net_deliver(f.net, f.near, f.far);
        net_run(f.net, NS_PER_S);
        assert_int_equal(COUNTER(f.server, links_accepted), 1);
        assert_int_equal(f.far->received, 1);
        net_destroy(f.net);
    }
}

static void replay(struct net *net)
{
    net->recording = false;
    for (const struct flight *flight = net->recorded; flight != NULL; flight = flight->next) {
        net_inject(flight->to, flight->from, flight->data, flight->size);
        net_run(net, NS_PER_MS);
    }
}

static void replaying_every_packet_delivers_nothing_and_opens_nothing(void **state)
{
    struct fixture f = connecting(2, 8);

    (void)state;
    f.net->recording = true;
    assert_true(net_send(f.near, 10));
    net_run(f.net, NS_PER_S);
    replay(f.net);
    assert_false(f.far->closed);

    net_close(f.near);
    net_run(f.net, NS_PER_MS);
    assert_closed(f.far, RPC_CLOSED_RESET);
    replay(f.net);
    assert_int_equal(f.server->end_count, 1);
    assert_int_equal(f.far->received, 1);
    net_destroy(f.net);
}

static void a_cookie_works_only_from_its_address_and_for_a_time(void **state)
{
    struct fixture f = connecting(3, 8);
    struct host *other = net_client(f.net);
    const struct flight *connect;

    (void)state;
    f.net->recording = true;
    net_run(f.net, 75 * NS_PER_US);
    f.net->drop_next = 1;
    net_run(f.net, 50 * NS_PER_US);
    f.client->asleep = true;
    connect = f.net->recorded->next->next;
    assert_int_equal(connect->data[3], PACKET_CONNECT);

    net_inject(f.server, other, connect->data, connect->size);
    net_run(f.net, 40 * NS_PER_S);
    net_inject(f.server, f.client, connect->data, connect->size);
    assert_int_equal(f.server->end_count, 0);
    assert_int_equal(f.server->allocations, 1);

    f.client->asleep = false;
    net_run(f.net, 100 * NS_PER_MS);
    assert_true(f.near->opened);
    net_destroy(f.net);
}

static void a_client_learns_that_the_server_is_of_another_cluster(void **state)
{
    struct fixture f = connected(8);
    struct host *stranger = net_host(f.net, (struct rpc_config){.cluster_id = 5, .accept_max = 1});
    struct host *undecided = net_client(f.net);
    struct end *refused = net_connect(f.client, stranger);
    struct end *first = net_connect(undecided, f.server);
    struct end *second = net_connect(undecided, stranger);

    (void)state;
    net_run(f.net, NS_PER_MS);
    assert_closed(refused, RPC_CLOSED_FOREIGN);
    assert_true(first->opened);
    assert_closed(second, RPC_CLOSED_FOREIGN);
    assert_int_equal(stranger->end_count, 0);
    net_destroy(f.net);
}

static void other_versions_refuse_and_are_refused(void **state)
{
    struct fixture f = connecting(4, 8);
    struct packet packet;

    (void)state;
    f.net->recording = true;
    f.net->loss_percent = 100;
    net_run(f.net, 0);
    assert_int_equal(rpc_packet_check(f.net->recorded->data, f.net->recorded->size, &packet),
                     PACKET_GOOD);
    packet.version = RPC_VERSION + 1;
    net_forge(f.server, f.client, packet);
    assert_int_equal(f.net->recorded->next->data[3], PACKET_REFUSE);

    packet.type = PACKET_REFUSE;
    packet.payload_size = 0;
    net_forge(f.client, f.server, packet);
    assert_closed(f.near, RPC_CLOSED_VERSION);
    net_destroy(f.net);
}

static void the_least_recently_heard_link_is_evicted(void **state)
{
    struct fixture f = connected(2);
    struct end *second = net_connect(f.client, f.server);
    struct end *third;

    (void)state;
    net_run(f.net, NS_PER_MS);
    assert_true(net_send(f.near, 1));
    net_run(f.net, NS_PER_MS);
    third = net_connect(f.client, f.server);
    net_run(f.net, NS_PER_MS);
    assert_closed(&f.server->ends[1], RPC_CLOSED_EVICTED);
    assert_closed(second, RPC_CLOSED_RESET);
    assert_false(f.near->closed);
    assert_true(third->opened);
    net_destroy(f.net);
}

static void thousands_of_links_keep_their_own_timers(void **state)
{
    struct fixture f = connected(2000);

    (void)state;
    f.server->echoes = true;
    f.net->loss_percent = 10;
    f.net->jitter_ns = NS_PER_MS;
    for (unsigned i = 1; i < 2000; i++) {
        assert_true(net_send(net_connect(f.client, f.server), 1 + i));
        net_run(f.net, 20 * NS_PER_US);
    }
    net_run(f.net, NS_PER_S);
    for (unsigned i = 1; i < 2000; i++)
        assert_int_equal(f.client->ends[i].received, 1);
    assert_int_equal(rpc_deadline_ns(f.server->rpc), RPC_NEVER);
    net_destroy(f.net);
}

static void data_for_a_forgotten_link_is_reset(void **state)
{
    struct fixture f = connected(8);

    (void)state;
    f.net->drop_next = 1; /* the goodbye */
    net_close(f.far);
    assert_true(net_send(f.near, 1));
    net_run(f.net, NS_PER_MS);
    assert_closed(f.near, RPC_CLOSED_RESET);
    assert_false(f.far->closed);
    net_destroy(f.net);
}

static void silence_closes_a_link_that_awaits_an_answer(void **state)
{
    struct fixture f = connected(8);
    struct end *unanswered = net_connect(f.client, f.server);

    (void)state;
    f.net->loss_percent = 100;
    assert_true(net_send(f.near, 1));
    net_run(f.net, NET_TIMEOUT_NS - 1);
    assert_false(f.near->closed || unanswered->closed);
    net_run(f.net, 20 * NS_PER_MS);
    assert_closed(f.near, RPC_CLOSED_SILENT);
    assert_closed(unanswered, RPC_CLOSED_SILENT);
    net_run(f.net, 10 * NET_TIMEOUT_NS);
    assert_false(f.far->closed);
    net_destroy(f.net);
}

static void a_thread_that_slept_tries_again_before_giving_up(void **state)
{
    struct fixture f = connected(8);

    (void)state;
    f.net->loss_percent = 100;
    assert_true(net_send(f.near, 1));
    net_run(f.net, NET_TIMEOUT_NS - 20 * NS_PER_MS);
    f.client->asleep = true;
    net_run(f.net, 10 * NET_TIMEOUT_NS);
    f.client->asleep = false;
    f.net->loss_percent = 0;
    f.net->drop_next = 3;
    assert_in_range(net_deliver(f.net, f.near, f.far), 0, 100 * NS_PER_MS);
    net_destroy(f.net);
}

static void an_early_peer_is_heard_soon_and_never_reset(void **state)
{
    struct net *net = net_create(5);
    struct host *early = net_server(net, 8);
    struct host *late = net_server(net, 8);
    struct host *third = net_server(net, 8);
    struct end *to_late = net_pair(early, late);
    struct end *to_third = net_pair(early, third);
    struct end *from_late;

    (void)state;
    assert_true(net_send(to_late, LARGE));
    assert_true(net_send(to_third, 1));
    net_deliver(net, to_third, net_pair(third, early));
    net_run(net, 20 * NS_PER_MS);
    assert_true(COUNTER(late, dropped_no_link) > 0);
    assert_int_equal(COUNTER(late, packets_sent), 0);
    from_late = net_pair(late, early);
    assert_true(net_send(from_late, 1));
    assert_in_range(net_deliver(net, to_late, from_late), 0, 2 * NS_PER_MS);
    net_destroy(net);
}

static void close_all(struct host *host, struct end *end)
{
    (void)end;
    for (unsigned i = 0; i < host->end_count; i++)
        net_close(&host->ends[i]);
}

/* The first message arrives in place, from among the held packets, or from reassembly. */
static void a_handler_may_close_any_link(void **state)
{
    (void)state;
    for (unsigned way = 0; way < 3; way++) {
        struct fixture f = connected(8);
        struct end *other = net_connect(f.client, f.server);

        net_run(f.net, NS_PER_MS);
        f.server->on_messages = close_all;
        rpc_pause(f.far->link, way == 1);
        assert_true(net_send(f.near, way == 2 ? 2000 : 1));
        for (unsigned i = 0; i < 2000; i++)
            assert_true(net_send(f.near, 1));
        net_run(f.net, NS_PER_MS);
        if (way == 1)
            rpc_pause(f.far->link, false);
        net_run(f.net, NS_PER_MS);
        assert_int_equal(f.server->batches, 1);
        assert_closed(f.near, RPC_CLOSED_RESET);
        assert_closed(other, RPC_CLOSED_RESET);
        net_destroy(f.net);
    }
}

static void short_memory_holds_a_client_back_and_closes_a_paired_link(void **state)
{
    struct fixture f = connected(8);
    struct host *peer = net_server(f.net, 0);
    struct end *paired = net_pair(f.server, peer);

    (void)state;
    f.server->allocation_max = LARGE - 1;
    assert_true(net_send(net_pair(peer, f.server), LARGE));
    net_run(f.net, NS_PER_MS);
    assert_closed(paired, RPC_CLOSED_MEMORY);

    /* The large message begins among the held packets, which are then acknowledged in vain. */
    f.net->drop_next = 1;
    assert_true(net_send(f.near, 1));
    assert_true(net_send(f.near, LARGE));
    net_run(f.net, 5 * NET_TIMEOUT_NS);
    assert_int_equal(f.far->received, 1);
    assert_true(COUNTER(f.server, dropped_no_memory) > 1);
    f.server->allocation_max = 0;
    assert_in_range(net_deliver(f.net, f.near, f.far), 0, 20 * NS_PER_MS);
    net_destroy(f.net);
}

static void abandoned_messages_hold_bounded_memory_for_a_bounded_time(void **state)
{
    struct fixture f = connected(8);

    (void)state;
    for (unsigned i = 0; i < 5; i++)
        net_connect(f.client, f.server);
    net_run(f.net, NS_PER_MS);
    for (unsigned i = 0; i < 6; i++)
        assert_non_null(rpc_reserve(f.client->ends[i].link, RPC_MESSAGE_MAX));
    net_run(f.net, 0);
    f.client->asleep = true;
    net_run(f.net, NET_TIMEOUT_NS - NS_PER_MS);
    assert_int_equal(COUNTER(f.server, dropped_no_memory), 4); /* one address has room for two */
    assert_false(f.far->closed);
    net_run(f.net, 2 * NS_PER_MS);
    for (unsigned i = 0; i < 6; i++)
        assert_closed(&f.server->ends[i], RPC_CLOSED_SILENT);
    net_destroy(f.net);
}

/* Whatever the RPC has taken on, it must deliver. */
static void converse(struct net *net)
{
    struct host *client = net_client(net);
    struct host *server = net_server(net, 8);
    struct end *near = client->rpc && server->rpc ? net_connect(client, server) : NULL;

    if (near == NULL)
        return;
    net->loss_percent = 10;
    server->echoes = true;
    for (size_t size = 1; size < LARGE; size *= 3)
        net_send(near, size);
    assert_in_range(near->sent, 10, 11);
    net_deliver(net, near, &server->ends[0]);
    net_deliver(net, &server->ends[0], near);
}

static void any_allocation_may_fail(void **state)
{
    bool failed = true;
    unsigned point = 0;

    (void)state;
    while (failed) {
        struct net *net = net_create(6);

        net->failing_allocation = ++point;
        converse(net);
        failed = net->allocations >= point;
        net_destroy(net);
    }
    assert_true(point > 30);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_bad_network_opens_one_link_and_delivers_what_was_queued),
        cmocka_unit_test(replaying_every_packet_delivers_nothing_and_opens_nothing),
        cmocka_unit_test(a_cookie_works_only_from_its_address_and_for_a_time),
        cmocka_unit_test(a_client_learns_that_the_server_is_of_another_cluster),
        cmocka_unit_test(other_versions_refuse_and_are_refused),
        cmocka_unit_test(the_least_recently_heard_link_is_evicted),
        cmocka_unit_test(thousands_of_links_keep_their_own_timers),
        cmocka_unit_test(data_for_a_forgotten_link_is_reset),
        cmocka_unit_test(silence_closes_a_link_that_awaits_an_answer),
        cmocka_unit_test(a_thread_that_slept_tries_again_before_giving_up),
        cmocka_unit_test(an_early_peer_is_heard_soon_and_never_reset),
        cmocka_unit_test(a_handler_may_close_any_link),
        cmocka_unit_test(short_memory_holds_a_client_back_and_closes_a_paired_link),
        cmocka_unit_test(abandoned_messages_hold_bounded_memory_for_a_bounded_time),
        cmocka_unit_test(any_allocation_may_fail),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
