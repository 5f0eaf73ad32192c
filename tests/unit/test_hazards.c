/* The hazards of docs/architecture.md, each as the shortest history that shows it. */
#include <stdio.h>

#include "ctrl/disk_queue.h"
#include "tests/unit/rig.h"
#include "txn/replica.h"

static void start(unsigned replicas)
{
    rig_config(3, replicas);
    rig_start();
    rig_seed("0x", "x", 5, 15);
    rig_seed("1y", "y", 10, 20);
}

static void release_all(void)
{
    for (unsigned from = 0; from < RIG_NODES_MAX; from++)
        for (unsigned to = 0; to < RIG_NODES_MAX; to++)
            rig_hold(from, to, false);
}

static void finish(void)
{
    release_all();
    for (unsigned i = 0; i < 8; i++)
        rig_commit();
    rig_expect_clean();
}

static void hazard_1_no_reply_until_every_replica_has_the_write(void **state)
{
    (void)state;
    start(3);
    rig_hold(1, 2, true);

    const struct rig_reply *write = rig_call(1, "w1y=new", 0);

    rig_commit();
    rig_commit();
    assert_false(write->arrived);

    /* Node 2's lease on the old y still holds, so a transaction let in now would read it. */
    const struct rig_reply *read = rig_call(2, "r1y /", 0);

    assert_int_equal(rig_counters(2)->attempts, 0);
    finish();
    rig_expect_reply(write, WIRE_OK, "");
    rig_expect_reply(read, WIRE_OK, "new");
}

static void hazard_2_an_old_lease_does_not_validate_a_commit(void **state)
{
    (void)state;
    start(3);
    rig_call(1, "w1y=new", 0);
    rig_commit();

    /* It would commit at 16, within the lease [10, 20] that it once read. */
    const struct rig_reply *stale = rig_commit_checked(0, "1y", 10, "0x");
    const struct rig_reply *current = rig_commit_checked(0, "1y", 21, "0z");

    finish();
    rig_expect_reply(stale, WIRE_CONFLICT, NULL);
    rig_expect_reply(current, WIRE_OK, "");
    assert_int_equal(rig_row(0, "0x")->wts, 5);
}

static void hazard_3_a_promoted_backup_writes_beyond_every_lease(void **state)
{
    (void)state;
    start(3);
    rig_row(0, "1y")->rts = 90;
    rig_worker(0)->store.max_ts = 90;
    rig_change_view(node_bit(0) | node_bit(2), 0);
    rig_call(2, "w1y=new", 0);
    rig_expect_row(2, "1y", "new", 91, 91);
}

static void hazard_4_an_epoch_that_all_prepared_commits(void **state)
{
    (void)state;
    start(3);

    const struct rig_reply *reply = rig_call(1, "w1y=new", 0);

    /* The leader never hears that node 2 has prepared. */
    rig_hold(1, 2, true);
    rig_commit();
    rig_hold(2, 0, true);
    rig_hold(1, 2, false);
    rig_run();
    assert_false(reply->arrived);
    rig_change_view(node_bit(1) | node_bit(2), 0);
    rig_expect_reply(reply, WIRE_OK, "");
    rig_expect_row(2, "1y", "new", 21, 21);
}

static void hazard_4_an_epoch_that_one_did_not_prepare_rolls_back(void **state)
{
    (void)state;
    start(3);
    rig_hold(0, 2, true);

    const struct rig_reply *reply = rig_call(1, "w1y=new d0x w1z=added", 0);

    rig_commit();
    rig_change_view(node_bit(1) | node_bit(2), 0);
    rig_expect_reply(reply, WIRE_RETRY, NULL);
    for (unsigned node = 1; node < 3; node++) {
        rig_expect_row(node, "0x", "x", 5, 15);
        rig_expect_row(node, "1y", "y", 10, 20);
        assert_null(rig_row(node, "1z"));
    }
    finish();
}

static void hazard_5_an_insert_comes_after_a_read_of_its_absence(void **state)
{
    (void)state;
    start(3);
    rig_call(0, "r2k / w0x=saw-none", 0);
    rig_expect_row(0, "0x", "saw-none", 16, 16);
    rig_call(2, "w2k=k", 0);
    rig_expect_row(2, "2k", "k", 17, 17);
    finish();
}

static void hazard_5_a_tombstone_outlives_an_older_write(void **state)
{
    (void)state;
    start(3);
    rig_hold(0, 2, true);
    rig_call(0, "w0x=old", 0);
    rig_call(1, "d0x", 0);
    finish();
    assert_null(rig_row(2, "0x"));

    /* Its lease outlives it too. */
    rig_call(0, "w0x=again", 0);
    rig_expect_row(2, "0x", "again", 18, 18);
}

