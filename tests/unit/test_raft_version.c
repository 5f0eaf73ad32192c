/*
 * The faults that ctrl/raft/libraft_0_15.c and libraft_0_22.c list. A test runs on both versions
 * where both can pass it.
 */
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "tests/unit/raft_world.h"

#ifdef RAFT_VERSION_NUMBER /* which 0.15 lacks */
#define ON_0_22 1
#else
#define ON_0_22 0
#endif

static const struct raft_append_entries *const sent_append =
    &world.sent[MESSAGE_APPEND].append_entries;
static const struct raft_append_entries_result *const sent_result =
    &world.sent[MESSAGE_APPEND_RESULT].append_entries_result;

static void a_follower_acknowledges_only_what_the_leader_has_matched(void **state)
{
    (void)state;
    start();
    hear_entries((struct raft_append_entries){.term = 3, .prev_log_index = 1, .prev_log_term = 1},
                 NULL, 0);
    assert_int_equal(sent_result->rejected, 0);
    assert_int_equal(sent_result->last_log_index, 1);

    /* Nor an entry of one leader's to the next. */
    hear_entry(command(3));
    hear_entries((struct raft_append_entries){.term = 4, .prev_log_index = 3, .prev_log_term = 4},
                 NULL, 0);
    finish_appends();
    assert_true(sent_result->rejected != 0 || sent_result->last_log_index <= OLD_ENTRY);
}

static void an_old_entry_commits_only_with_the_barrier(void **state)
{
    (void)state;
    start();
    win_election();
    if (!ON_0_22)
        assert_int_equal(world.sent[MESSAGE_APPEND].type, 0);
    settle();
    hear_acknowledgement(OLD_ENTRY);
    finish_appends();
    hear_acknowledgement(OLD_ENTRY);
    assert_int_equal(world.applied, 0);

    hear_acknowledgement(raft_last_index(&world.raft));
    assert_int_equal(world.applied, 1);
}

static void followers_hear_of_a_commit_at_once(void **state)
{
    (void)state;
    start();
    take_office();
    memset(world.sent, 0, sizeof(world.sent));
    settle();
    assert_int_equal(sent_append->leader_commit, raft_last_index(&world.raft));
    assert_int_equal(sent_append->prev_log_index, raft_last_index(&world.raft));
    assert_int_equal(sent_append->prev_log_term, 3);

    memset(world.sent, 0, sizeof(world.sent));
    settle();
    assert_int_equal(world.sent[MESSAGE_APPEND].type, 0);
}

static void a_change_that_is_truncated_is_undone(void **state)
{
    (void)state;
    start();
    hear_entry(change(3, RAFT_VOTER, 4));
    assert_int_equal(voters(), 0xf);
    assert_false(raft_guard_is_stable(&world.guard));
    finish_appends();
    hear_entry(command(4));
    assert_int_equal(voters(), 0x7);
    assert_true(raft_guard_is_stable(&world.guard));
}

static void a_change_from_before_a_restart_is_undone_too(void **state)
{
    (void)state;
    store(change(2, RAFT_VOTER, 4));
    start();
    hear_entry(command(4));
    assert_int_equal(voters(), 0x7);
}

static void a_change_is_undone_when_only_a_snapshot_has_the_one_before(void **state)
{
    (void)state;
    store_snapshot(OLD_ENTRY, 2);
    start();
    hear_entry(change(3, RAFT_VOTER, 4));
    finish_appends();
    hear_entry(command(4));
    assert_int_equal(voters(), 0x7);
}

static const struct raft_append_entries after_old_entry = {
    .term = 3, .prev_log_index = OLD_ENTRY, .prev_log_term = 2};

static void of_two_changes_that_came_together_the_last_is_undone(void **state)
{
    struct raft_entry entries[] = {command(3), change(3, RAFT_VOTER, 4), change(3, RAFT_VOTER, 5)};
    struct raft_entry rival = command(4);

    (void)state;
    start();
    hear_entries(after_old_entry, entries, 3);
    finish_appends();
    assert_int_equal(voters(), 0x1f);
    hear_entries((struct raft_append_entries){.term = 4, .prev_log_index = 4, .prev_log_term = 3},
                 &rival, 1);
    assert_int_equal(voters(), 0xf);
}

static void of_two_changes_that_came_apart_the_last_is_undone(void **state)
{
    struct raft_append_entries next = {.term = 3, .prev_log_index = 3, .prev_log_term = 3};
    struct raft_entry entry = change(3, RAFT_VOTER, 5);

    (void)state;
    start();
    hear_entry(change(3, RAFT_VOTER, 4));
    hear_entries(next, &entry, 1);
    finish_appends();
    next.term = 4;
    entry = command(4);
    hear_entries(next, &entry, 1);
    assert_int_equal(voters(), 0xf);
}

/* As the sole voter it also knows that its I/O claims to have no room. */
static void a_leader_allows_a_change_after_one_that_it_received(void **state)
{
    struct raft_entry entries[] = {command(3), change(3, RAFT_VOTER, 2)};
    static struct raft_change request;

    (void)state;
    start();
    hear_entries(after_old_entry, entries, 2);
    finish_appends();
    take_office();
    assert_int_equal(raft_remove(&world.raft, &request, 2, NULL), 0);
    finish_appends();
    assert_int_equal(raft_add(&world.raft, &request, 2, "2", NULL), 0);
}

static void a_follower_whose_log_has_shrunk_is_not_counted_on(void **state)
{
    (void)state;
    start();
    take_office();
    hear_refusal(raft_last_index(&world.raft), OLD_ENTRY);
    assert_int_equal(libraft_match_index(&world.raft, 2), 0);
}

