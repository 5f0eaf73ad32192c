/* Raft halts when its disk fails, and closes without a crash: fault 12 of raft_guard.h. */
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>

#include "tests/unit/raft_world.h"

static void assert_halted_by(int error)
{
    assert_true(world.guard.halted);
    assert_non_null(strstr(world.guard.failure.text, raft_strerror(error)));
}

static void propose(struct raft_apply *request)
{
    struct raft_buffer content = command(3).buf;

    assert_int_equal(raft_apply(&world.raft, request, &content, 1, NULL), 0);
}

static void a_leader_that_cannot_store_an_entry_writes_no_other_in_its_place(void **state)
{
    static struct raft_apply requests[2];

    (void)state;
    start();
    take_office();
    propose(&requests[0]);

    raft_index index = raft_last_index(&world.raft);

    world.disk.status = RAFT_IOERR;
    finish_appends();
    assert_halted_by(RAFT_IOERR);
    assert_false(raft_guard_is_leader(&world.guard));

    propose(&requests[1]);
    assert_int_equal(raft_last_index(&world.raft), index + 1);
    assert_int_equal(world.append_count, 0);
    hear_acknowledgement(index);
    assert_int_equal(libraft_commit_index(&world.raft), index - 1);
}

static void a_leader_halts_when_its_barrier_and_more_fail_together(void **state)
{
    static struct raft_apply request;

    (void)state;
    start();
    win_election();
    settle();
    propose(&request);
    world.disk.status = RAFT_NOSPACE;
    finish_appends();
    assert_halted_by(RAFT_NOSPACE);
}

static void appends_that_closing_cancels_are_no_failure(void **state)
{
    static struct raft_apply requests[2];

    world_set_up(state);
    start();
    take_office();
    propose(&requests[0]);
    propose(&requests[1]);
    world_tear_down(state);
    assert_false(world.guard.halted);
}

static void a_follower_that_cannot_store_an_entry_halts(void **state)
{
    (void)state;
    start();
    hear_entry(command(3));
    world.disk.status = RAFT_IOERR;
    finish_appends();
    assert_halted_by(RAFT_IOERR);
    assert_int_equal(world.sent[MESSAGE_APPEND_RESULT].type, 0);
}

static void a_follower_whose_disk_refuses_to_truncate_halts(void **state)
{
    struct raft_entry rival = command(3);

    (void)state;
    start();
    world.disk.refusal = RAFT_NOMEM;
    hear_entries((struct raft_append_entries){.term = 3, .prev_log_index = 1, .prev_log_term = 1},
                 &rival, 1);
    assert_halted_by(RAFT_NOMEM);
}

/* It refuses them, and the refusal is lost. */
static void entries_of_a_term_that_cannot_be_stored_are_freed_once(void **state)
{
    struct raft_entry entry = command(3);

    (void)state;
    start();
    world.disk.broken = true;
    hear_entries((struct raft_append_entries){.term = 3, .prev_log_index = 5, .prev_log_term = 3},
                 &entry, 1);
    assert_halted_by(RAFT_IOERR);
}

static void a_follower_that_cannot_store_the_leaders_snapshot_halts(void **state)
{
    (void)state;
    start();
    hear_snapshot(3, 9);
    world.disk.status = RAFT_IOERR;
    finish_snapshot();
    assert_halted_by(RAFT_IOERR);
    hear_snapshot(3, 9);
    assert_int_equal(world.sent[MESSAGE_APPEND_RESULT].type, 0);
}

static void a_follower_whose_disk_refuses_the_leaders_snapshot_halts(void **state)
{
    (void)state;
    start();
    world.disk.refusal = RAFT_NOMEM;
    hear_snapshot(3, 9);
    assert_halted_by(RAFT_NOMEM);
}

static void a_node_that_cannot_store_its_own_snapshot_halts(void **state)
{
    (void)state;
    raft_set_snapshot_threshold(&world.raft, OLD_ENTRY);
    start();
    take_office();
    let_pass(1);
    assert_non_null(world.put);
    world.disk.status = RAFT_IOERR;
    finish_snapshot();
    assert_halted_by(RAFT_IOERR);
}

/* As the real I/O does, it hands over a structure whatever the status. */
static void read_for_a_follower(raft_index index, int status)
{
    struct raft_snapshot *snapshot = raft_calloc(1, sizeof(*snapshot));

    snapshot->index = index;
    store_snapshot(5, 2);
    start();
    win_election();
    hear_refusal(5, 0);
    world.get->cb(world.get, snapshot, status);
    assert_int_equal(world.sent[MESSAGE_SNAPSHOT].type, 0);
}

