/* The user's options and the connection, which all commands share. scarctl has one thread. */
#pragma once

#include "client/admin.h"

#define TIMEOUT_DEFAULT_MS 5000

struct session {
    const char *cluster;  /* NULL for $SCAR_CLUSTER */
    const char *key_file; /* NULL for $SCAR_KEY_FILE */
    const char *table;    /* NULL for the default */
    unsigned timeout_ms;  /* 0 unless the user gave one */
    unsigned interval_ms; /* the same */
    uint64_t count;
    bool has_count;
    enum scar_isolation isolation;
    bool json;
    bool raw;
    bool from_stdin;
    bool check;
    bool merge;
    bool accept_data_loss;
    bool in_shell;
    uint64_t line; /* of a script in the shell; else 0 */

    struct scar_client *client;
    bool connected;
    unsigned connect_ms; /* how long that took */
    struct scar_tx *tx;  /* the shell's open transaction */
    char table_name[WIRE_NAME_MAX + 1];
};

/* Gives the client the user's timeout, or this one, and connects it once. */
enum scar_status session_connect(struct session *session, unsigned default_timeout_ms);

/* The user's timeout, or this one. */
unsigned session_timeout_ms(const struct session *session, unsigned default_timeout_ms);

bool parse_isolation(const char *text, enum scar_isolation *isolation);
