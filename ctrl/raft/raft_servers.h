/* Looks servers up in a configuration of libraft's. For the control thread. */
#pragma once

#include <raft.h>
#include <stdint.h>

/* NULL if it has no such server. */
const struct raft_server *raft_find_server(const struct raft_configuration *members, raft_id id);

/* Bit 0 is server 1. */
uint64_t raft_voter_mask(const struct raft_configuration *members);

bool raft_is_sole_voter(const struct raft_configuration *members, raft_id id);
