/* The key that a client connects with. */
#include <stdlib.h>

#include "client/core.h"
#include "dataplane/rpc/key_file.h"

void transport_set_key(struct scar_client *client, const struct rpc_key *key)
{
    client->key_chosen = true;
    client->key = *key;
    if (key->role == RPC_ROLE_PEER)
        client->key = rpc_key_derive(key, RPC_ROLE_ADMIN);
}

enum scar_status scar_set_key_file(struct scar_client *client, const char *path)
{
    struct rpc_key key = {0};
    struct failure warning = {""};
    struct failure failure;

    if (client->routing.has_map || client->alarms.count > 0)
        return client_error(client, SCAR_INVALID, "the key must be set before connecting");
    if (path == NULL)
        path = secure_getenv("SCAR_KEY_FILE");
    if (path != NULL && path[0] != '\0' && !key_file_read(&key, path, &warning, &failure))
        return client_error(client, SCAR_INVALID, "%s", failure.text);
    client->key_warning = warning;
    transport_set_key(client, &key);
    return SCAR_OK;
}

const char *scar_key_warning(const struct scar_client *client)
{
    return client->key_warning.text[0] != '\0' ? client->key_warning.text : NULL;
}