static void a_leader_that_cannot_read_its_snapshot_halts(void **state)
{
    (void)state;
    read_for_a_follower(5, RAFT_IOERR);
    assert_halted_by(RAFT_IOERR);
    assert_non_null(strstr(world.guard.failure.text, "snapshot"));
}

static void a_leader_whose_latest_snapshot_is_gone_halts(void **state)
{
    (void)state;
    read_for_a_follower(4, 0);
    assert_halted_by(RAFT_NOTFOUND);
}

static int transport_init(struct raft_uv_transport *transport, raft_id id, const char *address)
{
    (void)transport, (void)id, (void)address;
    return 0;
}

static int transport_listen(struct raft_uv_transport *transport, raft_uv_accept_cb accept)
{
    (void)transport, (void)accept;
    return 0;
}

static void transport_close(struct raft_uv_transport *transport, raft_uv_transport_close_cb closed)
{
    closed(transport);
}

/* Starts the only node of a cluster on libraft's own I/O, in place of the world's. */
static void start_on_files(uv_loop_t *loop, const char *directory)
{
    static struct raft_uv_transport transport = {
        .init = transport_init, .listen = transport_listen, .close = transport_close};
    struct raft_configuration alone;

    world.guard = (struct raft_guard){.directory = directory};
    libraft_prepare_transport(&transport);
    assert_int_equal(raft_uv_init(&world.guard.io, loop, directory, &transport), 0);
    raft_uv_set_segment_size(&world.guard.io, 64 << 10);
    raft_guard_install(&world.guard);
    assert_int_equal(raft_init(&world.raft, &world.guard.io, &world.fsm, 1, "1"), 0);
    list_members(&alone, RAFT_VOTER, 1);
    assert_int_equal(raft_bootstrap(&world.raft, &alone), 0);
    raft_configuration_close(&alone);
    start();
}

/* 0.22 tells nobody of this failure. */
static void a_write_that_the_kernel_fails_halts_raft(void **state)
{
    char directory[] = "/tmp/scar-raft-XXXXXX";
    struct raft_apply request;
    struct rlimit limit;
    uv_loop_t loop;

    if (!can_run_on_files())
        skip();
    world_set_up(state);
    start();
    world_tear_down(state);
    uv_loop_init(&loop);
    start_on_files(&loop, mkdtemp(directory));
    for (settle(); !raft_guard_is_leader(&world.guard) && !world.guard.halted; settle())
        uv_run(&loop, UV_RUN_ONCE);
    assert_false(world.guard.halted);

    signal(SIGXFSZ, SIG_IGN);
    getrlimit(RLIMIT_FSIZE, &limit);
    setrlimit(RLIMIT_FSIZE, &(struct rlimit){0, limit.rlim_max});
    propose(&request);
    for (; world.applied == 0 && !world.guard.halted; settle())
        uv_run(&loop, UV_RUN_ONCE);
    setrlimit(RLIMIT_FSIZE, &limit);

    raft_close(&world.raft, NULL);
    uv_run(&loop, UV_RUN_DEFAULT);
    raft_guard_finish(&world.guard);
    raft_uv_close(&world.guard.io);
    assert_int_equal(uv_loop_close(&loop), 0);
    assert_int_equal(remove_directory(directory), 0);
    assert_int_equal(world.applied, 0);
    assert_non_null(strstr(world.guard.failure.text, "write failed"));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        WORLD_TEST(a_leader_that_cannot_store_an_entry_writes_no_other_in_its_place),
        WORLD_TEST(a_leader_halts_when_its_barrier_and_more_fail_together),
        cmocka_unit_test(appends_that_closing_cancels_are_no_failure),
        WORLD_TEST(a_follower_that_cannot_store_an_entry_halts),
        WORLD_TEST(a_follower_whose_disk_refuses_to_truncate_halts),
        WORLD_TEST(entries_of_a_term_that_cannot_be_stored_are_freed_once),
        WORLD_TEST(a_follower_that_cannot_store_the_leaders_snapshot_halts),
        WORLD_TEST(a_follower_whose_disk_refuses_the_leaders_snapshot_halts),
        WORLD_TEST(a_node_that_cannot_store_its_own_snapshot_halts),
        WORLD_TEST(a_leader_that_cannot_read_its_snapshot_halts),
        WORLD_TEST(a_leader_whose_latest_snapshot_is_gone_halts),
        cmocka_unit_test(a_write_that_the_kernel_fails_halts_raft),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
