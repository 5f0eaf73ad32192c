/* What the guard's files, and the one for the version of libraft, use of each other. */
#pragma once

#include "ctrl/raft/raft_guard.h"

/* The types of message. Each version has names of its own for them. */
#define MESSAGE_APPEND 1
#define MESSAGE_APPEND_RESULT 2
#define MESSAGE_VOTE 3
#define MESSAGE_VOTE_RESULT 4
#define MESSAGE_SNAPSHOT 5
#define MESSAGE_TIMEOUT_NOW 6

static inline struct raft *raft_of(const struct raft_guard *guard)
{
    return guard->io.data;
}

/* Whether we lead, and have appended this term's barrier. */
bool guard_has_barrier(const struct raft_guard *guard);

/* Sends a message of our own, which has no entries. */
void guard_send(struct raft_guard *guard, const struct raft_message *message);

/* Frees what a received message holds, when libraft is not to have it. */
void guard_discard(struct raft_message *message);

/* Makes libraft a follower in the next term, with its vote cast for itself. */
void guard_begin_term(struct raft_guard *guard);

/* Halts for an error of libraft's I/O, unless it is 0. */
void guard_halt_on_error(struct raft_guard *guard, int error);

/* Take over the methods of `io` that read and write the directory. */
void guard_disk_install(struct raft_guard *guard);
void guard_requests_install(struct raft_guard *guard);

bool guard_is_storing_snapshot(const struct raft_guard *guard);

/* Call when the I/O has started. */
int guard_disk_start(struct raft_guard *guard);

/* Call before, and after, libraft hears that its I/O has closed. */
void guard_requests_finish(struct raft_guard *guard);
void guard_disk_finish(struct raft_guard *guard);
