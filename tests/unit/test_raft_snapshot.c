/* What a follower hears while it stores a snapshot, or has one: faults 13 and 14 of raft_guard.h.
 */
#include "tests/unit/raft_world.h"

static const struct raft_append_entries_result *const sent_result =
    &world.sent[MESSAGE_APPEND_RESULT].append_entries_result;

static void hear_heartbeat(raft_term term, raft_index index, raft_term index_term)
{
    hear_entries((struct raft_append_entries){.term = term,
                                              .prev_log_index = index,
                                              .prev_log_term = index_term,
                                              .leader_commit = index},
                 NULL, 0);
}

static void assert_acknowledged(raft_index index)
{
    assert_int_equal(sent_result->rejected, 0);
    assert_int_equal(sent_result->last_log_index, index);
}

/* Up to the old entry, which two more follow that are not committed. */
static void start_own_snapshot(void)
{
    store(command(2));
    store(command(2));
    raft_set_snapshot_threshold(&world.raft, OLD_ENTRY);
    start();
    settle();
    hear_heartbeat(2, OLD_ENTRY, 2);
    settle();
    let_pass(1);
    assert_non_null(world.put);
    assert_int_equal(world.applied, 1);
}

static void the_leaders_snapshot_waits_for_the_followers_own(void **state)
{
    (void)state;
    start_own_snapshot();
    hear_snapshot(3, 9);
    hear_heartbeat(3, 9, 3);
    assert_int_equal(world.applied, 1);
    finish_snapshot();

    hear_snapshot(3, 9);
    finish_snapshot();
    assert_acknowledged(9);
    assert_int_equal(raft_guard_kept_index(&world.guard), 9);
}

static void a_snapshot_that_was_dropped_matches_nothing(void **state)
{
    (void)state;
    start_own_snapshot();
    hear_snapshot(3, 9);
    hear_heartbeat(3, OLD_ENTRY, 2);
    assert_acknowledged(OLD_ENTRY);
}

static void hear_the_start_of_the_log(raft_term term)
{
    struct raft_entry entries[] = {change(1, RAFT_VOTER, 3), command(2)};

    hear_entries((struct raft_append_entries){.term = term, .leader_commit = 400}, entries, 2);
    assert_int_equal(world.append_count, 0);
}

static void entries_that_a_snapshot_covers_are_acknowledged_with_it(void **state)
{
    struct raft_append_entries next = {.term = 3, .prev_log_index = 300, .prev_log_term = 2};
    struct raft_entry entry = command(3);

    (void)state;
    store_snapshot(300, 2);
    store(command(2));
    start();
    hear_the_start_of_the_log(3);
    assert_acknowledged(300);
    assert_int_equal(world.applied, 0);

    hear_entries(next, &entry, 1);
    finish_appends();
    assert_acknowledged(301);
}

static void a_snapshot_is_not_acknowledged_before_it_is_stored(void **state)
{
    (void)state;
    start();
    hear_snapshot(3, 300);
    hear_the_start_of_the_log(4);
    assert_acknowledged(0);
    finish_snapshot();
    hear_the_start_of_the_log(4);
    assert_acknowledged(300);
}

static void entries_from_before_a_snapshot_match_nothing_after_it(void **state)
{
    struct raft_entry entries[] = {command(2), command(2), command(3), command(3)};

    (void)state;
    store_snapshot(10, 2);
    store(command(2));
    store(command(2));
    start();
    hear_entries((struct raft_append_entries){.term = 3, .prev_log_index = 8, .prev_log_term = 2},
                 entries, 4);
    hear_heartbeat(3, 10, 2);
    assert_acknowledged(10);
}

static void a_deposed_leader_is_refused_all_the_same(void **state)
{
    (void)state;
    world.disk.term = 4;
    store_snapshot(300, 2);
    start();
    hear_the_start_of_the_log(3);
    assert_int_equal(sent_result->term, 4);
    assert_int_not_equal(sent_result->rejected, 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        WORLD_TEST(the_leaders_snapshot_waits_for_the_followers_own),
        WORLD_TEST(a_snapshot_that_was_dropped_matches_nothing),
        WORLD_TEST(entries_that_a_snapshot_covers_are_acknowledged_with_it),
        WORLD_TEST(a_snapshot_is_not_acknowledged_before_it_is_stored),
        WORLD_TEST(entries_from_before_a_snapshot_match_nothing_after_it),
        WORLD_TEST(a_deposed_leader_is_refused_all_the_same),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
