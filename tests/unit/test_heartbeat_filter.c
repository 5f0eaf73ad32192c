/* Which signed heartbeats count: each once, soon after it was sent, and never an older life's. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "ctrl/lcore/heartbeat_filter.h"

#define TIMEOUT_NS 200
#define BEAT_NS 20

struct datagram {
    struct heartbeat heartbeat;
    uint8_t echo[HEARTBEAT_ECHO_SIZE];
};

static struct heartbeat_filter nodes[2];
static uint64_t now_ns;

static void start(unsigned node, uint64_t incarnation)
{
    nodes[node] =
        (struct heartbeat_filter){.incarnation = incarnation, .failure_timeout_ns = TIMEOUT_NS};
}

static struct datagram beat(unsigned from)
{
    struct datagram datagram = {
        .heartbeat = {.node = from, .incarnation = nodes[from].incarnation, .sent_ns = now_ns},
    };

    now_ns += BEAT_NS;
    heartbeat_filter_put_echo(&nodes[from], !from, datagram.echo);
    return datagram;
}

static bool counts(struct datagram datagram)
{
    return heartbeat_filter_admit(&nodes[!datagram.heartbeat.node], &datagram.heartbeat,
                                  reader_of(datagram.echo, sizeof(datagram.echo)), now_ns);
}

static void assert_contact(void)
{
    counts(beat(1));
    counts(beat(0));
    assert_true(counts(beat(1)));
    assert_true(counts(beat(0)));
}

static int set_up(void **state)
{
    (void)state;
    now_ns = 1;
    start(0, 10);
    start(1, 10);
    assert_false(counts(beat(0)));
    assert_contact();
    return 0;
}

static void a_heartbeat_counts_once(void **state)
{
    struct datagram datagram = beat(1);

    (void)state;
    assert_true(counts(datagram));
    assert_false(counts(datagram));
}

static void one_that_was_held_back_counts_for_nothing(void **state)
{
    struct datagram datagram = beat(1);

    (void)state;
    now_ns += 2 * (uint64_t)TIMEOUT_NS;
    assert_false(counts(datagram));
    assert_contact();
}

static void an_earlier_life_never_returns_whatever_its_number(void **state)
{
    (void)state;
    for (uint64_t incarnation = 20; incarnation > 0; incarnation -= 10) {
        struct datagram old = beat(1);

        start(1, incarnation);
        assert_contact();
        assert_false(counts(old));
        assert_true(counts(beat(1)));
    }
}

static void a_restarted_receiver_takes_nothing_that_was_sent_before(void **state)
{
    struct datagram old = beat(1);

    (void)state;
    start(0, 11);
    assert_false(counts(old));
    assert_contact();
}

static void replays_do_not_keep_two_new_lives_apart(void **state)
{
    struct datagram old[] = {beat(0), beat(1)};

    (void)state;
    start(0, 11);
    start(1, 11);
    for (unsigned turn = 0; turn < 6; turn++) {
        assert_false(counts(old[0]) || counts(old[1]));
        assert_int_equal(counts(beat(turn % 2)), turn > 0);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup(a_heartbeat_counts_once, set_up),
        cmocka_unit_test_setup(one_that_was_held_back_counts_for_nothing, set_up),
        cmocka_unit_test_setup(an_earlier_life_never_returns_whatever_its_number, set_up),
        cmocka_unit_test_setup(a_restarted_receiver_takes_nothing_that_was_sent_before, set_up),
        cmocka_unit_test_setup(replays_do_not_keep_two_new_lives_apart, set_up),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
