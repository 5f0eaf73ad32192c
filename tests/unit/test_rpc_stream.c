/* Delivery, batching, loss recovery and flow control on an open link. All time is virtual. */
#include "tests/unit/rpc_net.h"

#define FULL (RPC_PACKET_DEFAULT - PACKET_OVERHEAD - 2) /* a message that fills a packet */

struct fixture {
    struct net *net;
    struct host *left;
    struct host *right;
    struct end *a; /* on the left */
    struct end *b;
};

static struct fixture paired(uint64_t seed, unsigned packet_size)
{
    struct rpc_config config = {.cluster_id = NET_CLUSTER, .packet_size = packet_size};
    struct fixture f = {.net = net_create(seed)};

    f.left = net_host(f.net, config);
    f.right = net_host(f.net, config);
    f.a = net_pair(f.left, f.right);
    f.b = net_pair(f.right, f.left);
    return f;
}

static struct fixture connected(uint64_t seed)
{
    struct fixture f = {.net = net_create(seed)};

    f.left = net_client(f.net);
    f.right = net_server(f.net, 1);
    f.a = net_connect(f.left, f.right);
    f.b = &f.right->ends[0];
    net_run(f.net, NS_PER_MS);
    return f;
}

/* Once all is delivered and acknowledged, both ends must fall quiet. */
static void finish(struct fixture *f)
{
    net_deliver(f->net, f->a, f->b);
    net_deliver(f->net, f->b, f->a);
    f->net->loss_percent = 0;
    net_run(f->net, 10 * NS_PER_S);
    assert_int_equal(rpc_backlog(f->a->link), 0);
    assert_int_equal(rpc_backlog(f->b->link), 0);
    assert_int_equal(rpc_deadline_ns(f->left->rpc), RPC_NEVER);
    assert_int_equal(rpc_deadline_ns(f->right->rpc), RPC_NEVER);
    net_destroy(f->net);
}

static void send_many(struct end *end, unsigned count, size_t size)
{
    for (unsigned i = 0; i < count; i++)
        assert_true(net_send(end, size));
}

/* Returns the mean time of a request and its echo. */
static uint64_t ping(struct fixture *f, unsigned count)
{
    uint64_t total_ns = 0;

    f->right->echoes = true;
    for (unsigned i = 0; i < count; i++) {
        send_many(f->a, 1, 20);
        total_ns += net_deliver(f->net, f->a, f->b);
        total_ns += net_deliver(f->net, f->b, f->a);
    }
    f->right->echoes = false;
    return total_ns / count;
}

static void every_size_near_a_boundary_arrives(void **state)
{
    struct fixture f = paired(1, RPC_PACKET_DEFAULT);

    (void)state;
    for (size_t size = 1; size <= 3 * (size_t)RPC_PACKET_DEFAULT; size++)
        send_many(f.a, 1, size);
    assert_null(rpc_reserve(f.a->link, 0));
    assert_null(rpc_reserve(f.a->link, RPC_MESSAGE_MAX + 1));
    send_many(f.b, 1, 1);
    assert_null(rpc_reserve(f.b->link, 0));
    assert_null(rpc_reserve(f.b->link, SIZE_MAX));
    finish(&f);
}

static void the_largest_message_crosses_a_bad_network(void **state)
{
    struct fixture fixtures[] = {connected(2), paired(2, RPC_PACKET_MAX)};

    (void)state;
    for (unsigned i = 0; i < 2; i++) {
        struct fixture *f = &fixtures[i];

        f->net->loss_percent = 5;
        f->net->duplicate_percent = 5;
        f->net->jitter_ns = 100 * NS_PER_US;
        send_many(f->a, 1, RPC_MESSAGE_MAX);
        send_many(f->a, 1, 1);
        net_deliver(f->net, f->a, f->b);
        assert_int_equal(f->b->bytes_received, RPC_MESSAGE_MAX + 1);
        finish(f);
    }
}

