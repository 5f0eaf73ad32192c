/* The table of neighbours, with numbers for frames. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>

#include <cmocka.h>

#include "dataplane/net/arp.h"

#define HOST 0x0a000002
#define OTHER_HOST 0x0a000003
#define START_NS 1000

static const struct mac first_mac = {{2, 0, 0, 0, 0, 1}};
static const struct mac second_mac = {{2, 0, 0, 0, 0, 2}};

static struct world {
    struct arp arp;
    unsigned asked;
    unsigned dropped;
    unsigned sent;
    uintptr_t last_frame;
    struct mac last_mac;
} world;

static void on_ask(void *context, uint32_t ip)
{
    (void)context;
    (void)ip;
    world.asked++;
}

static void on_send(void *context, void *frame, struct mac to)
{
    (void)context;
    assert_true((uintptr_t)frame > world.last_frame);
    world.last_frame = (uintptr_t)frame;
    world.last_mac = to;
    world.sent++;
}

static void on_drop(void *context, void *frame)
{
    (void)context;
    (void)frame;
    world.dropped++;
}

static int set_up(void **state)
{
    (void)state;
    memset(&world, 0, sizeof(world));
    arp_init(&world.arp, &(struct arp_host){.ask = on_ask, .send = on_send, .drop = on_drop});
    return 0;
}

static void send_one(uint32_t ip, uint64_t now_ns)
{
    static uintptr_t number;

    arp_send(&world.arp, ip, (void *)++number, now_ns);
}

static void frames_wait_for_the_answer(void **state)
{
    (void)state;
    send_one(HOST, START_NS);
    send_one(HOST, START_NS);
    assert_int_equal(world.asked, 1);
    send_one(HOST, START_NS + ARP_RETRY_NS);
    assert_int_equal(world.asked, 2);
    assert_int_equal(world.sent, 0);
    arp_update(&world.arp, HOST, first_mac, START_NS + ARP_RETRY_NS);
    assert_int_equal(world.sent, 3);
    assert_memory_equal(&world.last_mac, &first_mac, sizeof(first_mac));
}

static void a_silent_host_crowds_nobody_out(void **state)
{
    (void)state;
    send_one(OTHER_HOST, START_NS);
    for (unsigned i = 0; i < 1000; i++)
        send_one(HOST, START_NS);
    assert_int_equal(world.dropped, 1000 - ARP_HELD_PER_HOP);
    arp_update(&world.arp, OTHER_HOST, first_mac, START_NS);
    assert_int_equal(world.sent, 1);
}

static void stale_frames_are_dropped(void **state)
{
    (void)state;
    send_one(HOST, START_NS);
    arp_update(&world.arp, HOST, first_mac, START_NS + ARP_HOLD_NS + 1);
    assert_int_equal(world.sent, 0);
    assert_int_equal(world.dropped, 1);
}

static void a_quiet_host_is_asked_again_and_may_move(void **state)
{
    (void)state;
    arp_learn(&world.arp, HOST, first_mac, START_NS);
    send_one(HOST, START_NS + ARP_FRESH_NS - 1);
    assert_int_equal(world.asked, 0);
    send_one(HOST, START_NS + ARP_FRESH_NS);
    assert_int_equal(world.asked, 1);
    assert_int_equal(world.sent, 2);
    arp_update(&world.arp, HOST, second_mac, START_NS + ARP_FRESH_NS);
    send_one(HOST, START_NS + ARP_FRESH_NS);
    assert_memory_equal(&world.last_mac, &second_mac, sizeof(second_mac));
}

static void overheard_hosts_take_no_room(void **state)
{
    (void)state;
    arp_update(&world.arp, HOST, first_mac, START_NS);
    send_one(HOST, START_NS);
    assert_int_equal(world.sent, 0);
}

static void a_crowd_leaks_no_frame_and_spares_a_busy_host(void **state)
{
    const unsigned crowd = 50000;

    (void)state;
    arp_learn(&world.arp, HOST, first_mac, START_NS);
    for (unsigned i = 0; i < crowd; i++) {
        send_one(HOST, START_NS + 2 * i);
        send_one(OTHER_HOST + i, START_NS + 2 * i + 1);
    }
    arp_clear(&world.arp);
    assert_int_equal(world.sent, crowd);
    assert_int_equal(world.dropped, crowd);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup(frames_wait_for_the_answer, set_up),
        cmocka_unit_test_setup(a_silent_host_crowds_nobody_out, set_up),
        cmocka_unit_test_setup(stale_frames_are_dropped, set_up),
        cmocka_unit_test_setup(a_quiet_host_is_asked_again_and_may_move, set_up),
        cmocka_unit_test_setup(overheard_hosts_take_no_room, set_up),
        cmocka_unit_test_setup(a_crowd_leaks_no_frame_and_spares_a_busy_host, set_up),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