static void hazard_5_reading_missing_keys_takes_no_memory(void **state)
{
    char script[32];

    (void)state;
    start(3);

    uint64_t bytes = rig_worker(2)->store.user.bytes;

    for (unsigned i = 0; i < 300; i++) {
        snprintf(script, sizeof(script), "r2k%u / w0x=v", i);
        rig_call(0, script, 0);
        assert_int_equal(rig_worker(2)->store.user.bytes, bytes);
        if (i == 0)
            rig_commit();
        bytes = rig_worker(2)->store.user.bytes;
    }
    assert_int_equal(rig_worker(2)->store.user.rows, 2);
}

static void hazard_6_a_blind_write_loses_to_a_concurrent_writer(void **state)
{
    (void)state;
    start(3);
    rig_hold(1, 0, true);
    rig_call(1, "w1y=new w1z=rival", 0);

    /* Its snapshot has the old y, and so does not have the rival's z. */
    const struct rig_reply *reply = rig_call(0, "r1y / w1z=blind", WIRE_SNAPSHOT);

    finish();
    assert_int_equal(rig_counters(0)->aborts_validation, 1);
    rig_expect_reply(reply, WIRE_OK, "new");
}

static void hazard_7_an_abort_is_validated_and_held(void **state)
{
    (void)state;
    start(3);
    rig_seed("2z", "z", 1, 1);

    /* Node 0 gets one transaction's write of z, and not the earlier write of y that it read. */
    rig_hold(1, 0, true);
    rig_call(1, "w1y=Y", 0);
    rig_call(2, "r1y / w2z=Z", 0);

    const struct rig_reply *reply = rig_call(0, "r1y r2z / !", 0);

    release_all();
    rig_run();
    assert_false(reply->arrived);
    finish();
    rig_expect_reply(reply, WIRE_ABORTED, "YZ");
}

static void hazard_9_an_old_views_packets_change_nothing(void **state)
{
    (void)state;
    start(3);
    rig_hold(1, 2, true);
    rig_call(1, "w1y=late", 0);
    rig_change_view(node_bit(0) | node_bit(2), 0);
    finish();
    rig_expect_row(2, "1y", "y", 10, 20);
}

static void hazard_10_an_abort_waits_for_its_late_lock(void **state)
{
    (void)state;
    start(3);
    rig_row(1, "1y")->locked = true;
    rig_hold(2, 0, true);

    const struct rig_reply *reply = rig_call(2, "w0x=a w1y=b", 0);

    rig_hold(2, 0, false);
    rig_run();
    assert_int_equal(rig_counters(2)->aborts_locked, 1);
    assert_false(rig_row(0, "0x")->locked);
    rig_row(1, "1y")->locked = false;
    finish();
    rig_expect_reply(reply, WIRE_OK, "");
}

static void hazard_10_a_dead_coordinator_leaves_no_lock(void **state)
{
    (void)state;
    start(3);
    rig_hold(0, 2, true);
    rig_call(2, "w0x=a w0new=b", 0);
    assert_true(rig_row(0, "0x")->locked);
    rig_change_view(node_bit(0) | node_bit(1), 0);
    rig_expect_clean();
}

static void hazard_11_a_repeat_gets_the_first_outcome(void **state)
{
    (void)state;
    start(3);
    rig_call(0, "r0x / +0x", 0);
    rig_commit();
    rig_change_view(node_bit(1) | node_bit(2), 0);

    const struct rig_reply *again = rig_repeat(2);

    finish();
    rig_expect_reply(again, WIRE_OK, "x");
    assert_true(again->header.flags & WIRE_SETTLED);
    rig_expect_row(1, "0x", "x+", 16, 16);
}

static void hazard_11_a_repeats_abort_stops_the_delayed_first_attempt(void **state)
{
    (void)state;
    start(3);
    rig_hold(RIG_CLIENT, 0, true);

    const struct rig_reply *first = rig_call(0, "r0x / !", 0);
    const struct rig_reply *again = rig_repeat(1);

    rig_call(1, "w0x=changed", 0);
    finish();
    rig_hold(RIG_CLIENT, 0, false);
    finish();
    rig_expect_reply(again, WIRE_ABORTED, "x");
    rig_expect_reply(first, WIRE_ABORTED, "x");
}

static void hazard_11_an_expired_record_is_not_applied_again(void **state)
{
    (void)state;
    rig_config(3, 3)->forget_after_ns = 100000000;
    rig_start();
    rig_seed("0x", "x", 5, 15);
    rig_call(0, "r0x / +0x", 0);
    for (unsigned i = 0; i < 40; i++)
        rig_commit();
    assert_int_equal(rig_counters(0)->records_expired, 1);

    const struct rig_reply *again = rig_repeat(1);

    finish();
    rig_expect_reply(again, WIRE_FORGOTTEN, NULL);
    rig_expect_row(1, "0x", "x+", 16, 16);
}