static void a_leader_that_is_forgotten_gets_no_answer(void **state)
{
    (void)state;
    start();
    win_election();
    settle();
    finish_appends();
    hear_entry(command(4));
    if (!ON_0_22) {
        /* 0.22 does not stand while it has entries to store. */
        let_pass(2ULL * ELECTION_MS);
        hear((struct raft_message){.type = MESSAGE_VOTE_RESULT, .request_vote_result.term = 7});
    }
    finish_appends();
    assert_int_equal(sent_result->term, ON_0_22 ? 4 : 0);
}

static void a_change_after_a_snapshot_is_in_force_whatever_index_that_gives(void **state)
{
    (void)state;
    store_snapshot(5, 2);
    world.disk.snapshot->configuration_index = 7;
    store(change(2, RAFT_VOTER, 4));
    start();
    assert_int_equal(voters(), 0xf);
}

static void a_snapshot_from_the_leader_replaces_the_log(void **state)
{
    struct raft_message message = {
        .type = MESSAGE_SNAPSHOT,
        .install_snapshot = {.term = 3, .last_index = 9, .last_term = 3, .conf_index = 99},
    };
    static struct raft_change request;

    (void)state;
    start();
    hear_entry(change(3, RAFT_VOTER, 4));
    finish_appends();
    list_members(&message.install_snapshot.conf, RAFT_VOTER, 2);
    message.install_snapshot.data = command(3).buf;
    hear(message);
    if (ON_0_22)
        assert_int_equal(world.snapshot_change_index, 9);
    finish_snapshot();
    assert_int_equal(sent_result->last_log_index, 9);
    assert_int_equal(raft_outline_last_term(&world.guard.log), 3);
    assert_int_equal(raft_guard_kept_index(&world.guard), 9);
    assert_int_equal(voters(), 0x3);
    take_office();
    assert_int_equal(raft_add(&world.raft, &request, 3, "3", NULL), 0);
}

#if ON_0_22
static void messages_carry_no_version(void **state)
{
    (void)state;
    start();
    hear_entry(command(3));
    finish_appends();
    assert_int_equal(sent_result->term, 3);
    assert_int_equal(sent_result->version, 0);
    win_election();
    assert_int_equal(world.sent[MESSAGE_VOTE].request_vote.version, 0);
}

static void a_follower_hears_from_its_leader_at_every_tick(void **state)
{
    (void)state;
    start();
    take_office();
    settle();
    memset(world.sent, 0, sizeof(world.sent));
    let_pass(1);
    settle();
    assert_int_equal(world.sent[MESSAGE_APPEND].type, MESSAGE_APPEND);
}

static void a_snapshot_that_was_replaced_while_it_was_read_goes_with_its_own_term(void **state)
{
    static struct raft_change request;

    (void)state;
    store_snapshot(5, 2);
    start();
    win_election();
    hear_refusal(5, 0);
    assert_non_null(world.get);

    raft_set_snapshot_threshold(&world.raft, 1);
    settle();
    finish_appends();
    hear_acknowledgement(6);
    let_pass(1);
    assert_non_null(world.put);
    assert_int_equal(raft_add(&world.raft, &request, 4, "4", NULL), 0); /* frees the addresses */
    world.get->cb(world.get, make_snapshot(6, 3), 0);
    assert_int_equal(world.sent[MESSAGE_SNAPSHOT].install_snapshot.last_term, 3);
    assert_ptr_equal(world.sent[MESSAGE_SNAPSHOT].server_address,
                     raft_find_server(&world.raft.configuration, 2)->address);
}

static void a_later_snapshot_that_was_passed_over_is_named(void **state)
{
    char directory[] = "/tmp/scar-raft-XXXXXX";
    char path[64];

    (void)state;
    world.guard.directory = mkdtemp(directory);
    snprintf(path, sizeof(path), "%s/snapshot-2-6-100.meta", directory);
    fclose(fopen(path, "w"));
    store_snapshot(5, 2);

    int error = raft_start(&world.raft);

    unlink(path);
    rmdir(directory);
    assert_int_equal(error, RAFT_CORRUPT);
    assert_non_null(strstr(raft_errmsg(&world.raft), "snapshot-2-6-100"));
}
#endif

int main(void)
{
    const struct CMUnitTest tests[] = {
        WORLD_TEST(a_follower_acknowledges_only_what_the_leader_has_matched),
        WORLD_TEST(an_old_entry_commits_only_with_the_barrier),
        WORLD_TEST(followers_hear_of_a_commit_at_once),
        WORLD_TEST(a_change_that_is_truncated_is_undone),
        WORLD_TEST(a_change_from_before_a_restart_is_undone_too),
        WORLD_TEST(a_change_is_undone_when_only_a_snapshot_has_the_one_before),
        WORLD_TEST(of_two_changes_that_came_together_the_last_is_undone),
        WORLD_TEST(of_two_changes_that_came_apart_the_last_is_undone),
        WORLD_TEST(a_leader_allows_a_change_after_one_that_it_received),
        WORLD_TEST(a_follower_whose_log_has_shrunk_is_not_counted_on),
        WORLD_TEST(a_leader_that_is_forgotten_gets_no_answer),
        WORLD_TEST(a_change_after_a_snapshot_is_in_force_whatever_index_that_gives),
        WORLD_TEST(a_snapshot_from_the_leader_replaces_the_log),
#if ON_0_22
        WORLD_TEST(messages_carry_no_version),
        WORLD_TEST(a_follower_hears_from_its_leader_at_every_tick),
        WORLD_TEST(a_snapshot_that_was_replaced_while_it_was_read_goes_with_its_own_term),
        WORLD_TEST(a_later_snapshot_that_was_passed_over_is_named),
#endif
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
