/* The paper's worked examples and mechanisms, each on real lcores' code with a hand-made history.
 */
#include "tests/unit/rig.h"

/* The paper's running example: x [5, 15] has its primary on node 0, and y [10, 20] on node 1. */
static void start_example(void)
{
    rig_start();
    rig_seed("0x", "x", 5, 15);
    rig_seed("1y", "y", 10, 20);
}

static void t1_commits_at_16_without_asking_about_y(void **state)
{
    (void)state;
    rig_config(2, 2);
    start_example();
    rig_hold(1, 0, true);
    rig_call(0, "r0x r1y / +0x", 0);
    rig_expect_row(0, "0x", "x+", 16, 16);
    rig_expect_row(1, "0x", "x+", 16, 16);
    rig_expect_row(1, "1y", "y", 10, 20);
    assert_int_equal(rig_counters(0)->validations_local, 1);
    assert_int_equal(rig_counters(0)->validations_remote, 0);
    /* The backups of x and of the request's record, and nothing else. */
    assert_int_equal(rig_counters(0)->messages, 2);
    assert_int_equal(rig_counters(1)->rows_written, 2);
}

static void t1_commits_at_16_after_y_is_rewritten_at_21(void **state)
{
    (void)state;
    rig_config(2, 2);
    start_example();
    rig_hold(1, 0, true);

    const struct rig_reply *t2 = rig_call(1, "r1y / +1y", 0);

    rig_expect_row(1, "1y", "y+", 21, 21);

    const struct rig_reply *t1 = rig_call(0, "r0x r1y / +0x", 0);

    rig_expect_row(0, "0x", "x+", 16, 16);
    assert_int_equal(rig_counters(0)->attempts, 1);
    assert_int_equal(rig_counters(0)->messages, 2);
    rig_hold(1, 0, false);
    rig_commit();
    rig_expect_reply(t1, WIRE_OK, "xy");
    rig_expect_reply(t2, WIRE_OK, "y");
    rig_expect_row(0, "1y", "y+", 21, 21);
    rig_expect_clean();
}

static void occ_aborts_the_same_t1(void **state)
{
    (void)state;
    rig_config(2, 2)->options.protocol = PROTOCOL_OCC;
    start_example();
    rig_hold(1, 0, true);
    rig_call(1, "r1y / +1y", 0);

    const struct rig_reply *t1 = rig_call(0, "r0x r1y / +0x", 0);

    rig_hold(1, 0, false);
    rig_run();
    assert_int_equal(rig_counters(0)->aborts_validation, 1);
    rig_commit();
    rig_commit();
    rig_expect_reply(t1, WIRE_OK, "xy+");
    rig_expect_clean();
}

/* The paper's other example: x [2, 3] and y [2, 2]. */
static const struct rig_reply *add_y_to_x(unsigned flags)
{
    rig_start();
    rig_seed("0x", "x", 2, 3);
    rig_seed("1y", "y", 2, 2);

    const struct rig_reply *reply = rig_call(0, "r0x r1y / +0x", flags);

    rig_expect_row(0, "0x", "x+", 4, 4);
    rig_commit();
    rig_expect_reply(reply, WIRE_OK, "xy");
    return reply;
}

static void serializable_extends_y_to_4_on_every_replica(void **state)
{
    (void)state;
    rig_config(3, 3);
    assert_true(add_y_to_x(0)->header.flags & WIRE_SERIALIZABLE);
    for (unsigned node = 0; node < 3; node++)
        rig_expect_row(node, "1y", "y", 2, 4);
    assert_int_equal(rig_counters(0)->validations_remote, 1);
}

static void without_synchronization_backups_keep_their_rts(void **state)
{
    (void)state;
    rig_config(3, 3)->options.timestamp_sync = false;
    add_y_to_x(0);
    rig_expect_row(1, "1y", "y", 2, 4);
    rig_expect_row(0, "1y", "y", 2, 2);
    rig_expect_row(2, "1y", "y", 2, 2);
}

static void snapshot_validates_y_at_2_and_is_flagged(void **state)
{
    (void)state;
    rig_config(3, 3);
    assert_false(add_y_to_x(WIRE_SNAPSHOT)->header.flags & WIRE_SERIALIZABLE);
    rig_expect_row(1, "1y", "y", 2, 2);
    assert_int_equal(rig_counters(0)->validations_remote, 0);
    assert_int_equal(rig_counters(0)->outcomes.snapshot_committed, 1);
    assert_int_equal(rig_counters(0)->outcomes.serializable_leased, 0);
}