static void act_at_random(struct net *net, struct host *host, struct end *end)
{
    uint64_t choice = net_random(net, 20);

    if (choice < 2)
        rpc_pause(end->link, choice == 0);
    else if (choice == 2)
        host->asleep = true;
    else if (choice < 10)
        host->asleep = false;
    else if (choice == 10)
        send_many(end, 1, 1 + net_random(net, 100000));
    else
        send_many(end, net_random(net, 20), 1 + net_random(net, 1U << net_random(net, 12)));
}

static void messages_arrive_once_and_in_order_whatever_happens(void **state)
{
    static const unsigned packet_sizes[] = {300, RPC_PACKET_DEFAULT, RPC_PACKET_MAX};

    (void)state;
    for (uint64_t seed = 0; seed < 100; seed++) {
        struct fixture f = seed % 4 == 3 ? connected(seed) : paired(seed, packet_sizes[seed % 4]);

        f.net->delay_ns = (10 * NS_PER_US) << net_random(f.net, 10);
        f.net->jitter_ns = net_random(f.net, 3) * f.net->delay_ns;
        f.net->loss_percent = net_random(f.net, 30);
        f.net->duplicate_percent = net_random(f.net, 20);
        for (unsigned round = 0; round < 60; round++) {
            act_at_random(f.net, f.left, f.a);
            act_at_random(f.net, f.right, f.b);
            net_run(f.net, net_random(f.net, 3 * NS_PER_MS));
        }
        f.left->asleep = false;
        f.right->asleep = false;
        rpc_pause(f.a->link, false);
        rpc_pause(f.b->link, false);
        finish(&f);
    }
}

static void small_messages_fill_packets_and_reuse_buffers(void **state)
{
    struct fixture f = paired(3, RPC_PACKET_DEFAULT);
    unsigned per_packet = (RPC_PACKET_DEFAULT - PACKET_OVERHEAD) / (1 + 30);

    (void)state;
    for (unsigned round = 0; round < 100; round++) {
        send_many(f.a, 10 * per_packet, 30);
        net_deliver(f.net, f.a, f.b);
    }
    assert_int_equal(COUNTER(f.left, packets_sent), 1000);
    assert_int_equal(f.right->batches, 800); /* full ones, but for the last of each burst */
    assert_in_range(COUNTER(f.right, packets_sent), 1, 60);
    assert_in_range(f.left->allocations, 1, 100);
    assert_int_equal(f.right->allocations, 3); /* the endpoint, its timers and the link */
    finish(&f);
}

static void acknowledgements_ride_along_or_can_be_hastened(void **state)
{
    struct fixture f = paired(4, RPC_PACKET_DEFAULT);

    (void)state;
    ping(&f, 100);
    assert_int_equal(COUNTER(f.left, packets_sent), 100);
    assert_int_equal(COUNTER(f.right, packets_sent), 100);
    rpc_hasten_acks(f.left->rpc);
    net_run(f.net, 0);
    f.left->asleep = true;
    net_run(f.net, NS_PER_S);
    assert_int_equal(COUNTER(f.left, packets_sent), 101);
    assert_int_equal(COUNTER(f.right, packets_sent), 100);
    finish(&f);
}

static void one_loss_costs_one_packet_and_no_timeout(void **state)
{
    (void)state;
    for (unsigned count = 2; count <= 20; count++) {
        struct fixture f = paired(5, RPC_PACKET_DEFAULT);

        ping(&f, 5);
        f.net->drop_next = 1;
        send_many(f.a, count, FULL);
        assert_in_range(net_deliver(f.net, f.a, f.b), 0, 250 * NS_PER_US);
        net_run(f.net, NS_PER_S);
        assert_int_equal(COUNTER(f.left, retransmissions), 1);
        finish(&f);
    }
}

static void five_percent_loss_stays_usable(void **state)
{
    struct fixture f = paired(6, RPC_PACKET_DEFAULT);

    (void)state;
    f.net->loss_percent = 5;
    send_many(f.a, 10000, FULL);
    assert_in_range(net_deliver(f.net, f.a, f.b), 0, 500 * NS_PER_MS);
    assert_in_range(COUNTER(f.left, retransmissions), 400, 700);
    assert_in_range(ping(&f, 1000), 100 * NS_PER_US, 500 * NS_PER_US);
    finish(&f);
}

