/*
 * The faults that ctrl/raft/raft_guard.h lists, on whichever libraft the system has. Those of a
 * disk that fails are in test_raft_disk.c, and of a follower's snapshots in test_raft_snapshot.c.
 */
#include <string.h>

#include "tests/unit/raft_world.h"

static void a_leader_serves_once_its_barrier_is_applied(void **state)
{
    (void)state;
    start();
    hear_entries(
        (struct raft_append_entries){
            .term = 2, .prev_log_index = OLD_ENTRY, .prev_log_term = 2, .leader_commit = OLD_ENTRY},
        NULL, 0);
    win_election();
    settle();
    assert_int_equal(world.disk.appended.type, RAFT_BARRIER);
    finish_appends();
    assert_false(raft_guard_is_leader(&world.guard));
    hear_acknowledgement(OLD_ENTRY + 1);
    assert_true(raft_guard_is_leader(&world.guard));
}

static void a_follower_commits_only_what_the_leader_has_matched(void **state)
{
    struct raft_append_entries early = {
        .term = 3, .prev_log_index = 1, .prev_log_term = 1, .leader_commit = 9};

    (void)state;
    start();
    hear_entries(early, NULL, 0);
    assert_int_equal(world.applied, 0);

    hear_entries(
        (struct raft_append_entries){
            .term = 3, .prev_log_index = OLD_ENTRY, .prev_log_term = 2, .leader_commit = 9},
        NULL, 0);
    hear_entries(early, NULL, 0);
    assert_int_equal(libraft_commit_index(&world.raft), OLD_ENTRY);
}

static bool grants(struct raft_request_vote request)
{
    struct raft_message *sent = &world.sent[MESSAGE_VOTE_RESULT];

    *sent = (struct raft_message){0};
    hear((struct raft_message){.type = MESSAGE_VOTE, .request_vote = request});
    return sent->request_vote_result.vote_granted;
}

/* From a candidate whose log is the latest. */
static struct raft_request_vote ballot(raft_id candidate)
{
    return (struct raft_request_vote){
        .term = 9, .candidate_id = candidate, .last_log_index = 9, .last_log_term = 8};
}

static void a_refused_pre_vote_tells_the_term(void **state)
{
    (void)state;
    start();
    assert_false(
        grants((struct raft_request_vote){.term = 1, .candidate_id = 2, .pre_vote = true}));
    assert_int_equal(world.sent[MESSAGE_VOTE_RESULT].request_vote_result.term, 2);
}

static void a_probe_changes_nothing(void **state)
{
    (void)state;
    start();
    settle();

    struct raft_message probe = world.sent[MESSAGE_APPEND_RESULT];

    assert_int_equal(probe.type, MESSAGE_APPEND_RESULT);
    win_election();
    world.now_ms += 2ULL * ELECTION_MS;
    hear(probe);
    assert_int_equal(raft_state(&world.raft), RAFT_LEADER);
    let_pass(0);
    assert_int_equal(raft_state(&world.raft), RAFT_FOLLOWER); /* since it has heard from nobody */
}

static void a_snapshot_has_the_configuration_of_its_index(void **state)
{
    struct raft_append_entries append = {.term = 2, .prev_log_index = 5, .prev_log_term = 2};

    (void)state;
    store(change(2, RAFT_VOTER, 4));
    store(change(2, RAFT_VOTER, 5));
    store(command(2));
    raft_set_snapshot_threshold(&world.raft, 2);
    start();
    append.leader_commit = 3;
    hear_entries(append, NULL, 0);
    assert_false(raft_guard_is_stable(&world.guard));
    assert_true(world.put == NULL || world.snapshot_voters == 0xf);
    finish_snapshot();

    append.leader_commit = 4;
    hear_entries(append, NULL, 0);
    assert_true(raft_guard_is_stable(&world.guard));
    settle();
    append.leader_commit = 5;
    hear_entries(append, NULL, 0);
    let_pass(1);
    assert_int_equal(world.snapshot_voters, 0x1f);
}

