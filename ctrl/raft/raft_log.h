/* Reads the log that libraft 0.15 keeps in memory, which it has no calls for. Control thread. */
#pragma once

#include <raft.h>
#include <stdint.h>

/* NULL if a snapshot has replaced it, or the log ends before it. */
const struct raft_entry *raft_log_entry(const struct raft *raft, raft_index index);

raft_index raft_log_last_index(const struct raft *raft);
raft_term raft_log_last_term(const struct raft *raft);

/* The index of the last configuration in the log, or 0 if only the snapshot has one. */
raft_index raft_log_last_change(const struct raft *raft);

/* Both initialize `to`, which must be closed whether or not they succeed. */
bool raft_log_decode_change(const struct raft_entry *entry, struct raft_configuration *to);
bool raft_copy_configuration(const struct raft_configuration *from, struct raft_configuration *to);

/* Of the configuration in force. The first is NULL if it has no such server. */
struct raft_server *raft_find_server(const struct raft *raft, raft_id id);
uint64_t raft_voter_mask(const struct raft *raft); /* bit 0 is server 1 */
