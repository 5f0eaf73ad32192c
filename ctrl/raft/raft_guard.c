#include "ctrl/raft/raft_guard.h"

#include <string.h>

#include "ctrl/raft/raft_log.h"

#define PROBE_GAP_MS 200

static struct raft *raft_of(const struct raft_guard *guard)
{
    return guard->io.data;
}

static bool has_barrier(const struct raft_guard *guard)
{
    const struct raft *raft = raft_of(guard);

    return raft->state == RAFT_LEADER && guard->barrier_term == raft->current_term;
}

static bool barrier_is_stored(const struct raft_guard *guard)
{
    return has_barrier(guard) && raft_of(guard)->last_stored >= guard->barrier.index;
}

bool raft_guard_is_leader(const struct raft_guard *guard)
{
    const struct raft *raft = raft_of(guard);

    return has_barrier(guard) && raft->last_applied >= guard->barrier.index;
}

bool raft_guard_is_stable(const struct raft_guard *guard)
{
    return raft_log_last_change(raft_of(guard)) <= raft_of(guard)->last_applied;
}

/* Nor at a configuration itself: raft_recover() writes one in term 1, and snapshots sort by term.
 */
bool raft_guard_may_snapshot(const struct raft_guard *guard)
{
    return raft_log_last_change(raft_of(guard)) < raft_of(guard)->last_applied;
}

/* A leader's is always right, and a candidate's must not change under its tally. */
static void restore_configuration(struct raft_guard *guard)
{
    struct raft *raft = raft_of(guard);
    struct raft_configuration latest;

    if (raft->state != RAFT_FOLLOWER)
        return;

    raft_index index = raft_log_last_change(raft);

    if (index != 0 ? raft_log_decode_change(raft_log_entry(raft, index), &latest)
                   : raft_copy_configuration(&guard->base, &latest)) {
        raft_configuration_close(&raft->configuration);
        raft->configuration = latest;
    } else {
        raft_configuration_close(&latest);
    }
    if (raft->configuration_index > raft_log_last_index(raft))
        raft->configuration_index = raft->last_applied;
}

static int note_snapshot(struct raft_guard *guard, const struct raft_snapshot *snapshot)
{
    raft_configuration_close(&guard->base);
    return raft_copy_configuration(&snapshot->configuration, &guard->base) ? 0 : RAFT_NOMEM;
}

static int guarded_load(struct raft_io *io, raft_term *term, raft_id *vote,
                        struct raft_snapshot **snapshot, raft_index *start,
                        struct raft_entry **entries, size_t *count)
{
    struct raft_guard *guard = (struct raft_guard *)io;
    int error = guard->inner.load(io, term, vote, snapshot, start, entries, count);

    return error != 0 || *snapshot == NULL ? error : note_snapshot(guard, *snapshot);
}

static int guarded_snapshot_put(struct raft_io *io, unsigned trailing,
                                struct raft_io_snapshot_put *request,
                                const struct raft_snapshot *snapshot, raft_io_snapshot_put_cb put)
{
    struct raft_guard *guard = (struct raft_guard *)io;
    int error = note_snapshot(guard, snapshot);

    return error != 0 ? error : guard->inner.snapshot_put(io, trailing, request, snapshot, put);
}

static int guarded_send(struct raft_io *io, struct raft_io_send *request,
                        const struct raft_message *message, raft_io_send_cb sent)
{
    struct raft_guard *guard = (struct raft_guard *)io;
    struct raft_message copy = *message;
    raft_term term = raft_of(guard)->current_term;

    if (copy.server_address == NULL || (copy.type == RAFT_IO_APPEND_ENTRIES && !has_barrier(guard)))
        return RAFT_NOCONNECTION;
    if (copy.type == RAFT_IO_REQUEST_VOTE_RESULT && !copy.request_vote_result.vote_granted &&
        copy.request_vote_result.term < term)
        copy.request_vote_result.term = term;
    return guard->inner.send(io, request, &copy, sent);
}

static void take_acknowledgement(struct raft_guard *guard, struct raft_message *message)
{
    struct raft_append_entries_result *result = &message->append_entries_result;
    const struct raft *raft = raft_of(guard);
    const struct raft_server *server = raft_find_server(raft, message->server_id);

    if (!barrier_is_stored(guard) && result->rejected == 0 &&
        result->last_log_index > raft->commit_index) {
        result->last_log_index = raft->commit_index;
        guard->acknowledgement_hidden = true;
    }
    if (raft->state == RAFT_LEADER && server != NULL && result->rejected != 0) {
        struct raft_progress *progress =
            &raft->leader_state.progress[server - raft->configuration.servers];

        if (progress->match_index > result->last_log_index)
            progress->match_index = 0;
    }
    guard->receive(&guard->io, message);
}

