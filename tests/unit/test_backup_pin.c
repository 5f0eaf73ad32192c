/* A backup's pinned epoch, on one node whose client the test plays. */
#include <stdio.h>

#include "tests/unit/rig.h"

#define ROWS 10000
#define KEY_MAX 16
#define PAGES_MAX 20

static const struct rig_reply *ask(uint64_t epoch, uint32_t page)
{
    uint8_t body[sizeof(epoch) + sizeof(page)];

    put_u32(put_u64(body, epoch), page);
    return rig_send(0, (struct wire_request){.kind = WIRE_BACKUP}, body, sizeof(body));
}

static uint64_t start_and_pin(void)
{
    const struct rig_reply *pinned;
    char key[KEY_MAX];

    rig_config(1, 1);
    rig_start();
    for (unsigned i = 0; i < ROWS; i++) {
        snprintf(key, sizeof(key), "0%u", i);
        rig_seed(key, "old", 1, 1);
    }
    pinned = ask(0, 0);
    rig_commit();
    rig_expect_reply(pinned, WIRE_OK, NULL);
    return pinned->header.epoch;
}

/* Overwrites a row that the scan meets last, so that its before-image is saved. */
static void overwrite_a_late_row(unsigned *next)
{
    char script[2 * KEY_MAX];
    char key[KEY_MAX];

    do {
        snprintf(key, sizeof(key), "0%u", (*next)++);
    } while (row_hash(rig_worker(0)->store.config.seed, rig_row(0, key)) >> 58 != 63);
    snprintf(script, sizeof(script), "w%s=new", key);
    rig_call(0, script, 0);
    rig_commit();
}

static void a_trickle_of_writes_does_not_starve_the_scan(void **state)
{
    uint64_t epoch = start_and_pin();
    unsigned next = 0;
    bool last = false;
    uint32_t page = 0;

    (void)state;
    for (; !last && page < PAGES_MAX; page++) {
        const struct rig_reply *reply;

        overwrite_a_late_row(&next);
        reply = ask(epoch, page);
        rig_expect_reply(reply, WIRE_OK, NULL);
        last = reply->text[0] != 0;
    }
    assert_true(last);
    assert_true(page > 1);
    rig_commit();
    rig_expect_clean();
}

static void a_page_out_of_turn_is_refused(void **state)
{
    uint64_t epoch = start_and_pin();

    (void)state;
    rig_expect_reply(ask(epoch, 1), WIRE_CONFLICT, NULL);
    rig_expect_reply(ask(epoch, 0), WIRE_OK, NULL);
    rig_expect_reply(ask(epoch, 0), WIRE_CONFLICT, NULL);
}

static void an_abandoned_pin_gives_its_memory_back(void **state)
{
    uint64_t epoch = start_and_pin();
    unsigned next = 0;

    (void)state;
    overwrite_a_late_row(&next);
    assert_true(rig_worker(0)->engine.buffer_bytes > 0);
    for (unsigned i = 0; i < 11; i++)
        rig_pass_ms(1000);
    rig_expect_clean();
    rig_expect_reply(ask(epoch, 0), WIRE_CONFLICT, "the backup took nothing for 10 s");
}

static void a_view_change_ends_the_pin(void **state)
{
    uint64_t epoch = start_and_pin();

    (void)state;
    rig_change_view(1, 0);
    rig_expect_reply(ask(epoch, 0), WIRE_CONFLICT, "the view changed");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_teardown(a_trickle_of_writes_does_not_starve_the_scan, rig_teardown),
        cmocka_unit_test_teardown(a_page_out_of_turn_is_refused, rig_teardown),
        cmocka_unit_test_teardown(an_abandoned_pin_gives_its_memory_back, rig_teardown),
        cmocka_unit_test_teardown(a_view_change_ends_the_pin, rig_teardown),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
