#include "ctrl/raft/raft_guard.h"

#include <limits.h>
#include <string.h>
#include <sys/param.h>

#include "ctrl/raft/libraft.h"
#include "ctrl/raft/raft_guard_parts.h"
#include "ctrl/raft/raft_servers.h"

#define PROBE_GAP_MS 200

static raft_id leader_of(const struct raft_guard *guard)
{
    const char *address;
    raft_id leader;

    raft_leader(raft_of(guard), &leader, &address);
    return leader;
}

bool guard_has_barrier(const struct raft_guard *guard)
{
    return raft_state(raft_of(guard)) == RAFT_LEADER && guard->barrier_term == guard->term;
}

bool raft_guard_is_leader(const struct raft_guard *guard)
{
    return !guard->halted && guard_has_barrier(guard) && leader_of(guard) == guard->id &&
           raft_last_applied(raft_of(guard)) >= guard->barrier_index;
}

/* A server without a vote never doubts its leader. */
bool raft_guard_has_leader(struct raft_guard *guard, raft_time within_ms)
{
    raft_id leader = leader_of(guard);

    return leader == guard->id ||
           (leader != 0 && guard->io.time(&guard->io) - guard->heard_ms < within_ms);
}

bool raft_guard_is_stable(const struct raft_guard *guard)
{
    return raft_outline_last_change(&guard->log, ULLONG_MAX) <= raft_last_applied(raft_of(guard));
}

bool raft_guard_may_snapshot(const struct raft_guard *guard)
{
    return !guard->halted &&
           raft_outline_last_change(&guard->log, ULLONG_MAX) <= guard->settled_index;
}

raft_index raft_guard_kept_index(const struct raft_guard *guard)
{
    return MIN(raft_last_applied(raft_of(guard)), raft_of(guard)->last_stored);
}

void raft_guard_halt(struct raft_guard *guard, const struct failure *cause)
{
    if (!guard->halted)
        guard->failure = *cause;
    guard->halted = true;
}

static bool has_voted_otherwise(const struct raft_guard *guard,
                                const struct raft_request_vote *request)
{
    return !request->pre_vote && request->term == guard->term && guard->vote != 0 &&
           guard->vote != request->candidate_id;
}

/* By Raft's rules. libraft has taken the request's term by now, and does not learn of the vote. */
static bool cast_vote(struct raft_guard *guard, const struct raft_request_vote *request)
{
    raft_term last_term = raft_outline_last_term(&guard->log);

    if (request->term < guard->term || request->last_log_term < last_term ||
        (request->last_log_term == last_term &&
         request->last_log_index < raft_outline_last_index(&guard->log)))
        return false;
    if (!request->pre_vote)
        guard->io.set_vote(&guard->io, request->candidate_id);
    return true;
}

static int guarded_send(struct raft_io *io, struct raft_io_send *request,
                        const struct raft_message *message, raft_io_send_cb sent)
{
    struct raft_guard *guard = (struct raft_guard *)io;
    struct raft_message copy = *message;
    struct raft_request_vote_result *answer = &copy.request_vote_result;

    if (copy.type == MESSAGE_VOTE_RESULT && guard->ballot != NULL)
        answer->vote_granted = cast_vote(guard, guard->ballot);
    if (copy.type == MESSAGE_VOTE_RESULT && !answer->vote_granted)
        answer->term = MAX(answer->term, guard->term);
    if (guard->halted || guard->closed != NULL || copy.server_id == guard->id ||
        !libraft_amend(guard, &copy) || guard->inner.send(io, request, &copy, sent) != 0)
        return libraft_lose(&copy, request, sent);
    return 0;
}

static void on_own_message_sent(struct raft_io_send *request, int status)
{
    (void)status;
    raft_free(request);
}

void guard_send(struct raft_guard *guard, const struct raft_message *message)
{
    struct raft_io_send *request = raft_malloc(sizeof(*request));

    if (request != NULL && guarded_send(&guard->io, request, message, on_own_message_sent) != 0)
        raft_free(request);
}

void guard_discard(struct raft_message *message)
{
    if (message->type == MESSAGE_APPEND && message->append_entries.n_entries != 0) {
        raft_free(message->append_entries.entries[0].batch);
        raft_free(message->append_entries.entries);
    } else if (message->type == MESSAGE_SNAPSHOT) {
        raft_configuration_close(&message->install_snapshot.conf);
        raft_free(message->install_snapshot.data.base);
    }
}

/* It hears itself ask for its vote. */
void guard_begin_term(struct raft_guard *guard)
{
    struct raft_message message = {
        .type = MESSAGE_VOTE,
        .server_id = guard->id,
        .server_address = "",
        .request_vote = {.term = guard->term + 1,
                         .candidate_id = guard->id,
                         .last_log_term = guard->term + 1,
                         .disrupt_leader = true},
    };

    guard->begun_term = guard->term + 1;
    libraft_receive(guard, &message);
}

static void take_vote_request(struct raft_guard *guard, struct raft_message *message)
{
    const struct raft_configuration *members = &raft_of(guard)->configuration;
    const struct raft_server *sender = raft_find_server(members, message->server_id);
    const struct raft_server *self = raft_find_server(members, guard->id);
    struct raft_request_vote *request = &message->request_vote;

    if (guard->learning || self == NULL || has_voted_otherwise(guard, request) ||
        (leader_of(guard) != 0 && sender != NULL &&
         strcmp(sender->address, message->server_address) != 0))
        return;
    if (self->role != RAFT_VOTER &&
        (request->disrupt_leader || !raft_guard_has_leader(guard, guard->election_ms))) {
        request->disrupt_leader = true;
        guard->ballot = request;
    }
    libraft_receive(guard, message);
    guard->ballot = NULL;
}

