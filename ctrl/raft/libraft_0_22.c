/*
 * For cowsql's libraft 0.22, which Debian 13 has, through its public interface. Debian builds it
 * without assertions, so there it goes on in a wrong state where it is said here to abort.
 *
 * 1. Its leader refuses entries unless a majority has 4 MiB of empty segments, and ours are
 *    smaller. We turn that off.
 * 2. It aborts when a message cannot be sent. We tell it that the message went.
 * 3. It marks each message with a version, for which 0.15 closes the connection. We leave that
 *    out, and it tells the version from the length.
 * 4. Its followers hear of a commit with the next heartbeat, and one that is spared a heartbeat
 *    is taken for absent, so that the next entry waits. We send heartbeats of our own.
 * 5. Its follower notes a change of configuration at the index of the first entry that came with
 *    it, and keeps track of one change only. It then rolls back wrongly, and as leader allows no
 *    more. We give it each change at the head of a message, once the one before is committed.
 * 6. Its leader aborts over a follower whose log has shrunk, as after a restore of old files. We
 *    have it step down, since a new leader knows nothing of what was acknowledged.
 * 7. It reads a snapshot for a follower in the background, and then sends it to an address that
 *    may have been freed, with the term of one that it may have replaced. We look both up again.
 * 8. It trusts the index that a snapshot gives for its configuration, which 0.15 may get wrong.
 *    We use the snapshot's own.
 * 9. It passes over a snapshot that it cannot read, to an older one. We refuse to start.
 * 10. Its I/O reports no failure to write entries, and crashes when it tries again 5 s later. We
 *    see the message that it leaves, and halt.
 * 11. It frees what it never allocated on hearing that a snapshot was not read. We never tell it.
 */
#include <dirent.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "ctrl/raft/libraft.h"
#include "ctrl/raft/raft_guard_parts.h"
#include "ctrl/raft/raft_servers.h"

#define SERVERS_MAX 64
#define SNAPSHOT_PREFIX "snapshot-" /* and then its term, index and time, with dashes between */

struct libraft_state {
    raft_index announced[SERVERS_MAX]; /* the commit index that each was sent since the last tick */
};

struct libraft_state *libraft_open(void)
{
    return calloc(1, sizeof(struct libraft_state));
}

void libraft_close(struct raft_guard *guard)
{
    free(guard->version);
}

void libraft_prepare_transport(struct raft_uv_transport *transport)
{
    transport->version = 1;
}

raft_index libraft_commit_index(const struct raft *raft)
{
    return raft_commit_index(raft);
}

raft_index libraft_match_index(const struct raft *raft, raft_id id)
{
    raft_index index;

    return raft_match_index(raft, id, &index) == 0 ? index : 0;
}

bool libraft_decode_change(const struct raft_entry *entry, struct raft_configuration *to)
{
    if (raft_configuration_decode(&entry->buf, to) == 0)
        return true;
    raft_configuration_init(to);
    return false;
}

int libraft_note_snapshot(struct raft_guard *guard, const struct raft_snapshot *snapshot)
{
    (void)guard;
    (void)snapshot;
    return 0;
}

/* 0 if the file is no part of a snapshot. */
static raft_index snapshot_index_of(const char *name)
{
    if (strncmp(name, SNAPSHOT_PREFIX, strlen(SNAPSHOT_PREFIX)) != 0)
        return 0;

    const char *dash = strchr(name + strlen(SNAPSHOT_PREFIX), '-');

    return dash != NULL ? strtoull(dash + 1, NULL, 10) : 0;
}

static int check_is_latest(struct raft_guard *guard, const struct raft_snapshot *snapshot)
{
    DIR *directory = opendir(guard->directory);
    const struct dirent *file;

    if (directory == NULL) {
        snprintf(guard->io.errmsg, sizeof(guard->io.errmsg), "%s", strerror(errno));
        return RAFT_IOERR;
    }
    do
        file = readdir(directory);
    while (file != NULL && snapshot_index_of(file->d_name) <= snapshot->index);

    int error = file != NULL ? RAFT_CORRUPT : 0;

    if (file != NULL)
        snprintf(guard->io.errmsg, sizeof(guard->io.errmsg), "cannot read %.*s",
                 (int)MIN(strcspn(file->d_name, "."), 128), file->d_name);
    closedir(directory);
    return error;
}

int libraft_load(struct raft_guard *guard, struct raft_snapshot *snapshot)
{
    raft_set_capacity_threshold(raft_of(guard), 0);
    if (snapshot == NULL)
        return 0;
    snapshot->configuration_index = snapshot->index;
    return check_is_latest(guard, snapshot);
}

/* The guard clears the message after loading, and from then on only a failure sets it. */
int libraft_unreported_error(const struct raft_guard *guard)
{
    return guard->io.errmsg[0] != '\0' ? RAFT_IOERR : 0;
}

void libraft_cancel_put(struct raft_io_snapshot_put *put, const struct raft_snapshot *received)
{
    (void)received;
    put->cb(put, RAFT_CANCELED);
}

/* It is given an empty snapshot, which it frees when the guard loses the message. */
void libraft_cancel_get(struct raft_io_snapshot_get *get)
{
    struct raft_snapshot *empty = raft_malloc(sizeof(*empty));
    struct raft_buffer *data = raft_calloc(1, sizeof(*data));

    if (empty == NULL || data == NULL) {
        raft_free(empty);
        raft_free(data);
        return;
    }
    *empty = (struct raft_snapshot){.index = UINT64_MAX, .bufs = data, .n_bufs = 1};
    get->cb(get, empty, 0);
}

