#include "ctrl/raft/raft_log.h"

#include "base/codec.h"

#define CHANGE_FORMAT 1

static size_t entry_count(const struct raft_log *log)
{
    return log->front <= log->back ? log->back - log->front : log->size - log->front + log->back;
}

const struct raft_entry *raft_log_entry(const struct raft *raft, raft_index index)
{
    const struct raft_log *log = &raft->log;

    if (index <= log->offset || index > log->offset + entry_count(log))
        return NULL;
    return &log->entries[(log->front + (index - log->offset - 1)) % log->size];
}

raft_index raft_log_last_index(const struct raft *raft)
{
    return raft->log.offset + entry_count(&raft->log);
}

raft_term raft_log_last_term(const struct raft *raft)
{
    const struct raft_entry *last = raft_log_entry(raft, raft_log_last_index(raft));

    return last != NULL ? last->term : raft->log.snapshot.last_term;
}

raft_index raft_log_last_change(const struct raft *raft)
{
    for (raft_index index = raft_log_last_index(raft); index > raft->log.snapshot.last_index;
         index--) {
        const struct raft_entry *entry = raft_log_entry(raft, index);

        if (entry != NULL && entry->type == RAFT_CHANGE)
            return index;
    }
    return 0;
}

/* u8 format, u64 count, and for each server u64 id, its address with a NUL, and u8 role. */
bool raft_log_decode_change(const struct raft_entry *entry, struct raft_configuration *to)
{
    struct reader reader = reader_of(entry->buf.base, entry->buf.len);

    raft_configuration_init(to);
    if (get_u8(&reader) != CHANGE_FORMAT)
        return false;
    for (uint64_t count = get_u64(&reader); count > 0; count--) {
        raft_id id = get_u64(&reader);
        const char *address = (const char *)get_bytes(&reader, 0);

        if (reader.failed)
            return false;
        get_bytes(&reader, strnlen(address, reader.left) + 1);

        int role = get_u8(&reader);

        if (reader.failed || id == 0 || raft_configuration_add(to, id, address, role) != 0)
            return false;
    }
    return !reader.failed;
}

bool raft_copy_configuration(const struct raft_configuration *from, struct raft_configuration *to)
{
    raft_configuration_init(to);
    for (unsigned i = 0; i < from->n; i++) {
        const struct raft_server *server = &from->servers[i];

        if (raft_configuration_add(to, server->id, server->address, server->role) != 0)
            return false;
    }
    return true;
}

struct raft_server *raft_find_server(const struct raft *raft, raft_id id)
{
    for (unsigned i = 0; i < raft->configuration.n; i++) {
        if (raft->configuration.servers[i].id == id)
            return &raft->configuration.servers[i];
    }
    return NULL;
}

uint64_t raft_voter_mask(const struct raft *raft)
{
    uint64_t voters = 0;

    for (unsigned i = 0; i < raft->configuration.n; i++) {
        const struct raft_server *server = &raft->configuration.servers[i];

        if (server->role == RAFT_VOTER && server->id <= 64)
            voters |= 1ULL << (server->id - 1);
    }
    return voters;
}
