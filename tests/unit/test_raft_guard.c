/*
 * The real libraft behind the guard, on scripted I/O. It is node 1 of 3, in term 2, and its log
 * holds the first configuration and one entry of term 2 that is not known to be committed.
 */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>

#include <cmocka.h>

#include <string.h>

#include "ctrl/raft/raft_guard.h"
#include "ctrl/raft/raft_log.h"

#define OLD_ENTRY 2
#define BARRIER 3

static struct world {
    struct raft raft;
    struct raft_guard guard;
    struct raft_fsm fsm;
    raft_time now_ms;
    raft_io_tick_cb tick;
    raft_io_recv_cb receive;
    struct raft_io_append *append;
    struct raft_message sent[RAFT_IO_TIMEOUT_NOW + 1]; /* the last of each type */
    unsigned applied;
} world;

static int io_init(struct raft_io *io, raft_id id, const char *address)
{
    (void)io, (void)id, (void)address;
    return 0;
}

static void io_close(struct raft_io *io, raft_io_close_cb closed)
{
    /* Twice, as the real one may. */
    for (int i = 0; i < 2 && closed != NULL; i++)
        closed(io);
}

/* Node 1 in this role, and the other voters up to `last`. */
static struct raft_entry configuration(raft_term term, int role, raft_id last)
{
    struct raft_entry entry = {.term = term, .type = RAFT_CHANGE};
    struct raft_configuration members;

    raft_configuration_init(&members);
    for (raft_id id = 1; id <= last; id++)
        raft_configuration_add(&members, id, (char[]){(char)('0' + id), '\0'},
                               id == 1 ? role : RAFT_VOTER);
    raft_configuration_encode(&members, &entry.buf);
    raft_configuration_close(&members);
    return entry;
}

static int io_load(struct raft_io *io, raft_term *term, raft_id *vote,
                   struct raft_snapshot **snapshot, raft_index *start, struct raft_entry **entries,
                   size_t *count)
{
    struct raft_entry *log = raft_calloc(OLD_ENTRY, sizeof(*log));

    (void)io;
    log[0] = configuration(1, RAFT_VOTER, 3);
    log[1] = (struct raft_entry){.term = 2, .type = RAFT_COMMAND, .buf = {raft_calloc(1, 8), 8}};
    *term = 2;
    *vote = 0;
    *snapshot = NULL;
    *start = 1;
    *entries = log;
    *count = OLD_ENTRY;
    return 0;
}

static int io_start(struct raft_io *io, unsigned ms, raft_io_tick_cb tick, raft_io_recv_cb receive)
{
    (void)io, (void)ms;
    world.tick = tick;
    world.receive = receive;
    return 0;
}

static int io_store(struct raft_io *io, unsigned long long term_or_vote)
{
    (void)io, (void)term_or_vote;
    return 0;
}

/* Refusing the message spares us its callback. libraft goes on as if it were lost. */
static int io_send(struct raft_io *io, struct raft_io_send *request,
                   const struct raft_message *message, raft_io_send_cb sent)
{
    (void)io, (void)request, (void)sent;
    world.sent[message->type] = *message;
    return RAFT_NOCONNECTION;
}

static int io_append(struct raft_io *io, struct raft_io_append *request,
                     const struct raft_entry *entries, unsigned count, raft_io_append_cb stored)
{
    (void)io, (void)entries, (void)count;
    request->cb = stored;
    world.append = request;
    return 0;
}

static int io_truncate(struct raft_io *io, raft_index index)
{
    (void)io, (void)index;
    return 0;
}

static raft_time io_time(struct raft_io *io)
{
    (void)io;
    return world.now_ms;
}

static int io_random(struct raft_io *io, int min, int max)
{
    (void)io, (void)max;
    return min;
}

static int fsm_apply(struct raft_fsm *fsm, const struct raft_buffer *entry, void **result)
{
    (void)fsm, (void)entry, (void)result;
    world.applied++;
    return 0;
}

