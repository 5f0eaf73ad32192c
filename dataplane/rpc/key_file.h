/* Keys as small text files, which docs/security.md describes. Any thread but an lcore. */
#pragma once

#include "base/failure.h"
#include "dataplane/rpc/key.h"

/* "cluster", "admin" or "client". */
const char *key_role_name(enum rpc_role role);

/* Makes a cluster's key. */
bool key_generate(struct rpc_key *key, struct failure *failure);

/* No failure quotes the bytes, which may be nearly a key. */
bool key_file_parse(struct rpc_key *key, const void *bytes, size_t size, struct failure *failure);

/* On success, `warning` is empty unless others can get at the file. */
bool key_file_read(struct rpc_key *key, const char *path, struct failure *warning,
                   struct failure *failure);

/* Creates a file for its owner alone, and never replaces one. */
bool key_file_write(const struct rpc_key *key, const char *path, struct failure *failure);
