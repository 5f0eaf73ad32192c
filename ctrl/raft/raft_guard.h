/*
 * Stands between libraft 0.15 and its I/O, and makes up for what that version leaves out.
 * For the control thread.
 *
 * 1. Its leader appends nothing when elected, so earlier terms' entries wait to be committed.
 *    We append a barrier.
 * 2. Its follower acknowledges a heartbeat with its last index, even if the entries there are a
 *    deposed leader's. We let no AppendEntries out before the barrier is in the log: a follower
 *    that accepts one has then dropped every such entry.
 * 3. Its leader commits its last stored entry by counting replicas, even if that is of an earlier
 *    term (figure 8 of the Raft paper). We hide acknowledgements until the barrier is stored.
 * 4. Its refusal of a pre-vote hides the voter's term, so the only electable node may never learn
 *    that it is behind. We put the term in.
 * 5. Its followers hear of a commit with the next heartbeat. We send that at once.
 * 6. It finds a connection dead only by losing messages on it, which for two followers would be
 *    their votes. We send something harmless now and then.
 * 7. Its I/O may report that it has closed while still at work, and then report it again. We pass
 *    that on once, when the loop has run dry.
 * 8. Its follower can miss a change of configuration, keep one that was truncated, or abort when
 *    it rolls one back. Before each step, we give it the last one in its log.
 * 9. It puts uncommitted configurations in snapshots. We say when it is safe to take one.
 * 10. A server that has not heard of its own promotion refuses to vote, and a cluster that needs
 *    that vote never has a leader again. We let it vote.
 * 11. A sole voter leads without a new term, so after a crash it could write a second entry at
 *    the index and term of one that it had sent and not stored. We begin a term.
 * 12. Its leader ignores a follower whose log has shrunk, as after a restore of old files. We
 *    forget what that follower had acknowledged.
 * 13. Its follower may answer a leader that it no longer knows, at a null address, or a node that
 *    was removed, by closing its connection to the node that has the number now. We drop both.
 */
#pragma once

#include <raft.h>

struct raft_guard {
    struct raft_io io;    /* first, so that libraft's pointer is ours too */
    struct raft_io inner; /* its methods as they were */
    raft_io_tick_cb tick;
    raft_io_recv_cb receive;
    raft_io_close_cb closed;
    struct raft_barrier barrier;
    raft_term barrier_term; /* the last in which we appended one */
    raft_index announced;   /* the commit index that followers were last sent */
    bool acknowledgement_hidden;
    raft_time next_probe_ms;
    struct raft_configuration base; /* of the latest snapshot */
    bool learning;                  /* the caller's to set: it must neither vote nor stand */
};

/* Call once `io` is set up, and before raft_start(). */
void raft_guard_install(struct raft_guard *guard);

/* Call before the loop blocks, and from no callback of libraft's. */
void raft_guard_settle(struct raft_guard *guard);

/* Completes raft_close(). Call once the loop has run dry. */
void raft_guard_finish(struct raft_guard *guard);

/* Whether the configuration in force is committed, and whether a snapshot may be taken now. */
bool raft_guard_is_stable(const struct raft_guard *guard);
bool raft_guard_may_snapshot(const struct raft_guard *guard);

/* Whether we lead, and have applied everything that earlier leaders committed. */
bool raft_guard_is_leader(const struct raft_guard *guard);
