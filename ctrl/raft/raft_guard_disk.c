/* The guard's part in what libraft loads from its directory, and in its term and vote. */
#include <sys/param.h>

#include "ctrl/raft/libraft.h"
#include "ctrl/raft/raft_guard_parts.h"
#include "ctrl/raft/raft_servers.h"

#define FOUNDING_TERM 1 /* in which nobody leads */

void guard_halt_on_error(struct raft_guard *guard, int error)
{
    struct failure cause;

    if (error == 0)
        return;
    failure_set(&cause, "Raft has stopped: %s",
                guard->io.errmsg[0] != '\0' ? guard->io.errmsg : raft_strerror(error));
    raft_guard_halt(guard, &cause);
}

/* Storing the same term again would erase the vote. */
static int guarded_set_term(struct raft_io *io, raft_term term)
{
    struct raft_guard *guard = (struct raft_guard *)io;

    if (term == guard->term)
        return 0;
    guard->term = term;
    guard->vote = 0;
    if (!guard->halted)
        guard_halt_on_error(guard, guard->inner.set_term(io, term));
    return 0;
}

static int guarded_set_vote(struct raft_io *io, raft_id vote)
{
    struct raft_guard *guard = (struct raft_guard *)io;

    if (vote == guard->vote)
        return 0;
    guard->vote = vote;
    if (!guard->halted)
        guard_halt_on_error(guard, guard->inner.set_vote(io, vote));
    return 0;
}

static void discard_stored(struct raft_stored *stored)
{
    for (size_t i = 0; i < stored->count; i++) {
        if (i == 0 || stored->entries[i].batch != stored->entries[i - 1].batch)
            raft_free(stored->entries[i].batch);
    }
    raft_free(stored->entries);
    if (stored->snapshot != NULL) {
        raft_configuration_close(&stored->snapshot->configuration);
        raft_free(stored->snapshot->bufs[0].base);
        raft_free(stored->snapshot->bufs);
        raft_free(stored->snapshot);
    }
    *stored = (struct raft_stored){0};
}

/* libraft takes the entry for stored. Nothing rests on that before the barrier, which follows. */
static int add_recovery(struct raft_guard *guard, struct raft_stored *stored)
{
    struct raft_entry entry = {.term = FOUNDING_TERM, .type = RAFT_CHANGE};
    struct raft_entry *entries = raft_realloc(stored->entries, (stored->count + 1) * sizeof(entry));

    if (entries == NULL)
        return RAFT_NOMEM;
    stored->entries = entries;
    guard->recovery = entry;
    if (raft_configuration_encode(guard->recovered, &guard->recovery.buf) != 0 ||
        raft_configuration_encode(guard->recovered, &entry.buf) != 0)
        return RAFT_NOMEM;
    entry.batch = entry.buf.base;
    entries[stored->count++] = entry;
    return 0;
}

static void on_recovery_stored(struct raft_io_append *request, int status)
{
    guard_halt_on_error(request->data, status);
}

int guard_disk_start(struct raft_guard *guard)
{
    if (guard->recovery.buf.base == NULL)
        return 0;
    guard->recovery.term = guard->begun_term;
    guard->recovery_write.data = guard;
    return guard->inner.append(&guard->io, &guard->recovery_write, &guard->recovery, 1,
                               on_recovery_stored);
}

static bool starts_as_sole_voter(const struct raft_guard *guard, const struct raft_stored *stored)
{
    const struct raft_snapshot *snapshot = stored->snapshot;
    raft_index covered = snapshot != NULL ? snapshot->index : 0;

    for (size_t i = stored->count; i-- > 0 && stored->first + i > covered;) {
        struct raft_configuration members;

        if (stored->entries[i].type != RAFT_CHANGE)
            continue;

        bool sole = libraft_decode_change(&stored->entries[i], &members) &&
                    raft_is_sole_voter(&members, guard->id);

        raft_configuration_close(&members);
        return sole;
    }
    return snapshot != NULL && raft_is_sole_voter(&snapshot->configuration, guard->id);
}

/* The barrier that follows a recovery is of the term in which it was made, on every node. */
static void date_recoveries(const struct raft_guard *guard, struct raft_stored *stored)
{
    raft_term next = guard->term;

    for (size_t i = stored->count; i-- > 0 && stored->first + i > 1;) {
        if (stored->entries[i].term == FOUNDING_TERM)
            stored->entries[i].term = next;
        next = stored->entries[i].term;
    }
}

static void choose_term(struct raft_guard *guard, const struct raft_stored *stored)
{
    /* metadata1 and metadata2 may be older than the entries. */
    if (stored->count != 0)
        guarded_set_term(&guard->io, MAX(guard->term, stored->entries[stored->count - 1].term));
    if (!starts_as_sole_voter(guard, stored))
        return;
    guard->begun_term = guard->term + 1;
    guarded_set_term(&guard->io, guard->begun_term);
    guarded_set_vote(&guard->io, guard->id);
}

static int accept_stored(struct raft_guard *guard, struct raft_stored *stored)
{
    if (guard->term == 0 && (stored->snapshot != NULL || stored->count != 0)) {
        snprintf(guard->io.errmsg, sizeof(guard->io.errmsg), "metadata1 and metadata2 are lost");
        return RAFT_CORRUPT;
    }
    /* libraft would make it the leader at once. */
    if (guard->learning && starts_as_sole_voter(guard, stored)) {
        snprintf(guard->io.errmsg, sizeof(guard->io.errmsg),
                 "this node has yet to learn the log, and its part names it as the only voter");
        return RAFT_CORRUPT;
    }
    if (guard->inspect != NULL)
        guard->inspect(guard->context, stored);

    int error = guard->halted ? RAFT_MALFORMED : libraft_load(guard, stored->snapshot);

    if (error == 0 && guard->recovered != NULL)
        error = add_recovery(guard, stored);
    if (error != 0)
        return error;
    choose_term(guard, stored);
    date_recoveries(guard, stored);
    if (stored->snapshot != NULL)
        raft_outline_snapshot(&guard->log, stored->snapshot, true);
    guard->stored_snapshot_index = guard->log.snapshot_index;
    if (!raft_outline_append(&guard->log, stored->first, stored->entries, stored->count))
        return RAFT_NOMEM;
    return guard->halted ? RAFT_IOERR : 0;
}

static int guarded_load(struct raft_io *io, raft_term *term, raft_id *vote,
                        struct raft_snapshot **snapshot, raft_index *first,
                        struct raft_entry **entries, size_t *count)
{
    struct raft_guard *guard = (struct raft_guard *)io;
    struct raft_stored stored;
    int error = guard->inner.load(io, &guard->term, &guard->vote, &stored.snapshot, &stored.first,
                                  &stored.entries, &stored.count);

    if (error != 0)
        return error;
    io->errmsg[0] = '\0'; /* it names each open segment that it loads, as if that had failed */
    error = accept_stored(guard, &stored);
    if (error != 0)
        discard_stored(&stored);
    *term = guard->term;
    *vote = guard->vote;
    *snapshot = stored.snapshot;
    *first = stored.first;
    *entries = stored.entries;
    *count = stored.count;
    return error;
}

void guard_disk_install(struct raft_guard *guard)
{
    guard->io.load = guarded_load;
    guard->io.set_term = guarded_set_term;
    guard->io.set_vote = guarded_set_vote;
}

void guard_disk_finish(struct raft_guard *guard)
{
    raft_outline_close(&guard->log);
    raft_free(guard->recovery.buf.base);
}
