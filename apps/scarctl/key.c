/*
 * scarctl key: makes a cluster's key, and derives the others from it. It needs no cluster.
 */
#include <stdlib.h>

#include "apps/scarctl/commands.h"
#include "apps/scarctl/report.h"
#include "dataplane/rpc/key_file.h"

static bool derive(const struct session *session, enum rpc_role role, struct rpc_key *key,
                   struct failure *failure)
{
    const char *path = session->key_file != NULL ? session->key_file : getenv("SCAR_KEY_FILE");
    struct failure warning;

    if (path == NULL || path[0] == '\0')
        return FAIL(failure, "name the key to derive from, with --key-file or $SCAR_KEY_FILE");
    if (!key_file_read(key, path, &warning, failure))
        return false;
    if (warning.text[0] != '\0')
        cli_warn("warning: %s", warning.text);
    if (key->role < role)
        return FAIL(failure, "%s holds the %s key, from which the %s key does not follow", path,
                    key_role_name(key->role), key_role_name(role));
    *key = rpc_key_derive(key, role);
    return true;
}

int command_key(struct session *session, const struct word *operands, size_t count)
{
    bool derives = count == 3 && word_is(&operands[0], "derive");
    struct failure failure;
    struct rpc_key key;
    bool made;

    if (count == 2 && word_is(&operands[0], "new"))
        made = key_generate(&key, &failure);
    else if (derives && word_is(&operands[1], "admin"))
        made = derive(session, RPC_ROLE_ADMIN, &key, &failure);
    else if (derives && word_is(&operands[1], "client"))
        made = derive(session, RPC_ROLE_CLIENT, &key, &failure);
    else
        return report_usage(session, "usage: key new FILE, or key derive admin|client FILE");
    if (!made || !key_file_write(&key, operands[count - 1].data, &failure))
        return report_usage(session, "%s", failure.text);
    return report_done(session);
}