static void a_descheduled_peer_costs_a_packet_for_each_timeout(void **state)
{
    struct fixture f = paired(7, RPC_PACKET_DEFAULT);

    (void)state;
    ping(&f, 5);
    f.right->asleep = true;
    send_many(f.a, 30, FULL);
    net_run(f.net, 10 * NS_PER_MS);
    f.right->asleep = false;
    net_run(f.net, NS_PER_S);
    assert_int_equal(COUNTER(f.left, retransmissions), 2);
    finish(&f);
}

static void a_long_sleep_does_not_inflate_the_round_trip(void **state)
{
    struct fixture f = paired(8, RPC_PACKET_DEFAULT);

    (void)state;
    ping(&f, 5);
    send_many(f.a, 30, FULL);
    net_run(f.net, 0);
    f.left->asleep = true;
    net_run(f.net, 5 * NS_PER_S);
    f.left->asleep = false;
    ping(&f, 1);
    assert_in_range(rpc_round_trip_ns(f.a->link), 90 * NS_PER_US, 110 * NS_PER_US);
    finish(&f);
}

static void a_sleep_during_the_first_round_trip_delays_recovery_little(void **state)
{
    struct fixture f = paired(14, RPC_PACKET_DEFAULT);

    (void)state;
    send_many(f.a, 1, 1);
    net_run(f.net, 0);
    f.left->asleep = true;
    net_run(f.net, 5 * NS_PER_S);
    f.left->asleep = false;
    f.net->drop_next = 1;
    assert_in_range(ping(&f, 1), 0, 250 * NS_PER_MS);
    finish(&f);
}

static void the_timeout_follows_the_path_from_lan_to_wan_and_back(void **state)
{
    struct fixture f = paired(9, RPC_PACKET_DEFAULT);
    uint64_t retransmissions;

    (void)state;
    assert_int_equal(rpc_round_trip_ns(f.a->link), 0);
    ping(&f, 5);
    assert_in_range(rpc_round_trip_ns(f.a->link), 90 * NS_PER_US, 110 * NS_PER_US);

    f.net->delay_ns = 75 * NS_PER_MS;
    ping(&f, 5);
    retransmissions = COUNTER(f.left, retransmissions);
    ping(&f, 50);
    assert_in_range(rpc_round_trip_ns(f.a->link), 145 * NS_PER_MS, 151 * NS_PER_MS);
    send_many(f.a, 3000, FULL);
    assert_in_range(net_deliver(f.net, f.a, f.b), 0, 8 * (150 * NS_PER_MS));
    net_run(f.net, NS_PER_S);
    assert_int_equal(COUNTER(f.left, retransmissions), retransmissions);

    f.net->delay_ns = 50 * NS_PER_US;
    ping(&f, 100);
    f.net->drop_next = 1;
    assert_in_range(ping(&f, 1), NS_PER_MS, 3 * NS_PER_MS);
    finish(&f);
}

static void a_paired_link_outlasts_an_outage_and_recovers_at_once(void **state)
{
    struct fixture f = paired(10, RPC_PACKET_DEFAULT);

    (void)state;
    ping(&f, 5);
    f.net->loss_percent = 100;
    send_many(f.a, 500, FULL);
    net_run(f.net, 60 * NS_PER_S);
    assert_in_range(COUNTER(f.left, retransmissions), 60, 60 * 70);
    f.net->loss_percent = 0;
    assert_in_range(net_deliver(f.net, f.a, f.b), 0, 20 * NS_PER_MS);
    finish(&f);
}

static void loss_shrinks_the_window(void **state)
{
    struct fixture f = paired(11, RPC_PACKET_DEFAULT);
    uint64_t sent;

    (void)state;
    f.net->drop_next = 1;
    send_many(f.a, 32, FULL);
    net_run(f.net, NS_PER_S);
    sent = COUNTER(f.left, packets_sent);
    send_many(f.a, 100, FULL);
    net_run(f.net, 0);
    assert_in_range(COUNTER(f.left, packets_sent) - sent, 8, 31);
    finish(&f);
}

