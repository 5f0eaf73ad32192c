/*
 * Stands between libraft and its I/O, and makes up for what it leaves out. For the control thread.
 *
 * These are the faults of every version that SCAR builds with. libraft.h leads to each one's own.
 *
 * 1. Its leader need not append anything when elected, and then cannot tell when it has applied
 *    all that earlier leaders committed. We append a barrier.
 * 2. Its follower takes the leader's commit index for entries that it has not compared (0.15), or
 *    moves its own back and aborts (0.22). We cut the index to the entries that come with it.
 * 3. Its refusal of a pre-vote hides the voter's term, so the only electable node may never learn
 *    that it is behind. We put the term in.
 * 4. It finds a connection dead only by losing messages on it, which for two followers would be
 *    their votes. We send something harmless now and then.
 * 5. Its I/O may report that it has closed while still at work, and then report it again. We pass
 *    that on once, when the loop has run dry.
 * 6. It puts configurations in snapshots that are uncommitted (0.15) or outdated (0.22). We say
 *    when it is safe to take one.
 * 7. A server that has not heard of its own promotion refuses to vote, and a cluster that needs
 *    that vote never has a leader again. We vote for it.
 * 8. A sole voter leads without a new term, so after a crash it could write a second entry at
 *    the index and term of one that it had sent and not stored. We begin a term.
 * 9. It answers a node that was removed by closing its connection to the node that has the number
 *    now. We drop that node's requests for votes.
 * 10. raft_recover() writes its configuration in term 1 (0.15), on which 0.22 aborts, or in the
 *    last term (0.22), in which a lost leader may have written another entry at that index. We
 *    write it in a new term, and read one of term 1 as if it were written so.
 * 11. When it cannot store its term or vote it may go on (0.15) or abort (0.22). We halt it.
 * 12. When it cannot store entries or a snapshot, or read one for a follower, it goes on or
 *    crashes. Its leader (0.15) writes other entries at the index and term of those that it has
 *    sent. We halt it, write no more, and keep the failure from it.
 * 13. It takes the leader's snapshot while it stores its own, and then applies entries that are
 *    not committed (0.22), or drops it after we have counted it as matched (0.15). We drop it
 *    first, and the leader sends it again.
 * 14. Its follower takes entries that its snapshot covers for new ones, or refuses them. They are
 *    committed, so we make the message a heartbeat that follows the snapshot.
 * 15. A sole voter leads as soon as it starts, even one that has only the start of a log to tell
 *    it so. We refuse to start a learner on such a log.
 *
 * Of struct raft, code for all versions reads `configuration` and `last_stored`, which libraft
 * documents and has no calls for, and writes nothing.
 */
#pragma once

#include <sys/queue.h>

#include "base/failure.h"
#include "ctrl/raft/raft_outline.h"

/* What libraft's I/O has read from the directory. */
struct raft_stored {
    struct raft_snapshot *snapshot; /* or NULL */
    raft_index first;               /* of the entries, some of which the snapshot may cover */
    struct raft_entry *entries;
    size_t count;
};

struct raft_guard {
    struct raft_io io;    /* first, so that libraft's pointer is ours too */
    struct raft_io inner; /* its methods as they were */

    /* The caller's to set. */
    const char *directory;
    unsigned election_ms;
    bool learning;                              /* it must neither vote nor stand */
    const struct raft_configuration *recovered; /* for raft_start() to force, or NULL */
    void (*inspect)(void *context, const struct raft_stored *stored); /* may halt the start */
    void *context;

    /* raft_guard_disk.c's and raft_guard_requests.c's: what libraft has asked to store. */
    raft_term term;
    raft_id vote;
    raft_term begun_term; /* the last that we began, for this server to lead */
    struct raft_outline log;
    raft_index stored_snapshot_index; /* behind the log's while a snapshot is written */
    TAILQ_HEAD(, disk_request) requests;
    struct raft_entry recovery;
    struct raft_io_append recovery_write;

    raft_id id;
    raft_io_tick_cb tick;
    raft_io_recv_cb receive;
    raft_io_close_cb closed;
    struct raft_barrier barrier;
    raft_term barrier_term; /* the last in which we appended one */
    raft_index barrier_index;
    raft_index settled_index;               /* applied when libraft was last at rest */
    raft_time heard_ms;                     /* when a leader last spoke */
    const struct raft_request_vote *ballot; /* that libraft is refusing for want of a vote */
    raft_time next_probe_ms;
    bool halted;
    struct failure failure; /* why */
    struct libraft_state *version;
};

/* Call once `io` is set up, and before raft_init(). */
void raft_guard_install(struct raft_guard *guard);

/* Call before the loop blocks, and from no callback of libraft's. */
void raft_guard_settle(struct raft_guard *guard);

/* From now on libraft hears nothing, says nothing and writes nothing. The first cause stays. */
void raft_guard_halt(struct raft_guard *guard, const struct failure *cause);

/* Completes raft_close(). Call once the loop has run dry. */
void raft_guard_finish(struct raft_guard *guard);

/* Whether the configuration in force is committed, and whether a snapshot may be taken now. */
bool raft_guard_is_stable(const struct raft_guard *guard);
bool raft_guard_may_snapshot(const struct raft_guard *guard);

/* Whether we lead, are not handing over, and have applied all that earlier leaders committed. */
bool raft_guard_is_leader(const struct raft_guard *guard);

/* Whether we lead, or have heard from a leader within this time. */
bool raft_guard_has_leader(struct raft_guard *guard, raft_time within_ms);

/* The last entry that is both applied and stored. */
raft_index raft_guard_kept_index(const struct raft_guard *guard);
