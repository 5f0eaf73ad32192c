/*
 * For Canonical's libraft 0.15, which Debian 12 has. No other file touches its private structures.
 *
 * 1. Its follower acknowledges a heartbeat with its last index, even if the entries there are a
 *    deposed leader's. We cut that to what this leader's messages have matched.
 * 2. Its leader commits its last stored entry by counting replicas, even if that is of an earlier
 *    term (figure 8 of the Raft paper). We send nothing before the barrier, and hide
 *    acknowledgements until it is stored.
 * 3. Its followers hear of a commit with the next heartbeat. We send that at once.
 * 4. Its follower can miss a change of configuration, keep one that was truncated, or abort when
 *    it rolls one back. Around each step, we give it the last one in its log.
 * 5. Its leader ignores a follower whose log has shrunk, as after a restore of old files. We
 *    forget what that follower had acknowledged.
 * 6. Its follower may answer a leader that it no longer knows, at a null address. We drop that.
 * 7. Its follower frees entries twice if its answer to them cannot be sent. We tell it that the
 *    answer went.
 */
#include <stdlib.h>
#include <sys/param.h>

#include "base/codec.h"
#include "ctrl/raft/libraft.h"
#include "ctrl/raft/raft_guard_parts.h"
#include "ctrl/raft/raft_servers.h"

#define CHANGE_FORMAT 1

struct libraft_state {
    struct raft_configuration base; /* of the latest snapshot */
    raft_index announced;           /* the commit index that followers were last sent */
    bool acknowledgement_hidden;
    raft_term matched_term; /* whose leader's log is known to be ours up to `matched` */
    raft_index matched;
};

struct libraft_state *libraft_open(void)
{
    return calloc(1, sizeof(struct libraft_state));
}

void libraft_close(struct raft_guard *guard)
{
    raft_configuration_close(&guard->version->base);
    free(guard->version);
}

void libraft_prepare_transport(struct raft_uv_transport *transport)
{
    (void)transport;
}

raft_index libraft_commit_index(const struct raft *raft)
{
    return raft->commit_index;
}

static struct raft_progress *progress_of(const struct raft *raft, raft_id id)
{
    const struct raft_server *server = raft_find_server(&raft->configuration, id);

    if (raft->state != RAFT_LEADER || server == NULL)
        return NULL;
    return &raft->leader_state.progress[server - raft->configuration.servers];
}

raft_index libraft_match_index(const struct raft *raft, raft_id id)
{
    const struct raft_progress *progress = progress_of(raft, id);

    return progress != NULL ? progress->match_index : 0;
}

/* u8 format, u64 count, and for each server u64 id, its address with a NUL, and u8 role. */
bool libraft_decode_change(const struct raft_entry *entry, struct raft_configuration *to)
{
    struct reader reader = reader_of(entry->buf.base, entry->buf.len);

    raft_configuration_init(to);
    if (get_u8(&reader) != CHANGE_FORMAT)
        return false;
    for (uint64_t count = get_u64(&reader); count > 0; count--) {
        raft_id id = get_u64(&reader);
        const char *address = (const char *)get_bytes(&reader, 0);

        if (reader.failed)
            return false;
        get_bytes(&reader, strnlen(address, reader.left) + 1);

        int role = get_u8(&reader);

        if (reader.failed || id == 0 || raft_configuration_add(to, id, address, role) != 0)
            return false;
    }
    return !reader.failed;
}

static bool copy_configuration(const struct raft_configuration *from, struct raft_configuration *to)
{
    raft_configuration_init(to);
    for (unsigned i = 0; i < from->n; i++) {
        const struct raft_server *server = &from->servers[i];

        if (raft_configuration_add(to, server->id, server->address, server->role) != 0)
            return false;
    }
    return true;
}

int libraft_note_snapshot(struct raft_guard *guard, const struct raft_snapshot *snapshot)
{
    raft_configuration_close(&guard->version->base);
    return copy_configuration(&snapshot->configuration, &guard->version->base) ? 0 : RAFT_NOMEM;
}

int libraft_load(struct raft_guard *guard, struct raft_snapshot *snapshot)
{
    return snapshot != NULL ? libraft_note_snapshot(guard, snapshot) : 0;
}

int libraft_unreported_error(const struct raft_guard *guard)
{
    (void)guard;
    return 0;
}

/* It frees all of the leader's snapshot but the list of its buffers. */
void libraft_cancel_put(struct raft_io_snapshot_put *put, const struct raft_snapshot *received)
{
    struct raft_buffer *buffers = received != NULL ? received->bufs : NULL;

    put->cb(put, RAFT_CANCELED);
    raft_free(buffers);
}

