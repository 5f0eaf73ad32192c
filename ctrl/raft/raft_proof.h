/*
 * How the two ends of a Raft connection show that they hold the cluster's key. No I/O; any thread.
 *
 * After its greeting the caller sends a nonce. The callee answers with a nonce and its proof, and
 * the caller then sends its own. Each proof, and the key of the tunnel, is a keyed hash of the
 * greeting, both nonces and the callee's number, so it is of no use on any other connection.
 */
#pragma once

#include <stdbool.h>

#include "ctrl/raft/raft_greeting.h"
#include "dataplane/rpc/key.h"

#define RAFT_NONCE_SIZE 32
#define RAFT_PROOF_SIZE 32

/* What the ends say, in the order that they say it. */
struct raft_dialogue {
    uint8_t greeting[RAFT_GREETING_SIZE];
    uint8_t caller_nonce[RAFT_NONCE_SIZE];
    uint8_t callee_nonce[RAFT_NONCE_SIZE];
    uint8_t callee_proof[RAFT_PROOF_SIZE];
    uint8_t caller_proof[RAFT_PROOF_SIZE];
};

enum raft_proof {
    RAFT_PROOF_CALLEE = 1,
    RAFT_PROOF_CALLER,
    RAFT_PROOF_TUNNEL, /* never sent: the tunnel's key */
};

void raft_proof_make(const struct rpc_key *key, const struct raft_dialogue *dialogue,
                     uint64_t callee, enum raft_proof kind, uint8_t proof[RAFT_PROOF_SIZE]);

/* Checks the callee's or the caller's proof in the dialogue. */
bool raft_proof_holds(const struct rpc_key *key, const struct raft_dialogue *dialogue,
                      uint64_t callee, enum raft_proof kind);
