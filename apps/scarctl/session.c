#include "apps/scarctl/session.h"

#include <strings.h>

#include "apps/common/cli.h"

unsigned session_timeout_ms(const struct session *session, unsigned default_timeout_ms)
{
    return session->timeout_ms > 0 ? session->timeout_ms : default_timeout_ms;
}

enum scar_status session_connect(struct session *session, unsigned default_timeout_ms)
{
    uint64_t start_ms = cli_now_ms();
    enum scar_status status;

    scar_set_timeout_ms(session->client, session_timeout_ms(session, default_timeout_ms));
    if (session->connected)
        return SCAR_OK;
    status = scar_set_key_file(session->client, session->key_file);
    if (status != SCAR_OK)
        return status;
    if (scar_key_warning(session->client) != NULL)
        cli_warn("warning: %s", scar_key_warning(session->client));
    status = scar_connect(session->client, session->cluster);
    session->connected = status == SCAR_OK;
    session->connect_ms = (unsigned)(cli_now_ms() - start_ms);
    return status;
}

bool parse_isolation(const char *text, enum scar_isolation *isolation)
{
    *isolation = strcasecmp(text, "snapshot") == 0 ? SCAR_SNAPSHOT : SCAR_SERIALIZABLE;
    return *isolation == SCAR_SNAPSHOT || strcasecmp(text, "serializable") == 0;
}