static void the_sharper_detector_passes_what_the_papers_flags(void **state)
{
    (void)state;
    rig_config(2, 2);
    start_example();

    const struct rig_reply *reply = rig_call(0, "r0x r1y / +0x", WIRE_SNAPSHOT);

    rig_commit();
    assert_true(reply->header.flags & WIRE_SERIALIZABLE);
    assert_int_equal(rig_counters(0)->outcomes.serializable_leased, 1);
    assert_int_equal(rig_counters(0)->outcomes.serializable_paper, 0);
}

static uint64_t messages_before_the_lock_returns(bool parallel)
{
    rig_config(3, 3)->options.parallel_validation = parallel;
    rig_start();
    rig_seed("1x", "x", 5, 5);
    rig_seed("2y", "y", 2, 2);
    rig_hold(1, 0, true);
    rig_call(0, "r1x r2y / +1x", WIRE_SNAPSHOT);
    return rig_counters(0)->messages;
}

static void locking_and_validation_share_a_round(void **state)
{
    assert_int_equal(messages_before_the_lock_returns(false), 1);
    rig_teardown(state);
    assert_int_equal(messages_before_the_lock_returns(true), 2);
}

static void a_backup_discards_the_older_of_two_writes(void **state)
{
    (void)state;
    rig_config(3, 3);
    start_example();
    rig_hold(0, 2, true);
    rig_call(0, "w0x=first", 0);
    rig_call(1, "w0x=second", 0);
    rig_expect_row(2, "0x", "second", 17, 17);
    rig_hold(0, 2, false);
    rig_run();
    rig_expect_row(2, "0x", "second", 17, 17);
    assert_int_equal(rig_counters(2)->stale_writes, 1);
}

static void a_node_without_a_replica_reads_from_the_primary(void **state)
{
    (void)state;
    rig_config(3, 1);
    start_example();

    const struct rig_reply *reply = rig_call(2, "r0x / r1y / +1y", 0);

    rig_commit();
    rig_expect_reply(reply, WIRE_OK, "xy");
    assert_int_equal(rig_counters(2)->reads_remote, 2);
    assert_null(rig_row(2, "1y"));
    rig_expect_row(0, "0x", "x", 5, 21);
    rig_expect_row(1, "1y", "y+", 21, 21);
}

static void a_held_lock_aborts_a_writer_and_a_late_reader(void **state)
{
    (void)state;
    rig_config(3, 3);
    start_example();
    rig_hold(0, 2, true);
    rig_call(2, "r0x / +0x", 0);
    assert_true(rig_row(0, "0x")->locked);
    rig_call(0, "w0x=w", 0);
    assert_int_equal(rig_counters(0)->aborts_locked, 1);
    rig_call(1, "r0x r1y / +1y", 0);
    assert_int_equal(rig_counters(1)->aborts_validation, 1);
    rig_expect_row(0, "0x", "x", 5, 15);
}

static void s2pl_unlocks_only_after_its_backups_answer(void **state)
{
    (void)state;
    rig_config(2, 2)->options.protocol = PROTOCOL_S2PL;
    start_example();
    rig_hold(1, 0, true);
    rig_call(0, "r0x / +0x", 0);
    assert_true(rig_row(0, "0x")->locked);
    rig_hold(1, 0, false);
    rig_run();
    assert_false(rig_row(0, "0x")->locked);
    rig_expect_row(0, "0x", "x+", 16, 16);
}

int main(void)
{
#define TEST(name) cmocka_unit_test_teardown(name, rig_teardown)
    const struct CMUnitTest tests[] = {
        TEST(t1_commits_at_16_without_asking_about_y),
        TEST(t1_commits_at_16_after_y_is_rewritten_at_21),
        TEST(occ_aborts_the_same_t1),
        TEST(serializable_extends_y_to_4_on_every_replica),
        TEST(without_synchronization_backups_keep_their_rts),
        TEST(snapshot_validates_y_at_2_and_is_flagged),
        TEST(the_sharper_detector_passes_what_the_papers_flags),
        TEST(locking_and_validation_share_a_round),
        TEST(a_backup_discards_the_older_of_two_writes),
        TEST(a_node_without_a_replica_reads_from_the_primary),
        TEST(a_held_lock_aborts_a_writer_and_a_late_reader),
        TEST(s2pl_unlocks_only_after_its_backups_answer),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
