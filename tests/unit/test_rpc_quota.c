/* What a greedy client can take of an endpoint, and that a modest one still gets through. */
#include "tests/unit/rpc_net.h"

#define MEMORY (1U << 20)
#define LINKS 16

struct fixture {
    struct net *net;
    struct host *server;
    struct host *greedy;
    struct end *modest; /* from another address; the server's end of it is its first */
};

static struct fixture serving(size_t memory)
{
    struct fixture f = {.net = net_create(1)};
    struct host *client;

    f.server = net_host(f.net, (struct rpc_config){.cluster_id = NET_CLUSTER,
                                                   .accept_max = LINKS + 1,
                                                   .link_timeout_ns = NET_TIMEOUT_NS,
                                                   .client_memory = memory});
    f.greedy = net_client(f.net);
    client = net_client(f.net);
    client->address.ip++;
    f.modest = net_connect(client, f.server);
    net_run(f.net, NS_PER_MS);
    for (unsigned i = 0; i < LINKS; i++)
        net_connect(f.greedy, f.server);
    net_run(f.net, NS_PER_MS);
    return f;
}

static void assert_served(const struct fixture *f, size_t size)
{
    assert_false(f->modest->closed);
    assert_true(net_send(f->modest, size));
    assert_in_range(net_deliver(f->net, f->modest, &f->server->ends[0]), 0, 20 * NS_PER_MS);
}

static void an_address_with_many_links_evicts_only_its_own(void **state)
{
    struct fixture f = serving(0);

    (void)state;
    for (unsigned i = 0; i < 2000; i++) {
        net_connect(f.greedy, f.server);
        net_run(f.net, NS_PER_MS);
    }
    assert_int_equal(COUNTER(f.server, links_accepted), 2000 + LINKS + 1);
    assert_served(&f, 1);
    net_destroy(f.net);
}

static void paused_links_hold_a_bounded_total_and_lose_nothing(void **state)
{
    struct fixture f = serving(MEMORY);

    (void)state;
    for (unsigned i = 0; i < LINKS; i++) {
        rpc_pause(f.server->ends[1 + i].link, true);
        for (unsigned packet = 0; packet < 200; packet++)
            assert_true(net_send(&f.greedy->ends[i], 1400));
    }
    net_run(f.net, 5 * NET_TIMEOUT_NS);
    assert_in_range(rpc_client_memory(f.server->rpc), MEMORY / 4, MEMORY / 2 + 2000);
    assert_served(&f, 100000);
    for (unsigned i = 0; i < LINKS; i++) {
        rpc_pause(f.server->ends[1 + i].link, false);
        net_deliver(f.net, &f.greedy->ends[i], &f.server->ends[1 + i]);
    }
    assert_int_equal(rpc_client_memory(f.server->rpc), 0);
    net_destroy(f.net);
}

/* A client that announces no window never times out. */
static void replies_that_nobody_takes_cost_their_client_its_links(void **state)
{
    struct fixture f = serving(MEMORY);

    (void)state;
    for (unsigned i = 0; i < LINKS; i++) {
        rpc_pause(f.greedy->ends[i].link, true);
        assert_true(net_send(&f.server->ends[1 + i], MEMORY / 4));
    }
    assert_true(rpc_is_over_quota(f.server->ends[1].link));
    assert_false(rpc_is_over_quota(f.server->ends[0].link));

    /* This one is the heaviest link, and not at the heaviest address. */
    rpc_pause(f.modest->link, true);
    assert_true(net_send(&f.server->ends[0], MEMORY / 3));
    net_run(f.net, NET_TIMEOUT_NS / 5);
    assert_in_range(rpc_client_memory(f.server->rpc), MEMORY / 2, MEMORY);
    assert_served(&f, 1);
    net_destroy(f.net);
}

static void a_burst_of_replies_may_pass_the_limit(void **state)
{
    struct fixture f = serving(MEMORY);

    (void)state;
    assert_true(net_send(&f.server->ends[0], 4 * (size_t)MEMORY));
    net_run(f.net, NET_TIMEOUT_NS);
    assert_int_equal(f.modest->received, 1);
    assert_int_equal(rpc_client_memory(f.server->rpc), 0);
    net_destroy(f.net);
}

static void drippers_leave_room_for_other_addresses_and_yield_to_their_own(void **state)
{
    struct fixture f = serving(0);
    struct end *sibling = &f.greedy->ends[LINKS - 1];

    (void)state;
    for (unsigned i = 0; i < 4; i++)
        assert_non_null(rpc_reserve(f.greedy->ends[i].link, RPC_MESSAGE_MAX));
    net_run(f.net, 0);
    f.greedy->asleep = true;
    net_run(f.net, NS_PER_MS);
    assert_served(&f, 100000);

    /* They have stalled for less than the link's timeout, and have had their time all the same. */
    net_run(f.net, NET_TIMEOUT_NS / 2);
    for (unsigned i = 0; i < 4; i++) {
        f.net->drop_next = 1;
        net_close(&f.greedy->ends[i]);
    }
    assert_true(net_send(sibling, 10000));
    rpc_flush(f.greedy->rpc, f.net->now_ns);
    net_run(f.net, NS_PER_MS);
    assert_int_equal(f.server->ends[LINKS].received, 1);
    assert_int_equal(f.server->ends[1].cause, RPC_CLOSED_EVICTED);
    net_destroy(f.net);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(an_address_with_many_links_evicts_only_its_own),
        cmocka_unit_test(paused_links_hold_a_bounded_total_and_lose_nothing),
        cmocka_unit_test(replies_that_nobody_takes_cost_their_client_its_links),
        cmocka_unit_test(a_burst_of_replies_may_pass_the_limit),
        cmocka_unit_test(drippers_leave_room_for_other_addresses_and_yield_to_their_own),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