static bool amend_snapshot(const struct raft_guard *guard, struct raft_message *message)
{
    const struct raft_server *server =
        raft_find_server(&raft_of(guard)->configuration, message->server_id);

    if (server == NULL)
        return false;
    message->server_address = server->address;
    if (message->install_snapshot.last_index == guard->log.snapshot_index)
        message->install_snapshot.last_term = guard->log.snapshot_term;
    return true;
}

bool libraft_amend(struct raft_guard *guard, struct raft_message *message)
{
    const struct raft_append_entries *append = &message->append_entries;

    message->append_entries.version = 0; /* every type begins with it */
    if (message->type == MESSAGE_APPEND && message->server_id <= SERVERS_MAX)
        guard->version->announced[message->server_id - 1] =
            MIN(append->leader_commit, append->prev_log_index + append->n_entries);
    return message->type != MESSAGE_SNAPSHOT || amend_snapshot(guard, message);
}

int libraft_lose(const struct raft_message *message, struct raft_io_send *request,
                 raft_io_send_cb sent)
{
    (void)message;
    sent(request, RAFT_NOCONNECTION);
    return 0;
}

/* In one batch, as libraft's I/O would have received them. NULL without memory. */
static struct raft_entry *copy_entries(const struct raft_entry *entries, unsigned count)
{
    size_t size = 0;

    for (unsigned i = 0; i < count; i++)
        size += entries[i].buf.len;

    struct raft_entry *copies = raft_calloc(count, sizeof(*copies));
    uint8_t *batch = raft_malloc(size);

    if (copies == NULL || batch == NULL) {
        raft_free(copies);
        raft_free(batch);
        return NULL;
    }
    for (size_t i = 0, at = 0; i < count; at += entries[i++].buf.len) {
        copies[i] = entries[i];
        copies[i].batch = batch;
        copies[i].buf.base = memcpy(batch + at, entries[i].buf.base, entries[i].buf.len);
    }
    return copies;
}

/* Delivers entries [from, to) as a message of their own, unless it would say nothing new. */
static void receive_part(struct raft_guard *guard, const struct raft_message *whole, unsigned from,
                         unsigned to, raft_index committed)
{
    const struct raft_append_entries *all = &whole->append_entries;
    struct raft_message message = *whole;
    struct raft_append_entries *part = &message.append_entries;

    part->prev_log_index += from;
    if (from != 0)
        part->prev_log_term = all->entries[from - 1].term;
    part->leader_commit = MIN(MAX(all->leader_commit, committed), all->prev_log_index + to);
    part->n_entries = to - from;
    part->entries = from < to ? copy_entries(&all->entries[from], to - from) : NULL;
    if (part->entries != NULL || (from == to && committed > raft_commit_index(raft_of(guard))))
        guard->receive(&guard->io, &message);
}

/* A leader appends a change only once the one before is committed, whatever its heir knows. */
static void receive_entries(struct raft_guard *guard, struct raft_message *message)
{
    const struct raft_append_entries *all = &message->append_entries;
    raft_index last_change = raft_outline_last_change(&guard->log, all->prev_log_index);
    unsigned from = 0;

    for (unsigned i = 0; i < all->n_entries; i++) {
        if (all->entries[i].type != RAFT_CHANGE)
            continue;
        receive_part(guard, message, from, i, last_change);
        from = i;
        last_change = all->prev_log_index + 1 + i;
    }
    receive_part(guard, message, from, all->n_entries, 0);
    guard_discard(message);
}

static bool tells_of_shrunken_log(const struct raft_guard *guard,
                                  const struct raft_message *message)
{
    const struct raft_append_entries_result *result = &message->append_entries_result;

    return result->term == guard->term && result->rejected != 0 &&
           MIN(result->last_log_index, result->rejected - 1) <
               libraft_match_index(raft_of(guard), message->server_id);
}

void libraft_receive(struct raft_guard *guard, struct raft_message *message)
{
    if (message->type == MESSAGE_SNAPSHOT)
        message->install_snapshot.conf_index = message->install_snapshot.last_index;
    if (message->type == MESSAGE_APPEND && message->append_entries.n_entries != 0)
        receive_entries(guard, message);
    else if (message->type == MESSAGE_APPEND_RESULT && tells_of_shrunken_log(guard, message))
        guard_begin_term(guard);
    else
        guard->receive(&guard->io, message);
}

void libraft_tick(struct raft_guard *guard)
{
    libraft_take_office(guard);
    guard->tick(&guard->io);
}

void libraft_take_office(struct raft_guard *guard)
{
    memset(guard->version->announced, 0, sizeof(guard->version->announced));
}

/* A heartbeat after a server's last entry, once that is of this term, can only be accepted. */
void libraft_lead(struct raft_guard *guard)
{
    const struct raft *raft = raft_of(guard);

    for (unsigned i = 0; i < raft->configuration.n; i++) {
        const struct raft_server *server = &raft->configuration.servers[i];
        raft_index match = libraft_match_index(raft, server->id);
        raft_index committed = MIN(raft_commit_index(raft), match);

        if (server->id == guard->id || server->id > SERVERS_MAX || match < guard->barrier_index ||
            committed <= guard->version->announced[server->id - 1])
            continue;
        guard_send(guard, &(struct raft_message){
                              .type = MESSAGE_APPEND,
                              .server_id = server->id,
                              .server_address = server->address,
                              .append_entries = {.term = guard->term,
                                                 .prev_log_index = match,
                                                 .prev_log_term = guard->term,
                                                 .leader_commit = committed},
                          });
    }
}
