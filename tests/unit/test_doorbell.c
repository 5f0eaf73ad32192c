/* A lost ring would leave these tests asleep until the runner gives up on them. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>

#include <cmocka.h>

#include <poll.h>
#include <pthread.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "dataplane/net/doorbell.h"

#define HOUR_NS 3600000000000ULL
#define ROUNDS 20000

static struct doorbell doorbells[2];
static unsigned ball; /* guarded by the doorbells alone */

static int set_up(void **state)
{
    (void)state;
    return doorbell_open(&doorbells[0]) && doorbell_open(&doorbells[1]) ? 0 : -1;
}

static void a_ring_while_awake_is_kept_without_a_system_call(void **state)
{
    eventfd_t rings;

    (void)state;
    assert_false(doorbell_answer(&doorbells[0]));
    doorbell_ring(&doorbells[0]);
    assert_int_equal(eventfd_read(doorbells[0].fd, &rings), -1);
    doorbell_sleep(&doorbells[0], -1, HOUR_NS);
    assert_true(doorbell_answer(&doorbells[0]));
    assert_false(doorbell_answer(&doorbells[0]));
}

static void input_or_the_timeout_ends_a_sleep(void **state)
{
    int fd = eventfd(1, EFD_CLOEXEC);

    (void)state;
    assert_int_equal(doorbell_sleep(&doorbells[0], fd, HOUR_NS), POLLIN);
    assert_int_equal(doorbell_sleep(&doorbells[0], -1, 1), 0);
    assert_false(doorbell_answer(&doorbells[0]));
    close(fd);
}

static void *play(void *side)
{
    struct doorbell *own = side;
    struct doorbell *other = own == &doorbells[0] ? &doorbells[1] : &doorbells[0];

    for (unsigned round = 0; round < ROUNDS; round++) {
        while (!doorbell_answer(own))
            doorbell_sleep(own, -1, HOUR_NS);
        ball++;
        doorbell_ring(other);
    }
    return NULL;
}

static void two_threads_lose_no_ring(void **state)
{
    pthread_t thread;

    (void)state;
    assert_int_equal(pthread_create(&thread, NULL, play, &doorbells[1]), 0);
    doorbell_ring(&doorbells[0]);
    play(&doorbells[0]);
    pthread_join(thread, NULL);
    assert_int_equal(ball, 2 * ROUNDS);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_ring_while_awake_is_kept_without_a_system_call),
        cmocka_unit_test(input_or_the_timeout_ends_a_sleep),
        cmocka_unit_test(two_threads_lose_no_ring),
    };

    return cmocka_run_group_tests(tests, set_up, NULL);
}