static bool is_sole_voter(const struct raft_guard *guard)
{
    return raft_is_sole_voter(&raft_of(guard)->configuration, guard->id);
}

/*
 * Every leader from our term on has our snapshot's last entry. Its answer makes this one go on from
 * there, so the entries after it come again.
 */
static void skip_to_snapshot(const struct raft_guard *guard, struct raft_message *message)
{
    struct raft_append_entries *append = &message->append_entries;

    guard_discard(message);
    append->entries = NULL;
    append->n_entries = 0;
    append->prev_log_index = guard->log.snapshot_index;
    append->prev_log_term = guard->log.snapshot_term;
}

static void guarded_receive(struct raft_io *io, struct raft_message *message)
{
    struct raft_guard *guard = (struct raft_guard *)io;
    struct raft_append_entries *append = &message->append_entries;

    if (message->type == MESSAGE_APPEND && append->prev_log_index < guard->log.snapshot_index)
        skip_to_snapshot(guard, message);
    if (message->type == MESSAGE_APPEND)
        append->leader_commit =
            MIN(append->leader_commit, append->prev_log_index + append->n_entries);
    if (message->type == MESSAGE_APPEND && append->term >= guard->term)
        guard->heard_ms = io->time(io);
    if (guard->halted || (message->type == MESSAGE_SNAPSHOT && guard_is_storing_snapshot(guard)) ||
        (message->type == MESSAGE_TIMEOUT_NOW && (guard->learning || is_sole_voter(guard))))
        guard_discard(message);
    else if (message->type == MESSAGE_VOTE)
        take_vote_request(guard, message);
    else
        libraft_receive(guard, message);
}

static void guarded_tick(struct raft_io *io)
{
    struct raft_guard *guard = (struct raft_guard *)io;

    if (guard->learning || guard->halted)
        return;
    if (raft_state(raft_of(guard)) == RAFT_FOLLOWER && is_sole_voter(guard) &&
        guard->begun_term != guard->term)
        guard_begin_term(guard);
    else
        libraft_tick(guard);
}

static int guarded_init(struct raft_io *io, raft_id id, const char *address)
{
    struct raft_guard *guard = (struct raft_guard *)io;

    guard->id = id;
    guard->version = libraft_open();
    if (guard->version == NULL)
        return RAFT_NOMEM;

    int error = guard->inner.init(io, id, address);

    if (error != 0)
        libraft_close(guard);
    return error;
}

static int guarded_start(struct raft_io *io, unsigned tick_ms, raft_io_tick_cb tick,
                         raft_io_recv_cb receive)
{
    struct raft_guard *guard = (struct raft_guard *)io;

    guard->tick = tick;
    guard->receive = receive;

    int error = guard->inner.start(io, tick_ms, guarded_tick, guarded_receive);

    return error != 0 ? error : guard_disk_start(guard);
}

static void guarded_close(struct raft_io *io, raft_io_close_cb closed)
{
    struct raft_guard *guard = (struct raft_guard *)io;

    guard->closed = closed;
    guard->inner.close(io, NULL);
}

void raft_guard_finish(struct raft_guard *guard)
{
    guard_requests_finish(guard);
    guard->closed(&guard->io);
    guard_disk_finish(guard);
    libraft_close(guard);
}

void raft_guard_install(struct raft_guard *guard)
{
    guard->inner = guard->io;
    guard->io.init = guarded_init;
    guard->io.start = guarded_start;
    guard->io.send = guarded_send;
    guard->io.close = guarded_close;
    guard_disk_install(guard);
    guard_requests_install(guard);
}

static void append_barrier(struct raft_guard *guard)
{
    libraft_take_office(guard);
    /* Set first, since raft_barrier() sends. */
    guard->barrier_term = guard->term;
    guard->barrier_index = raft_last_index(raft_of(guard)) + 1;
    if (raft_barrier(raft_of(guard), &guard->barrier, NULL) != 0)
        guard->barrier_term = 0;
}

/* With an acknowledgement from term 0, which every node ignores. */
static void probe_when_due(struct raft_guard *guard)
{
    const struct raft_configuration *members = &raft_of(guard)->configuration;
    raft_time now_ms = guard->io.time(&guard->io);

    if (now_ms < guard->next_probe_ms)
        return;
    guard->next_probe_ms = now_ms + PROBE_GAP_MS;
    for (unsigned i = 0; i < members->n; i++)
        guard_send(guard, &(struct raft_message){.type = MESSAGE_APPEND_RESULT,
                                                 .server_id = members->servers[i].id,
                                                 .server_address = members->servers[i].address});
}

void raft_guard_settle(struct raft_guard *guard)
{
    struct raft *raft = raft_of(guard);

    guard_halt_on_error(guard, libraft_unreported_error(guard));
    if (guard->halted)
        return;
    guard->settled_index = raft_last_applied(raft);
    if (raft_state(raft) == RAFT_FOLLOWER)
        probe_when_due(guard);
    else if (guard_has_barrier(guard))
        libraft_lead(guard);
    else if (raft_state(raft) == RAFT_LEADER)
        append_barrier(guard);
}