static int set_up(void **state)
{
    (void)state;
    memset(&world, 0, sizeof(world));
    world.fsm = (struct raft_fsm){.version = 1, .apply = fsm_apply};
    world.guard.io = (struct raft_io){
        .version = 1,
        .init = io_init,
        .close = io_close,
        .load = io_load,
        .start = io_start,
        .set_term = io_store,
        .set_vote = io_store,
        .send = io_send,
        .append = io_append,
        .truncate = io_truncate,
        .time = io_time,
        .random = io_random,
    };
    raft_guard_install(&world.guard);
    assert_int_equal(raft_init(&world.raft, &world.guard.io, &world.fsm, 1, "1"), 0);
    return raft_start(&world.raft);
}

static void finish_append(void)
{
    struct raft_io_append *append = world.append;

    world.append = NULL;
    if (append != NULL)
        append->cb(append, 0);
}

static int tear_down(void **state)
{
    (void)state;
    finish_append();
    raft_close(&world.raft, NULL);
    raft_guard_finish(&world.guard);
    return 0;
}

static void hear(struct raft_message message)
{
    message.server_id = 2;
    message.server_address = "2";
    world.receive(&world.guard.io, &message);
}

static void hear_acknowledgement(raft_index index)
{
    hear((struct raft_message){.type = RAFT_IO_APPEND_ENTRIES_RESULT,
                               .append_entries_result = {.term = 3, .last_log_index = index}});
}

static void win_election(void)
{
    world.now_ms += world.raft.election_timeout;
    world.tick(&world.guard.io);
    hear((struct raft_message){.type = RAFT_IO_REQUEST_VOTE_RESULT,
                               .request_vote_result = {3, true, raft_tribool_false}});
    assert_int_equal(raft_state(&world.raft), RAFT_LEADER);
}

static void the_first_heartbeat_carries_the_barrier(void **state)
{
    const struct raft_message *sent = &world.sent[RAFT_IO_APPEND_ENTRIES];

    (void)state;
    win_election();
    assert_int_equal(sent->type, 0);
    raft_guard_settle(&world.guard);
    assert_int_equal(sent->append_entries.prev_log_index + sent->append_entries.n_entries, BARRIER);
}

static void an_old_entry_commits_only_with_the_barrier(void **state)
{
    (void)state;
    win_election();
    raft_guard_settle(&world.guard);
    hear_acknowledgement(OLD_ENTRY);
    finish_append();
    hear_acknowledgement(OLD_ENTRY);
    assert_int_equal(world.applied, 0);
    assert_false(raft_guard_is_leader(&world.guard));

    hear_acknowledgement(BARRIER);
    assert_int_equal(world.applied, 1);
    assert_true(raft_guard_is_leader(&world.guard));

    world.sent[RAFT_IO_APPEND_ENTRIES].append_entries.leader_commit = 0;
    raft_guard_settle(&world.guard);
    assert_int_equal(world.sent[RAFT_IO_APPEND_ENTRIES].append_entries.leader_commit, BARRIER);
}

static void a_refused_pre_vote_tells_the_term(void **state)
{
    const struct raft_message *sent = &world.sent[RAFT_IO_REQUEST_VOTE_RESULT];

    (void)state;
    hear((struct raft_message){.type = RAFT_IO_REQUEST_VOTE,
                               .request_vote = {.term = 1, .candidate_id = 2, .pre_vote = true}});
    assert_false(sent->request_vote_result.vote_granted);
    assert_int_equal(sent->request_vote_result.term, 2);
}

static void a_probe_changes_nothing(void **state)
{
    (void)state;
    raft_guard_settle(&world.guard);

    struct raft_message probe = world.sent[RAFT_IO_APPEND_ENTRIES_RESULT];

    assert_int_equal(probe.type, RAFT_IO_APPEND_ENTRIES_RESULT);
    win_election();
    hear(probe);
    assert_int_equal(raft_state(&world.raft), RAFT_LEADER);
    assert_false(world.raft.leader_state.progress[1].recent_recv);
}

