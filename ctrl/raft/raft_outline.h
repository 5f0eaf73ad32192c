/*
 * The terms and types of the entries after Raft's latest snapshot, which libraft has no calls for.
 * For the control thread. All zeros is an empty log.
 */
#pragma once

#include <raft.h>

struct raft_outline {
    raft_index snapshot_index;
    raft_term snapshot_term;
    struct outline_entry *entries;
    size_t count;
};

/* The log now ends with these entries, of which the first has this index. Fails without memory. */
bool raft_outline_append(struct raft_outline *outline, raft_index first,
                         const struct raft_entry *entries, size_t count);

/* Forgets what the snapshot covers, and the rest too if it replaces the whole log. */
void raft_outline_snapshot(struct raft_outline *outline, const struct raft_snapshot *snapshot,
                           bool replaces_log);

void raft_outline_close(struct raft_outline *outline);

raft_index raft_outline_last_index(const struct raft_outline *outline);
raft_term raft_outline_last_term(const struct raft_outline *outline);

/* 0 before the snapshot's index, and past the end. */
raft_term raft_outline_term(const struct raft_outline *outline, raft_index index);

/* The index of the last configuration up to `limit`, or 0 if only the snapshot has one. */
raft_index raft_outline_last_change(const struct raft_outline *outline, raft_index limit);