static void no_snapshot_is_taken_between_two_changes_that_commit_together(void **state)
{
    (void)state;
    store(change(2, RAFT_VOTER, 4));
    store(change(2, RAFT_VOTER, 5));
    raft_set_snapshot_threshold(&world.raft, 2);
    start();
    hear_entries(
        (struct raft_append_entries){
            .term = 2, .prev_log_index = 4, .prev_log_term = 2, .leader_commit = 4},
        NULL, 0);
    assert_true(world.put == NULL || world.snapshot_voters == 0x1f);
}

static void start_without_a_vote(void)
{
    start();
    hear_entry(change(3, RAFT_STANDBY, 3));
    finish_appends();
}

static void a_server_that_missed_its_promotion_votes_once_its_leader_is_silent(void **state)
{
    struct raft_request_vote request = ballot(2);

    (void)state;
    start_without_a_vote();
    assert_false(grants(request));
    let_pass(ELECTION_MS);
    request.pre_vote = true;
    assert_true(grants(request));
    assert_int_equal(world.disk.term, 3);
    assert_int_equal(world.disk.vote, 0);

    assert_true(grants(ballot(2)));
    assert_int_equal(world.disk.term, 9);
    assert_int_equal(world.disk.vote, 2);
    assert_int_equal(voters(), 0x6);
}

static void such_a_server_votes_by_the_rules(void **state)
{
    struct raft_request_vote behind = ballot(2);

    (void)state;
    start_without_a_vote();
    let_pass(ELECTION_MS);
    behind.last_log_term = 2;
    assert_false(grants(behind));
    behind.last_log_term = 3;
    behind.last_log_index = OLD_ENTRY;
    assert_false(grants(behind));
    behind = ballot(2);
    behind.term = 8;
    assert_false(grants(behind));

    assert_true(grants(ballot(2)));
    assert_false(grants(ballot(3)));

    /* Nor when it has heard of its promotion, and libraft votes for itself. */
    struct raft_request_vote rival = ballot(3);

    hear_entry(change(9, RAFT_VOTER, 3));
    finish_appends();
    rival.disrupt_leader = true;
    rival.last_log_term = 9;
    assert_false(grants(rival));
    assert_int_equal(world.disk.vote, 2);
}

static void a_vote_is_never_erased_within_its_term(void **state)
{
    (void)state;
    start();
    assert_true(grants(ballot(2)));
    assert_true(grants(ballot(2)));
    assert_int_equal(world.disk.term_writes, 1);
}

static void a_learner_neither_votes_nor_stands(void **state)
{
    (void)state;
    start();
    world.guard.learning = true;
    assert_false(grants(ballot(2)));
    let_pass(2ULL * ELECTION_MS);
    assert_int_equal(raft_state(&world.raft), RAFT_FOLLOWER);

    world.guard.learning = false;
    assert_true(grants(ballot(2)));
}

static void a_learner_does_not_start_as_the_sole_voter(void **state)
{
    (void)state;
    store(change(2, RAFT_VOTER, 1));
    world.guard.learning = true;
    assert_int_equal(raft_start(&world.raft), RAFT_CORRUPT);
    assert_non_null(strstr(raft_errmsg(&world.raft), "only voter"));
    assert_int_not_equal(raft_state(&world.raft), RAFT_LEADER);
    assert_int_equal(world.disk.term_writes, 0);
}

static void assert_leads_alone(raft_term term)
{
    settle();
    finish_appends();
    assert_true(raft_guard_is_leader(&world.guard));
    assert_int_equal(voters(), 0x1);
    assert_int_equal(world.disk.appended.term, term);
    assert_int_equal(world.disk.term, term);
    assert_int_equal(world.disk.vote, 1);
}

static void a_sole_voter_starts_in_a_new_term(void **state)
{
    (void)state;
    store(change(2, RAFT_VOTER, 1));
    start();
    assert_leads_alone(3);
}

static void a_follower_that_becomes_the_sole_voter_leads_in_a_new_term(void **state)
{
    (void)state;
    start();
    hear_entry(change(3, RAFT_VOTER, 1));
    finish_appends();
    hear((struct raft_message){
        .type = MESSAGE_TIMEOUT_NOW,
        .timeout_now = {.term = 3, .last_log_index = OLD_ENTRY + 1, .last_log_term = 3}});
    let_pass(2ULL * ELECTION_MS);
    let_pass(2ULL * ELECTION_MS);
    assert_leads_alone(4);
}

