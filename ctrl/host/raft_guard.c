#include "ctrl/host/raft_guard.h"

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

static int guarded_send(struct raft_io *io, struct raft_io_send *request,
                        const struct raft_message *message, raft_io_send_cb sent)
{
    struct raft_guard *guard = (struct raft_guard *)io;
    struct raft_message copy = *message;
    raft_term term = raft_of(guard)->current_term;

    if (copy.type == RAFT_IO_APPEND_ENTRIES && !has_barrier(guard))
        return RAFT_NOCONNECTION;
    if (copy.type == RAFT_IO_REQUEST_VOTE_RESULT && !copy.request_vote_result.vote_granted &&
        copy.request_vote_result.term < term)
        copy.request_vote_result.term = term;
    return guard->inner.send(io, request, &copy, sent);
}

static void guarded_receive(struct raft_io *io, struct raft_message *message)
{
    struct raft_guard *guard = (struct raft_guard *)io;
    struct raft_append_entries_result *result = &message->append_entries_result;
    const struct raft *raft = raft_of(guard);

    if (message->type == RAFT_IO_APPEND_ENTRIES_RESULT && !barrier_is_stored(guard) &&
        result->rejected == 0 && result->last_log_index > raft->commit_index) {
        result->last_log_index = raft->commit_index;
        guard->acknowledgement_hidden = true;
    }
    guard->receive(io, message);
}

static int guarded_start(struct raft_io *io, unsigned tick_ms, raft_io_tick_cb tick,
                         raft_io_recv_cb receive)
{
    struct raft_guard *guard = (struct raft_guard *)io;

    guard->tick = tick;
    guard->receive = receive;
    return guard->inner.start(io, tick_ms, tick, guarded_receive);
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
}

void raft_guard_install(struct raft_guard *guard)
{
    guard->inner = guard->io;
    guard->io.start = guarded_start;
    guard->io.send = guarded_send;
    guard->io.close = guarded_close;
}

static void append_barrier(struct raft_guard *guard)
{
    struct raft *raft = raft_of(guard);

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