static void two_senders_share_a_bottleneck_and_keep_it_busy(void **state)
{
    struct fixture f = paired(13, RPC_PACKET_DEFAULT);
    struct host *rival = net_server(f.net, 0);
    struct end *from_rival = net_pair(f.right, rival);

    (void)state;
    f.net->packet_ns = 10 * NS_PER_US;
    send_many(f.a, 10000, FULL);
    send_many(net_pair(rival, f.right), 10000, FULL);
    net_run(f.net, 10000 * f.net->packet_ns);
    assert_in_range(f.b->received + from_rival->received, 9500, 10000);
    assert_in_range(f.b->received, 2500, 7500);
    assert_in_range(COUNTER(f.left, retransmissions) + COUNTER(rival, retransmissions), 1, 300);
    finish(&f);
}

static void pause_on_arrival(struct host *host, struct end *end)
{
    (void)host;
    rpc_pause(end->link, true);
}

static void a_late_packet_that_pauses_its_link_leaves_the_next_held(void **state)
{
    struct fixture f = connected(12);

    (void)state;
    f.right->on_messages = pause_on_arrival;
    f.net->drop_next = 1;
    send_many(f.a, 8, FULL);
    net_run(f.net, 100 * NS_PER_MS);
    assert_int_equal(f.b->received, 1);

    f.right->on_messages = NULL;
    rpc_pause(f.b->link, false);
    net_deliver(f.net, f.a, f.b);
    finish(&f);
}

static void a_peers_burst_reaches_the_handler_together(void **state)
{
    struct fixture f = paired(13, RPC_PACKET_DEFAULT);

    (void)state;
    send_many(f.a, 8, FULL);
    net_deliver(f.net, f.a, f.b);
    assert_int_equal(f.right->batches, 1);
    finish(&f);
}

static void a_paused_link_holds_back_the_sender_without_timing_out(void **state)
{
    struct fixture f = connected(12);

    (void)state;
    f.right->on_messages = pause_on_arrival;
    send_many(f.a, 1000, FULL);
    net_run(f.net, 10 * NET_TIMEOUT_NS);
    assert_int_equal(f.b->received, 1);
    assert_true(rpc_backlog(f.a->link) >= 999 * (size_t)FULL);
    assert_in_range(f.right->live_blocks, 1, 50);

    rpc_pause(f.b->link, false);
    assert_int_equal(f.b->received, 1);
    net_run(f.net, 0);
    assert_int_equal(f.b->received, 2);

    f.right->on_messages = NULL;
    rpc_pause(f.b->link, false);
    f.net->drop_next = 1; /* the news that the window has opened */
    assert_in_range(net_deliver(f.net, f.a, f.b), 0, 20 * NS_PER_MS);
    finish(&f);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_size_near_a_boundary_arrives),
        cmocka_unit_test(the_largest_message_crosses_a_bad_network),
        cmocka_unit_test(messages_arrive_once_and_in_order_whatever_happens),
        cmocka_unit_test(small_messages_fill_packets_and_reuse_buffers),
        cmocka_unit_test(acknowledgements_ride_along_or_can_be_hastened),
        cmocka_unit_test(one_loss_costs_one_packet_and_no_timeout),
        cmocka_unit_test(five_percent_loss_stays_usable),
        cmocka_unit_test(a_descheduled_peer_costs_a_packet_for_each_timeout),
        cmocka_unit_test(a_long_sleep_does_not_inflate_the_round_trip),
        cmocka_unit_test(the_timeout_follows_the_path_from_lan_to_wan_and_back),
        cmocka_unit_test(a_paired_link_outlasts_an_outage_and_recovers_at_once),
        cmocka_unit_test(loss_shrinks_the_window),
        cmocka_unit_test(a_sleep_during_the_first_round_trip_delays_recovery_little),
        cmocka_unit_test(two_senders_share_a_bottleneck_and_keep_it_busy),
        cmocka_unit_test(a_late_packet_that_pauses_its_link_leaves_the_next_held),
        cmocka_unit_test(a_peers_burst_reaches_the_handler_together),
        cmocka_unit_test(a_paused_link_holds_back_the_sender_without_timing_out),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
