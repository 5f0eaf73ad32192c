/*
 * The three roles, their keys, and the secrets that follow from them. No state; any thread.
 * docs/security.md says what each role may do, and docs/protocol.md gives the derivations.
 */
#pragma once

#include <stddef.h>
#include <stdint.h>

#define RPC_KEY_SIZE 32

/* Each role's key yields those of the roles below it, and tells nothing of those above. */
enum rpc_role {
    RPC_ROLE_NONE,
    RPC_ROLE_CLIENT,
    RPC_ROLE_ADMIN,
    RPC_ROLE_PEER, /* its key is the cluster's */
    RPC_ROLES,
};

struct rpc_key {
    enum rpc_role role; /* RPC_ROLE_NONE if there is no key */
    uint8_t bytes[RPC_KEY_SIZE];
};

/* `role` is the key's own, or a lower one that has a key. */
struct rpc_key rpc_key_derive(const struct rpc_key *key, enum rpc_role role);

/* A secret of 16 to 64 bytes, unrelated to that of any other label. */
void rpc_key_expand(const struct rpc_key *key, const char *label, uint8_t *secret, size_t size);