static void hazard_12_a_backup_without_memory_fails_the_epoch(void **state)
{
    (void)state;
    start(3);

    struct store *store = &rig_worker(2)->store;

    while (heap_allocate(&store->heap, 8) != NULL)
        continue;

    const struct rig_reply *reply = rig_call(0, "w0new=v", 0);

    rig_commit();
    assert_false(reply->arrived);
    assert_int_equal(rig_worker(2)->counters.epochs_failed, 1);
    rig_change_view(7, 0);
    rig_expect_reply(reply, WIRE_RETRY, NULL);
    assert_null(rig_row(0, "0new"));
    reply = rig_call(0, "w0new=v", 0);
    rig_commit();
    rig_expect_reply(reply, WIRE_FULL, NULL);
}

static void hazard_13_a_far_transaction_gets_through_a_stream_of_near_ones(void **state)
{
    (void)state;
    start(3);
    rig_hold(1, 0, true);

    const struct rig_reply *far = rig_call(1, "r0x / w0x=far", 0);

    /* The primary rewrites the row whenever a message of the far one is on its way. */
    for (unsigned round = 0; round < 40 && !far->arrived; round++) {
        rig_call(0, "w0x=near", 0);
        rig_hold(0, 1, true);
        rig_hold(1, 0, false);
        rig_run();
        rig_hold(1, 0, true);
        rig_hold(0, 1, false);
        rig_pass_ms(2);
    }
    rig_expect_reply(far, WIRE_OK, NULL);
    assert_true(rig_counters(1)->aborts_changed > 0);
    finish();
}

static void hazard_14_a_rollback_keeps_a_row_copied_behind_a_live_write(void **state)
{
    (void)state;
    start(3);
    rig_change_view(node_bit(0) | node_bit(1), 0);
    rig_hold(2, 1, true);
    rig_change_view(node_bit(0) | node_bit(1), node_bit(2));
    rig_call(1, "w1y=live", 0);
    rig_hold(2, 1, false);
    rig_run();
    assert_int_equal(rig_worker(2)->counters.copies_merged, 1);
    rig_change_view(7, 0);
    assert_true(has_node(rig_worker(2)->view.placement[1].replicas, 2));
    rig_expect_row(2, "1y", "y", 10, 20);
    finish();
}

static void a_long_procedure_is_ended_before_it_stalls_the_barrier(void **state)
{
    char script[RIG_TEXT_MAX] = "";

    (void)state;
    start(1);
    for (unsigned i = 0; i < 20; i++)
        snprintf(script + strlen(script), sizeof(script) - strlen(script), "r1k%u / ", i);
    rig_hold(1, 0, true);

    const struct rig_reply *slow = rig_call(0, script, 0);
    const struct rig_reply *quick = rig_call(0, "w0x=new", 0);

    rig_commit();
    rig_pass_ms(1500);
    finish();
    rig_expect_reply(slow, WIRE_TOO_LARGE, NULL);
    rig_expect_reply(quick, WIRE_OK, "");
}

static void a_read_waits_while_its_server_is_short_of_buffers(void **state)
{
    (void)state;
    start(1);

    struct heap *buffers = &rig_worker(1)->buffers;
    void *ballast = heap_allocate(buffers, buffers->size / 4 * 3);
    const struct rig_reply *reply = rig_call(0, "r1y /", 0);

    rig_commit();
    assert_false(reply->arrived);
    heap_free(buffers, ballast);
    finish();
    rig_expect_reply(reply, WIRE_OK, "y");
}

static uint64_t version_in(const struct rig_reply *reply)
{
    struct reader reader = reader_of(reply->text, sizeof(reply->text));

    rig_expect_reply(reply, WIRE_OK, NULL);
    return get_u64(&reader);
}

static void a_snapshot_read_is_answered_at_once_and_only_under_a_lease(void **state)
{
    (void)state;
    start(3);
    rig_call(1, "w1y=new", 0);
    rig_set_lease(true);
    assert_int_equal(version_in(rig_get(2, "1y")), 10);
    rig_set_lease(false);

    const struct rig_reply *unleased = rig_get(2, "1y");

    assert_false(unleased->arrived);
    rig_commit();
    assert_int_equal(version_in(unleased), 21);
}