static void a_removed_node_whose_number_is_taken_gets_no_answer(void **state)
{
    (void)state;
    start();
    hear_entry(command(3));
    hear((struct raft_message){
        .type = MESSAGE_VOTE, .server_address = "2, as it was", .request_vote = ballot(2)});
    assert_int_equal(world.sent[MESSAGE_VOTE_RESULT].type, 0);
}

static void a_recovery_is_written_in_a_new_term(void **state)
{
    struct raft_configuration alone;

    (void)state;
    list_members(&alone, RAFT_VOTER, 1);
    world.guard.recovered = &alone;
    start();
    raft_configuration_close(&alone);
    assert_int_equal(world.disk.appended.type, RAFT_CHANGE);
    assert_int_equal(world.disk.appended.term, 3);
    assert_int_equal(raft_outline_term(&world.guard.log, OLD_ENTRY + 1), 3);
    assert_leads_alone(3);
    assert_int_equal(world.applied, 1);
}

static void a_recovery_of_term_1_is_read_in_the_term_of_its_barrier(void **state)
{
    (void)state;
    world.disk.term = 5;
    store(change(1, RAFT_VOTER, 1));
    store(command(4));
    store(change(4, RAFT_VOTER, 2));
    start();
    hear_entries((struct raft_append_entries){.term = 5, .prev_log_index = 3, .prev_log_term = 4},
                 NULL, 0);
    assert_int_equal(world.sent[MESSAGE_APPEND_RESULT].append_entries_result.rejected, 0);
    assert_int_equal(world.sent[MESSAGE_APPEND_RESULT].append_entries_result.last_log_index, 3);
}

static void a_vote_that_cannot_be_stored_halts_raft(void **state)
{
    (void)state;
    start();
    world.disk.broken = true;
    assert_false(grants(ballot(2)));
    assert_true(world.guard.halted);
    assert_non_null(strstr(world.guard.failure.text, raft_strerror(RAFT_IOERR)));

    hear_entry(command(9));
    let_pass(2ULL * ELECTION_MS);
    assert_int_equal(raft_last_index(&world.raft), OLD_ENTRY);
    assert_int_equal(raft_state(&world.raft), RAFT_FOLLOWER);
    assert_false(raft_guard_may_snapshot(&world.guard));
}

static void the_term_is_never_behind_the_log(void **state)
{
    (void)state;
    store(command(4));
    start();
    assert_int_equal(world.disk.term, 4);
}

static void a_log_without_a_term_is_refused(void **state)
{
    (void)state;
    world.disk.term = 0;
    assert_int_equal(raft_start(&world.raft), RAFT_CORRUPT);
    assert_non_null(strstr(raft_errmsg(&world.raft), "metadata1"));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        WORLD_TEST(a_leader_serves_once_its_barrier_is_applied),
        WORLD_TEST(a_follower_commits_only_what_the_leader_has_matched),
        WORLD_TEST(a_refused_pre_vote_tells_the_term),
        WORLD_TEST(a_probe_changes_nothing),
        WORLD_TEST(a_snapshot_has_the_configuration_of_its_index),
        WORLD_TEST(no_snapshot_is_taken_between_two_changes_that_commit_together),
        WORLD_TEST(a_server_that_missed_its_promotion_votes_once_its_leader_is_silent),
        WORLD_TEST(such_a_server_votes_by_the_rules),
        WORLD_TEST(a_vote_is_never_erased_within_its_term),
        WORLD_TEST(a_learner_neither_votes_nor_stands),
        WORLD_TEST(a_learner_does_not_start_as_the_sole_voter),
        WORLD_TEST(a_sole_voter_starts_in_a_new_term),
        WORLD_TEST(a_follower_that_becomes_the_sole_voter_leads_in_a_new_term),
        WORLD_TEST(a_removed_node_whose_number_is_taken_gets_no_answer),
        WORLD_TEST(a_recovery_is_written_in_a_new_term),
        WORLD_TEST(a_recovery_of_term_1_is_read_in_the_term_of_its_barrier),
        WORLD_TEST(a_vote_that_cannot_be_stored_halts_raft),
        WORLD_TEST(the_term_is_never_behind_the_log),
        WORLD_TEST(a_log_without_a_term_is_refused),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
