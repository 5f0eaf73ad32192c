#include "tests/unit/raft_world.h"

#include <errno.h>
#include <ftw.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

struct world world;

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

static int io_load(struct raft_io *io, raft_term *term, raft_id *vote,
                   struct raft_snapshot **snapshot, raft_index *first, struct raft_entry **entries,
                   size_t *count)
{
    (void)io;
    *term = world.disk.term;
    *vote = world.disk.vote;
    *snapshot = world.disk.snapshot;
    *first = *snapshot != NULL ? (*snapshot)->index + 1 : 1;
    *count = world.disk.count;
    *entries = raft_malloc(sizeof(world.disk.log));
    memcpy(*entries, world.disk.log, sizeof(world.disk.log));
    return 0;
}

static int io_start(struct raft_io *io, unsigned ms, raft_io_tick_cb tick, raft_io_recv_cb receive)
{
    (void)io, (void)ms;
    world.tick = tick;
    world.receive = receive;
    return 0;
}

static int io_set_vote(struct raft_io *io, raft_id vote)
{
    (void)io;
    world.disk.vote = vote;
    return world.disk.broken ? RAFT_IOERR : 0;
}

static int io_set_term(struct raft_io *io, raft_term term)
{
    world.disk.term = term;
    world.disk.term_writes++;
    return io_set_vote(io, 0);
}

/* Refusing the message spares us its callback. libraft goes on as if it were lost. */
static int io_send(struct raft_io *io, struct raft_io_send *request,
                   const struct raft_message *message, raft_io_send_cb sent)
{
    (void)io, (void)request, (void)sent;
    assert_non_null(message->server_address);
    assert_int_equal(message->server_address[0], '0' + message->server_id);
    if (message->server_id == 2)
        world.sent[message->type] = *message;
    return RAFT_NOCONNECTION;
}

static int io_append(struct raft_io *io, struct raft_io_append *request,
                     const struct raft_entry *entries, unsigned count, raft_io_append_cb stored)
{
    (void)io;
    if (world.disk.refusal != 0)
        return world.disk.refusal;
    request->cb = stored;
    world.appends[world.append_count++] = request;
    world.disk.appended = entries[count - 1];
    return 0;
}

static int io_truncate(struct raft_io *io, raft_index index)
{
    (void)io, (void)index;
    return world.disk.refusal;
}

static int io_snapshot_put(struct raft_io *io, unsigned trailing,
                           struct raft_io_snapshot_put *request,
                           const struct raft_snapshot *snapshot, raft_io_snapshot_put_cb put)
{
    (void)io, (void)trailing;
    if (world.disk.refusal != 0)
        return world.disk.refusal;
    request->cb = put;
    world.put = request;
    world.snapshot_voters = raft_voter_mask(&snapshot->configuration);
    world.snapshot_change_index = snapshot->configuration_index;
    return 0;
}

