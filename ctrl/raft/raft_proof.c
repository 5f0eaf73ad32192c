#include "ctrl/raft/raft_proof.h"

#include <sodium/crypto_generichash.h>
#include <sodium/utils.h>

#include "base/codec.h"

#define OPENING_SIZE offsetof(struct raft_dialogue, callee_proof)

void raft_proof_make(const struct rpc_key *key, const struct raft_dialogue *dialogue,
                     uint64_t callee, enum raft_proof kind, uint8_t proof[RAFT_PROOF_SIZE])
{
    uint8_t input[1 + sizeof(callee) + OPENING_SIZE];
    uint8_t secret[RPC_KEY_SIZE];

    put_bytes(put_u64(put_u8(input, kind), callee), dialogue, OPENING_SIZE);
    rpc_key_expand(key, "scar raft", secret, sizeof(secret));
    crypto_generichash(proof, RAFT_PROOF_SIZE, input, sizeof(input), secret, sizeof(secret));
}

bool raft_proof_holds(const struct rpc_key *key, const struct raft_dialogue *dialogue,
                      uint64_t callee, enum raft_proof kind)
{
    const uint8_t *given =
        kind == RAFT_PROOF_CALLEE ? dialogue->callee_proof : dialogue->caller_proof;
    uint8_t expected[RAFT_PROOF_SIZE];

    raft_proof_make(key, dialogue, callee, kind, expected);
    return sodium_memcmp(given, expected, sizeof(expected)) == 0;
}
