#include "dataplane/rpc/key.h"

#include <sodium/crypto_generichash.h>
#include <string.h>

#include "base/invariant.h"

static const char *const labels[RPC_ROLES] = {
    [RPC_ROLE_CLIENT] = "scar client key",
    [RPC_ROLE_ADMIN] = "scar admin key",
};

void rpc_key_expand(const struct rpc_key *key, const char *label, uint8_t *secret, size_t size)
{
    crypto_generichash(secret, size, (const uint8_t *)label, strlen(label), key->bytes,
                       sizeof(key->bytes));
}

struct rpc_key rpc_key_derive(const struct rpc_key *key, enum rpc_role role)
{
    struct rpc_key derived = *key;

    assert(role != RPC_ROLE_NONE && role <= key->role);
    while (derived.role > role) {
        struct rpc_key above = derived;

        derived.role--;
        rpc_key_expand(&above, labels[derived.role], derived.bytes, sizeof(derived.bytes));
    }
    return derived;
}
