#include "ctrl/raft/raft_outline.h"

#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

struct outline_entry {
    raft_term term;
    bool is_change;
};

raft_index raft_outline_last_index(const struct raft_outline *outline)
{
    return outline->snapshot_index + outline->count;
}

static struct outline_entry *entry_at(const struct raft_outline *outline, raft_index index)
{
    return &outline->entries[index - outline->snapshot_index - 1];
}

bool raft_outline_append(struct raft_outline *outline, raft_index first,
                         const struct raft_entry *entries, size_t count)
{
    raft_index end = first + count;

    if (end <= outline->snapshot_index + 1)
        return true;

    size_t total = end - outline->snapshot_index - 1;
    struct outline_entry *resized = reallocarray(outline->entries, total, sizeof(*resized));

    if (resized == NULL)
        return false;
    outline->entries = resized;
    outline->count = total;
    for (raft_index index = MAX(first, outline->snapshot_index + 1); index < end; index++) {
        const struct raft_entry *entry = &entries[index - first];

        *entry_at(outline, index) = (struct outline_entry){entry->term, entry->type == RAFT_CHANGE};
    }
    return true;
}

void raft_outline_snapshot(struct raft_outline *outline, const struct raft_snapshot *snapshot,
                           bool replaces_log)
{
    raft_index last = raft_outline_last_index(outline);

    outline->count = replaces_log || last <= snapshot->index ? 0 : last - snapshot->index;
    if (outline->count != 0)
        memmove(outline->entries, entry_at(outline, snapshot->index + 1),
                outline->count * sizeof(*outline->entries));
    outline->snapshot_index = snapshot->index;
    outline->snapshot_term = snapshot->term;
}

void raft_outline_close(struct raft_outline *outline)
{
    free(outline->entries);
    *outline = (struct raft_outline){0};
}

raft_term raft_outline_term(const struct raft_outline *outline, raft_index index)
{
    if (index < outline->snapshot_index || index > raft_outline_last_index(outline))
        return 0;
    return index == outline->snapshot_index ? outline->snapshot_term
                                            : entry_at(outline, index)->term;
}

raft_term raft_outline_last_term(const struct raft_outline *outline)
{
    return raft_outline_term(outline, raft_outline_last_index(outline));
}

raft_index raft_outline_last_change(const struct raft_outline *outline, raft_index limit)
{
    for (raft_index index = MIN(limit, raft_outline_last_index(outline));
         index > outline->snapshot_index; index--) {
        if (entry_at(outline, index)->is_change)
            return index;
    }
    return 0;
}