void libraft_cancel_get(struct raft_io_snapshot_get *get)
{
    get->cb(get, NULL, RAFT_CANCELED);
}

/* A leader's is always right, and a candidate's must not change under its tally. */
static void restore_configuration(struct raft_guard *guard)
{
    struct raft *raft = raft_of(guard);
    const struct raft_log *log = &raft->log;
    struct raft_configuration latest;

    if (raft->state != RAFT_FOLLOWER)
        return;

    raft_index index = raft_outline_last_change(&guard->log, raft_last_index(raft));

    if (index != 0 ? libraft_decode_change(
                         &log->entries[(log->front + index - log->offset - 1) % log->size], &latest)
                   : copy_configuration(&guard->version->base, &latest)) {
        raft_configuration_close(&raft->configuration);
        raft->configuration = latest;
    } else {
        raft_configuration_close(&latest);
    }
    if (raft->configuration_index > raft_last_index(raft))
        raft->configuration_index = raft->last_applied;
}

bool libraft_amend(struct raft_guard *guard, struct raft_message *message)
{
    const struct libraft_state *state = guard->version;
    struct raft_append_entries_result *result = &message->append_entries_result;

    if (message->type == MESSAGE_APPEND_RESULT && result->rejected == 0)
        result->last_log_index =
            MIN(result->last_log_index, state->matched_term == result->term ? state->matched : 0);
    return message->server_address != NULL &&
           (message->type != MESSAGE_APPEND || guard_has_barrier(guard));
}

int libraft_lose(const struct raft_message *message, struct raft_io_send *request,
                 raft_io_send_cb sent)
{
    if (message->type != MESSAGE_APPEND_RESULT)
        return RAFT_NOCONNECTION;
    sent(request, RAFT_NOCONNECTION);
    return 0;
}

static void note_match(struct libraft_state *state, raft_term term, raft_index index)
{
    state->matched = term == state->matched_term ? MAX(state->matched, index) : index;
    state->matched_term = term;
}

static void expect_entries(struct raft_guard *guard, const struct raft_append_entries *append)
{
    raft_index previous = append->prev_log_index;

    raft_of(guard)->configuration_uncommitted_index = 0; /* so that it rolls nothing back */
    if (raft_outline_term(&guard->log, previous) == append->prev_log_term)
        note_match(guard->version, append->term, previous + append->n_entries);
}

static bool barrier_is_stored(const struct raft_guard *guard)
{
    return guard_has_barrier(guard) && raft_of(guard)->last_stored >= guard->barrier_index;
}

static void expect_acknowledgement(struct raft_guard *guard, struct raft_message *message)
{
    struct raft_append_entries_result *result = &message->append_entries_result;
    const struct raft *raft = raft_of(guard);
    struct raft_progress *progress = progress_of(raft, message->server_id);

    if (!barrier_is_stored(guard) && result->rejected == 0 &&
        result->last_log_index > raft->commit_index) {
        result->last_log_index = raft->commit_index;
        guard->version->acknowledgement_hidden = true;
    }
    if (progress != NULL && result->rejected != 0 && progress->match_index > result->last_log_index)
        progress->match_index = 0;
}

void libraft_receive(struct raft_guard *guard, struct raft_message *message)
{
    const struct raft_install_snapshot *install = &message->install_snapshot;

    restore_configuration(guard);
    if (message->type == MESSAGE_APPEND && message->append_entries.term >= guard->term)
        expect_entries(guard, &message->append_entries);
    else if (message->type == MESSAGE_SNAPSHOT && install->term >= guard->term)
        note_match(guard->version, install->term, install->last_index);
    else if (message->type == MESSAGE_APPEND_RESULT)
        expect_acknowledgement(guard, message);
    guard->receive(&guard->io, message);
    restore_configuration(guard);
}

void libraft_tick(struct raft_guard *guard)
{
    restore_configuration(guard);
    guard->tick(&guard->io);
}

void libraft_take_office(struct raft_guard *guard)
{
    raft_of(guard)->configuration_uncommitted_index = 0; /* the barrier commits any */
}

void libraft_lead(struct raft_guard *guard)
{
    struct libraft_state *state = guard->version;
    struct raft *raft = raft_of(guard);

    if (!barrier_is_stored(guard) ||
        (!state->acknowledgement_hidden && state->announced == raft->commit_index))
        return;
    state->announced = raft->commit_index;
    state->acknowledgement_hidden = false;
    for (unsigned i = 0; i < raft->configuration.n; i++)
        raft->leader_state.progress[i].last_send = 0;
    guard->tick(&guard->io);
}