static void a_snapshot_read_waits_between_prepared_and_the_decision(void **state)
{
    (void)state;
    start(3);
    rig_set_lease(true);

    const struct rig_reply *write = rig_call(1, "w1y=new", 0);

    rig_hold(1, 0, true);
    rig_commit();
    rig_hold(0, 2, true);
    rig_hold(1, 0, false);
    rig_run();
    rig_expect_reply(write, WIRE_OK, "");

    const struct rig_reply *read = rig_get(2, "1y");

    assert_false(read->arrived);
    finish();
    assert_int_equal(version_in(read), 21);
}

static void write_at_backup(struct worker *backup, unsigned table, uint32_t number, uint32_t size)
{
    static const uint8_t value[200];
    struct key key = {.bytes = (const uint8_t *)&number, .size = sizeof(number), .table = table};

    key.hash = store_hash(&backup->store, &key);
    replica_write(&backup->engine, &key, NULL, 0,
                  &(struct image){.wts = 1, .value = value, .size = size});
}

/* Without room for its record, no delete could ever commit again. */
static void hazard_12_a_full_backup_keeps_room_for_a_record(void **state)
{
    struct worker *backup;

    (void)state;
    rig_config(2, 2)->store_size = NODE_STORE_MIN;
    rig_start();
    backup = rig_worker(1);
    for (uint32_t number = 0; !backup->engine.failed; number++) {
        store_commit(&backup->store, backup->store.epoch + 1);
        write_at_backup(backup, TABLE_DEFAULT, number, 150);
    }
    store_rollback(&backup->store, backup->store.epoch + 1);
    backup->engine.failed = false;
    write_at_backup(backup, TABLE_RECORDS, 0, 200);
    assert_false(backup->engine.failed);
}

/* The link is lost in the same turn in which the leader's own disk reports. */
static void hazard_15_a_member_whose_link_is_lost_still_counts(void **state)
{
    static struct disk_queue queue;
    struct worker *leader;
    uint64_t acknowledged;

    (void)state;
    rig_config(2, 2);
    rig_start();
    leader = rig_worker(0);
    acknowledged = leader->engine.terms.acknowledged;
    store_commit(&leader->store, leader->store.epoch + 1);
    leader->durability.queue = &queue;
    leader->durability.noted = acknowledged;
    leader->durability.synced = acknowledged + 1;
    leader->durability.peers_synced[1] = acknowledged;
    rpc_close(leader->engine.peers[1].link);
    peers_detach(&leader->engine, 1);
    engine_fail(&leader->engine);
    durability_poll(leader);
    assert_int_equal(leader->engine.terms.acknowledged, acknowledged);
}

int main(void)
{
#define TEST(name) cmocka_unit_test_teardown(name, rig_teardown)
    const struct CMUnitTest tests[] = {
        TEST(hazard_1_no_reply_until_every_replica_has_the_write),
        TEST(hazard_2_an_old_lease_does_not_validate_a_commit),
        TEST(hazard_3_a_promoted_backup_writes_beyond_every_lease),
        TEST(hazard_4_an_epoch_that_all_prepared_commits),
        TEST(hazard_4_an_epoch_that_one_did_not_prepare_rolls_back),
        TEST(hazard_5_an_insert_comes_after_a_read_of_its_absence),
        TEST(hazard_5_a_tombstone_outlives_an_older_write),
        TEST(hazard_5_reading_missing_keys_takes_no_memory),
        TEST(hazard_6_a_blind_write_loses_to_a_concurrent_writer),
        TEST(hazard_7_an_abort_is_validated_and_held),
        TEST(hazard_9_an_old_views_packets_change_nothing),
        TEST(hazard_10_an_abort_waits_for_its_late_lock),
        TEST(hazard_10_a_dead_coordinator_leaves_no_lock),
        TEST(hazard_11_a_repeat_gets_the_first_outcome),
        TEST(hazard_11_a_repeats_abort_stops_the_delayed_first_attempt),
        TEST(hazard_11_an_expired_record_is_not_applied_again),
        TEST(hazard_12_a_backup_without_memory_fails_the_epoch),
        TEST(hazard_12_a_full_backup_keeps_room_for_a_record),
        TEST(hazard_13_a_far_transaction_gets_through_a_stream_of_near_ones),
        TEST(hazard_14_a_rollback_keeps_a_row_copied_behind_a_live_write),
        TEST(a_long_procedure_is_ended_before_it_stalls_the_barrier),
        TEST(a_read_waits_while_its_server_is_short_of_buffers),
        TEST(a_snapshot_read_is_answered_at_once_and_only_under_a_lease),
        TEST(a_snapshot_read_waits_between_prepared_and_the_decision),
        TEST(hazard_15_a_member_whose_link_is_lost_still_counts),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
