/*
 * All that depends on the version of libraft. For the control thread.
 *
 * meson.build picks libraft_0_15.c or libraft_0_22.c, and each begins with the faults that only
 * its version has. Nodes of the two can share a cluster, and open each other's directories.
 */
#pragma once

#include <raft/uv.h>

#include "ctrl/raft/raft_guard.h"

/* Call before raft_uv_init(). */
void libraft_prepare_transport(struct raft_uv_transport *transport);

raft_index libraft_commit_index(const struct raft *raft);

/* How much of the log a server is known to have. On the leader, of one in its configuration. */
raft_index libraft_match_index(const struct raft *raft, raft_id id);

/* The rest is for the guard. */

/* Makes and frees guard->version. The first returns NULL without memory. */
struct libraft_state *libraft_open(void);
void libraft_close(struct raft_guard *guard);

/* Initializes `to`, which must be closed whether or not this succeeds. */
bool libraft_decode_change(const struct raft_entry *entry, struct raft_configuration *to);

/* Each returns 0 or libraft's error: before it gets what was loaded, and before it stores one. */
int libraft_load(struct raft_guard *guard, struct raft_snapshot *snapshot);
int libraft_note_snapshot(struct raft_guard *guard, const struct raft_snapshot *snapshot);

/* The error of a write that the I/O has told nobody of, or 0. */
int libraft_unreported_error(const struct raft_guard *guard);

/* End requests once libraft is closed. `received` is what it puts, if that is the leader's. */
void libraft_cancel_put(struct raft_io_snapshot_put *put, const struct raft_snapshot *received);
void libraft_cancel_get(struct raft_io_snapshot_get *get);

/* Amends a message on its way out, and returns whether it may go. */
bool libraft_amend(struct raft_guard *guard, struct raft_message *message);

/* What raft_io.send returns for a message that does not go. */
int libraft_lose(const struct raft_message *message, struct raft_io_send *request,
                 raft_io_send_cb sent);

/* These call guard->receive and guard->tick. */
void libraft_receive(struct raft_guard *guard, struct raft_message *message);
void libraft_tick(struct raft_guard *guard);

/* On the leader: before its barrier, and whenever it is at rest after it. */
void libraft_take_office(struct raft_guard *guard);
void libraft_lead(struct raft_guard *guard);