static void take_vote_request(struct raft_guard *guard, struct raft_message *message)
{
    struct raft *raft = raft_of(guard);
    const struct raft_server *sender = raft_find_server(raft, message->server_id);
    struct raft_server *self = raft_find_server(raft, raft->id);
    const char *address;
    raft_id leader;

    raft_leader(raft, &leader, &address);
    if (guard->learning || self == NULL ||
        (leader != 0 && sender != NULL && strcmp(sender->address, message->server_address) != 0))
        return;

    int role = self->role;

    self->role = RAFT_VOTER;
    guard->receive(&guard->io, message);
    self->role = role;
}

static void guarded_receive(struct raft_io *io, struct raft_message *message)
{
    struct raft_guard *guard = (struct raft_guard *)io;
    struct raft *raft = raft_of(guard);

    restore_configuration(guard);
    if (message->type == RAFT_IO_APPEND_ENTRIES &&
        message->append_entries.term >= raft->current_term)
        raft->configuration_uncommitted_index = 0; /* so that it rolls nothing back */
    if (message->type == RAFT_IO_APPEND_ENTRIES_RESULT)
        take_acknowledgement(guard, message);
    else if (message->type == RAFT_IO_REQUEST_VOTE)
        take_vote_request(guard, message);
    else if (message->type != RAFT_IO_TIMEOUT_NOW || !guard->learning)
        guard->receive(io, message);
    restore_configuration(guard);
}

static void guarded_tick(struct raft_io *io)
{
    struct raft_guard *guard = (struct raft_guard *)io;

    restore_configuration(guard);
    if (!guard->learning)
        guard->tick(io);
}

static int guarded_start(struct raft_io *io, unsigned tick_ms, raft_io_tick_cb tick,
                         raft_io_recv_cb receive)
{
    struct raft_guard *guard = (struct raft_guard *)io;

    guard->tick = tick;
    guard->receive = receive;
    return guard->inner.start(io, tick_ms, guarded_tick, guarded_receive);
}

static void guarded_close(struct raft_io *io, raft_io_close_cb closed)
{
    struct raft_guard *guard = (struct raft_guard *)io;

    guard->closed = closed;
    guard->inner.close(io, NULL);
}

void raft_guard_finish(struct raft_guard *guard)
{
    guard->closed(&guard->io);
    raft_configuration_close(&guard->base);
}

void raft_guard_install(struct raft_guard *guard)
{
    guard->inner = guard->io;
    guard->io.load = guarded_load;
    guard->io.snapshot_put = guarded_snapshot_put;
    guard->io.start = guarded_start;
    guard->io.send = guarded_send;
    guard->io.close = guarded_close;
}

static void append_barrier(struct raft_guard *guard)
{
    struct raft *raft = raft_of(guard);

    if (raft_voter_mask(raft) == 1ULL << (raft->id - 1)) {
        if (guard->io.set_term(&guard->io, raft->current_term + 1) != 0 ||
            guard->io.set_vote(&guard->io, raft->id) != 0)
            return;
        raft->current_term++;
        raft->voted_for = raft->id;
    }
    raft->configuration_uncommitted_index = 0; /* the barrier commits any */
    /* Set first, since raft_barrier() sends. */
    guard->barrier_term = raft->current_term;
    if (raft_barrier(raft, &guard->barrier, NULL) != 0)
        guard->barrier_term = 0;
}

static void send_heartbeats(struct raft_guard *guard)
{
    struct raft *raft = raft_of(guard);

    guard->announced = raft->commit_index;
    guard->acknowledgement_hidden = false;
    for (unsigned i = 0; i < raft->configuration.n; i++)
        raft->leader_state.progress[i].last_send = 0;
    guard->tick(&guard->io);
}

static void on_probe_sent(struct raft_io_send *request, int status)
{
    (void)status;
    raft_free(request);
}

/* An acknowledgement from term 0, which every node ignores. */
static void probe(struct raft_guard *guard, const struct raft_server *server)
{
    struct raft_message message = {
        .type = RAFT_IO_APPEND_ENTRIES_RESULT,
        .server_id = server->id,
        .server_address = server->address,
    };
    struct raft_io_send *request = raft_malloc(sizeof(*request));

    if (request != NULL && guard->inner.send(&guard->io, request, &message, on_probe_sent) != 0)
        raft_free(request);
}

static void probe_when_due(struct raft_guard *guard)
{
    const struct raft *raft = raft_of(guard);
    raft_time now_ms = guard->io.time(&guard->io);

    if (now_ms < guard->next_probe_ms)
        return;
    guard->next_probe_ms = now_ms + PROBE_GAP_MS;
    for (unsigned i = 0; i < raft->configuration.n; i++) {
        if (raft->configuration.servers[i].id != raft->id)
            probe(guard, &raft->configuration.servers[i]);
    }
}

void raft_guard_settle(struct raft_guard *guard)
{
    const struct raft *raft = raft_of(guard);

    if (raft->state == RAFT_FOLLOWER)
        probe_when_due(guard);
    else if (raft->state == RAFT_LEADER && !has_barrier(guard))
        append_barrier(guard);
    else if (barrier_is_stored(guard) &&
             (guard->acknowledgement_hidden || guard->announced != raft->commit_index))
        send_heartbeats(guard);
}
