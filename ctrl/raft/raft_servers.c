#include "ctrl/raft/raft_servers.h"

const struct raft_server *raft_find_server(const struct raft_configuration *members, raft_id id)
{
    for (unsigned i = 0; i < members->n; i++) {
        if (members->servers[i].id == id)
            return &members->servers[i];
    }
    return NULL;
}

uint64_t raft_voter_mask(const struct raft_configuration *members)
{
    uint64_t voters = 0;

    for (unsigned i = 0; i < members->n; i++) {
        const struct raft_server *server = &members->servers[i];

        if (server->role == RAFT_VOTER && server->id <= 64)
            voters |= 1ULL << (server->id - 1);
    }
    return voters;
}

bool raft_is_sole_voter(const struct raft_configuration *members, raft_id id)
{
    return raft_voter_mask(members) == 1ULL << (id - 1);
}