/* Node 2 leads, in the entry's term, and sends it as the next after the old one. */
static void hear_entry(struct raft_entry entry)
{
    struct raft_entry *entries = raft_malloc(sizeof(*entries));

    entry.batch = entry.buf.base;
    *entries = entry;
    hear((struct raft_message){.type = RAFT_IO_APPEND_ENTRIES,
                               .append_entries = {.term = entry.term,
                                                  .prev_log_index = OLD_ENTRY,
                                                  .prev_log_term = 2,
                                                  .entries = entries,
                                                  .n_entries = 1}});
}

static bool grants_vote(void)
{
    struct raft_message *sent = &world.sent[RAFT_IO_REQUEST_VOTE_RESULT];

    *sent = (struct raft_message){0};
    hear((struct raft_message){.type = RAFT_IO_REQUEST_VOTE,
                               .request_vote = {9, 2, 9, 8, true, false}});
    return sent->request_vote_result.vote_granted;
}

static void the_configuration_is_the_last_in_the_log(void **state)
{
    (void)state;
    hear_entry(configuration(3, RAFT_VOTER, 4));
    assert_int_equal(raft_voter_mask(&world.raft), 0xf);
    assert_false(raft_guard_is_stable(&world.guard));
    assert_false(raft_guard_may_snapshot(&world.guard));
    finish_append();

    /* As after a restart, when libraft takes it for committed. */
    world.raft.configuration_index = OLD_ENTRY + 1;
    world.raft.configuration_uncommitted_index = 0;
    hear_entry((struct raft_entry){.term = 4, .type = RAFT_COMMAND, .buf = {raft_calloc(1, 8), 8}});
    assert_int_equal(raft_voter_mask(&world.raft), 0x7);
    assert_true(raft_guard_is_stable(&world.guard));
}

static void a_server_that_missed_its_promotion_votes(void **state)
{
    (void)state;
    hear_entry(configuration(3, RAFT_STANDBY, 2));
    finish_append();
    assert_true(grants_vote());
    assert_int_equal(raft_voter_mask(&world.raft), 0x2);
}

static void a_learner_neither_votes_nor_stands(void **state)
{
    (void)state;
    world.guard.learning = true;
    assert_false(grants_vote());
    world.now_ms += world.raft.election_timeout;
    world.tick(&world.guard.io);
    assert_int_equal(raft_state(&world.raft), RAFT_FOLLOWER);

    world.guard.learning = false;
    assert_true(grants_vote());
}

static void a_sole_voter_leads_in_a_new_term(void **state)
{
    (void)state;
    hear_entry(configuration(3, RAFT_VOTER, 1));
    finish_append();
    world.now_ms += world.raft.election_timeout;
    world.tick(&world.guard.io);
    raft_guard_settle(&world.guard);
    assert_int_equal(raft_log_last_term(&world.raft), 4);
}

static void a_follower_whose_log_has_shrunk_is_sent_it_again(void **state)
{
    (void)state;
    win_election();
    raft_guard_settle(&world.guard);
    finish_append();
    hear_acknowledgement(BARRIER);
    hear((struct raft_message){.type = RAFT_IO_APPEND_ENTRIES_RESULT,
                               .append_entries_result = {3, BARRIER, OLD_ENTRY}});
    assert_true(world.raft.leader_state.progress[1].next_index <= BARRIER);
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(the_first_heartbeat_carries_the_barrier),
        TEST(an_old_entry_commits_only_with_the_barrier),
        TEST(a_refused_pre_vote_tells_the_term),
        TEST(a_probe_changes_nothing),
        TEST(the_configuration_is_the_last_in_the_log),
        TEST(a_server_that_missed_its_promotion_votes),
        TEST(a_learner_neither_votes_nor_stands),
        TEST(a_sole_voter_leads_in_a_new_term),
        TEST(a_follower_whose_log_has_shrunk_is_sent_it_again),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
