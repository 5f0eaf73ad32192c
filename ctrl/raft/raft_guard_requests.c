/*
 * The guard's part in the disk work that libraft asks for while it runs. libraft hears only of
 * success. A request that fails halts it, and is held, like any that ends later, until it closes.
 */
#include <stdlib.h>

#include "ctrl/raft/libraft.h"
#include "ctrl/raft/raft_guard_parts.h"

/* One of libraft's, and ours that the I/O has in its place. */
struct disk_request {
    TAILQ_ENTRY(disk_request) link;
    struct raft_guard *guard;
    union {
        struct raft_io_append append;
        struct raft_io_snapshot_put put;
        struct raft_io_snapshot_get get;
    } ours;
    struct raft_io_append *append; /* one of these three is set */
    struct raft_io_snapshot_put *put;
    struct raft_io_snapshot_get *get;
    const struct raft_snapshot *received; /* if it puts the leader's */
    raft_index least;                     /* that a snapshot which it gets may have */
};

static bool is_running(const struct raft_guard *guard)
{
    return !guard->halted && guard->closed == NULL;
}

/* Without memory it halts, and libraft's request is never answered. */
static struct disk_request *open_request(struct raft_guard *guard)
{
    struct disk_request *request = calloc(1, sizeof(*request));

    if (request == NULL) {
        guard_halt_on_error(guard, RAFT_NOMEM);
        return NULL;
    }
    request->guard = guard;
    TAILQ_INSERT_TAIL(&guard->requests, request, link);
    return request;
}

static void close_request(struct disk_request *request)
{
    TAILQ_REMOVE(&request->guard->requests, request, link);
    free(request);
}

/* Returns whether libraft may hear that the request has ended. */
static bool note_end(struct raft_guard *guard, int status)
{
    if (guard->closed == NULL)
        guard_halt_on_error(guard, status);
    return is_running(guard);
}

static void on_appended(struct raft_io_append *ours, int status)
{
    struct disk_request *request = ours->data;
    struct raft_io_append *append = request->append;

    if (!note_end(request->guard, status))
        return;
    close_request(request);
    append->cb(append, 0);
}

/* libraft's log in memory has the entries already, in place of any that they conflict with. */
static int guarded_append(struct raft_io *io, struct raft_io_append *append,
                          const struct raft_entry entries[], unsigned count,
                          raft_io_append_cb stored)
{
    struct raft_guard *guard = (struct raft_guard *)io;
    raft_index first = raft_last_index(raft_of(guard)) + 1 - count;
    struct disk_request *request = open_request(guard);

    if (request == NULL)
        return 0;
    append->cb = stored;
    request->append = append;
    request->ours.append.data = request;
    if (!raft_outline_append(&guard->log, first, entries, count))
        guard_halt_on_error(guard, RAFT_NOMEM);
    if (is_running(guard))
        guard_halt_on_error(
            guard, guard->inner.append(io, &request->ours.append, entries, count, on_appended));
    return 0;
}

static int guarded_truncate(struct raft_io *io, raft_index index)
{
    struct raft_guard *guard = (struct raft_guard *)io;

    if (is_running(guard))
        guard_halt_on_error(guard, guard->inner.truncate(io, index));
    return 0;
}

static void on_put(struct raft_io_snapshot_put *ours, int status)
{
    struct disk_request *request = ours->data;
    struct raft_guard *guard = request->guard;
    struct raft_io_snapshot_put *put = request->put;

    if (!note_end(guard, status))
        return;
    guard->stored_snapshot_index = guard->log.snapshot_index;
    close_request(request);
    put->cb(put, 0);
}

/* No entries trail a snapshot that the leader has sent. */
static int guarded_snapshot_put(struct raft_io *io, unsigned trailing,
                                struct raft_io_snapshot_put *put,
                                const struct raft_snapshot *snapshot, raft_io_snapshot_put_cb done)
{
    struct raft_guard *guard = (struct raft_guard *)io;
    struct disk_request *request = open_request(guard);

    if (request == NULL)
        return 0;
    put->cb = done;
    request->put = put;
    request->received = trailing == 0 ? snapshot : NULL;
    request->ours.put.data = request;
    guard_halt_on_error(guard, libraft_note_snapshot(guard, snapshot));
    raft_outline_snapshot(&guard->log, snapshot, trailing == 0);
    if (is_running(guard))
        guard_halt_on_error(
            guard, guard->inner.snapshot_put(io, trailing, &request->ours.put, snapshot, on_put));
    return 0;
}

bool guard_is_storing_snapshot(const struct raft_guard *guard)
{
    return guard->stored_snapshot_index != guard->log.snapshot_index;
}

/*
 * If the latest snapshot's files are gone, the I/O reports success with an older one, or with a
 * structure that it has not filled in. So nothing that a wrong one points to can be freed.
 */
static void on_got(struct raft_io_snapshot_get *ours, struct raft_snapshot *snapshot, int status)
{
    struct disk_request *request = ours->data;
    struct raft_guard *guard = request->guard;
    struct raft_io_snapshot_get *get = request->get;
    struct failure cause;

    if (status == 0 &&
        (snapshot->index < request->least || snapshot->index > guard->log.snapshot_index))
        status = RAFT_NOTFOUND;
    if (status == 0) {
        close_request(request);
        get->cb(get, snapshot, 0);
        return;
    }
    raft_free(snapshot);
    failure_set(&cause, "Raft has stopped: cannot read the latest snapshot in %s: %s",
                guard->directory, raft_strerror(status));
    raft_guard_halt(guard, &cause);
}

static int guarded_snapshot_get(struct raft_io *io, struct raft_io_snapshot_get *get,
                                raft_io_snapshot_get_cb got)
{
    struct raft_guard *guard = (struct raft_guard *)io;
    struct disk_request *request = open_request(guard);

    if (request == NULL)
        return 0;
    get->cb = got;
    request->get = get;
    request->least = guard->stored_snapshot_index;
    request->ours.get.data = request;
    guard_halt_on_error(guard, guard->inner.snapshot_get(io, &request->ours.get, on_got));
    return 0;
}

void guard_requests_install(struct raft_guard *guard)
{
    TAILQ_INIT(&guard->requests);
    guard->io.append = guarded_append;
    guard->io.truncate = guarded_truncate;
    guard->io.snapshot_put = guarded_snapshot_put;
    guard->io.snapshot_get = guarded_snapshot_get;
}

/* Once closed, libraft only frees an append that succeeds. 0.15 aborts on the second that fails. */
void guard_requests_finish(struct raft_guard *guard)
{
    struct disk_request *next = TAILQ_FIRST(&guard->requests);

    while (next != NULL) {
        struct disk_request *request = next;

        next = TAILQ_NEXT(request, link);
        if (request->append != NULL)
            request->append->cb(request->append, 0);
        else if (request->put != NULL)
            libraft_cancel_put(request->put, request->received);
        else
            libraft_cancel_get(request->get);
        free(request);
    }
    TAILQ_INIT(&guard->requests);
}