static int io_snapshot_get(struct raft_io *io, struct raft_io_snapshot_get *request,
                           raft_io_snapshot_get_cb got)
{
    (void)io;
    if (world.disk.refusal != 0)
        return world.disk.refusal;
    request->cb = got;
    world.get = request;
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

static struct raft_buffer content(void)
{
    return (struct raft_buffer){raft_calloc(1, 8), 8};
}

static int fsm_apply(struct raft_fsm *fsm, const struct raft_buffer *entry, void **result)
{
    (void)fsm, (void)entry;
    *result = NULL;
    world.applied++;
    return 0;
}

static int fsm_snapshot(struct raft_fsm *fsm, struct raft_buffer **buffers, unsigned *count)
{
    (void)fsm;
    if (!raft_guard_may_snapshot(&world.guard))
        return RAFT_BUSY;
    *count = 1;
    *buffers = raft_malloc(sizeof(**buffers));
    **buffers = content();
    return 0;
}

static int fsm_restore(struct raft_fsm *fsm, struct raft_buffer *snapshot)
{
    (void)fsm;
    raft_free(snapshot->base);
    return 0;
}

int world_set_up(void **state)
{
    (void)state;
    memset(&world, 0, sizeof(world));
    world.fsm = (struct raft_fsm){
        .version = 1, .apply = fsm_apply, .snapshot = fsm_snapshot, .restore = fsm_restore};
    world.guard.directory = "/";
    world.guard.election_ms = ELECTION_MS;
    world.guard.io = (struct raft_io){
        .version = 1,
        .init = io_init,
        .close = io_close,
        .load = io_load,
        .start = io_start,
        .set_term = io_set_term,
        .set_vote = io_set_vote,
        .send = io_send,
        .append = io_append,
        .truncate = io_truncate,
        .snapshot_put = io_snapshot_put,
        .snapshot_get = io_snapshot_get,
        .time = io_time,
        .random = io_random,
    };
    world.disk.term = 2;
    store(change(1, RAFT_VOTER, 3));
    store(command(2));
    raft_guard_install(&world.guard);
    return raft_init(&world.raft, &world.guard.io, &world.fsm, 1, "1");
}

static void on_closed(struct raft *raft)
{
    (void)raft;
    world.closes++;
}

int world_tear_down(void **state)
{
    (void)state;
    raft_close(&world.raft, on_closed);
    world.disk.status = RAFT_CANCELED;
    finish_appends();
    finish_snapshot();
    assert_int_equal(world.closes, 0);
    raft_guard_finish(&world.guard);
    assert_int_equal(world.closes, 1);
    return 0;
}

void list_members(struct raft_configuration *members, int role, raft_id last)
{
    raft_configuration_init(members);
    for (raft_id id = 1; id <= last; id++)
        raft_configuration_add(members, id, (char[]){(char)('0' + id), '\0'},
                               id == 1 ? role : RAFT_VOTER);
}

struct raft_entry change(raft_term term, int role, raft_id last)
{
    struct raft_entry entry = {.term = term, .type = RAFT_CHANGE};
    struct raft_configuration members;

    list_members(&members, role, last);
    raft_configuration_encode(&members, &entry.buf);
    raft_configuration_close(&members);
    return entry;
}

struct raft_entry command(raft_term term)
{
    return (struct raft_entry){.term = term, .type = RAFT_COMMAND, .buf = content()};
}

struct raft_snapshot *make_snapshot(raft_index index, raft_term term)
{
    struct raft_snapshot *snapshot = raft_malloc(sizeof(*snapshot));

    *snapshot = (struct raft_snapshot){.index = index, .term = term, .configuration_index = 1};
    list_members(&snapshot->configuration, RAFT_VOTER, 3);
    snapshot->n_bufs = 1;
    snapshot->bufs = raft_malloc(sizeof(*snapshot->bufs));
    snapshot->bufs[0] = content();
    return snapshot;
}

void store(struct raft_entry entry)
{
    entry.batch = entry.buf.base;
    world.disk.log[world.disk.count++] = entry;
}

void store_snapshot(raft_index index, raft_term term)
{
    while (world.disk.count != 0)
        raft_free(world.disk.log[--world.disk.count].batch);
    world.disk.snapshot = make_snapshot(index, term);
}

void start(void)
{
    raft_set_election_timeout(&world.raft, ELECTION_MS);
    assert_int_equal(raft_start(&world.raft), 0);
}

void finish_appends(void)
{
    for (unsigned i = 0; i < world.append_count; i++)
        world.appends[i]->cb(world.appends[i], world.disk.status);
    world.append_count = 0;
}

void finish_snapshot(void)
{
    struct raft_io_snapshot_put *put = world.put;

    world.put = NULL;
    if (put != NULL)
        put->cb(put, world.disk.status);
}

void let_pass(raft_time ms)
{
    world.now_ms += ms;
    world.tick(&world.guard.io);
}

void settle(void)
{
    raft_guard_settle(&world.guard);
}

void hear(struct raft_message message)
{
    message.server_id = 2;
    if (message.server_address == NULL)
        message.server_address = "2";
    world.receive(&world.guard.io, &message);
}

void hear_refusal(raft_index rejected, raft_index last)
{
    hear((struct raft_message){
        .type = MESSAGE_APPEND_RESULT,
        .append_entries_result = {.term = 3, .rejected = rejected, .last_log_index = last}});
}

void hear_acknowledgement(raft_index index)
{
    hear_refusal(0, index);
}

void hear_snapshot(raft_term term, raft_index index)
{
    struct raft_message message = {
        .type = MESSAGE_SNAPSHOT,
        .install_snapshot = {.term = term, .last_index = index, .last_term = term, .conf_index = 1},
    };

    list_members(&message.install_snapshot.conf, RAFT_VOTER, 3);
    message.install_snapshot.data = content();
    hear(message);
}

void hear_entries(struct raft_append_entries append, struct raft_entry *entries, unsigned count)
{
    uint8_t *batch = count != 0 ? raft_malloc(4096) : NULL;

    append.n_entries = count;
    append.entries = count != 0 ? raft_calloc(count, sizeof(*entries)) : NULL;
    for (size_t i = 0, at = 0; i < count; at += entries[i++].buf.len) {
        append.entries[i] = entries[i];
        append.entries[i].batch = batch;
        append.entries[i].buf.base = memcpy(batch + at, entries[i].buf.base, entries[i].buf.len);
        raft_free(entries[i].buf.base);
    }
    hear((struct raft_message){.type = MESSAGE_APPEND, .append_entries = append});
}

void hear_entry(struct raft_entry entry)
{
    hear_entries((struct raft_append_entries){.term = entry.term,
                                              .prev_log_index = OLD_ENTRY,
                                              .prev_log_term = 2},
                 &entry, 1);
}

void win_election(void)
{
    let_pass(2ULL * ELECTION_MS);
    hear((struct raft_message){
        .type = MESSAGE_VOTE_RESULT,
        .request_vote_result = {.term = world.disk.term, .vote_granted = true}});
    assert_int_equal(raft_state(&world.raft), RAFT_LEADER);
}

void take_office(void)
{
    win_election();
    settle();
    finish_appends();
    hear((struct raft_message){.type = MESSAGE_APPEND_RESULT,
                               .append_entries_result = {
                                   .term = world.disk.term,
                                   .last_log_index = raft_last_index(&world.raft),
                               }});
    assert_true(raft_guard_is_leader(&world.guard));
}

uint64_t voters(void)
{
    return raft_voter_mask(&world.raft.configuration);
}

static int remove_file(const char *path, const struct stat *status, int type, struct FTW *walk)
{
    (void)status, (void)type, (void)walk;
    return remove(path);
}

int remove_directory(const char *path)
{
    return nftw(path, remove_file, 1, FTW_DEPTH);
}

bool can_run_on_files(void)
{
    return syscall(SYS_io_setup, 0, NULL) == 0 || errno != ENOSYS;
}
