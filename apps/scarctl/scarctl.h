/*
 * What scarctl's command line and its shell share. The program has one thread.
 */
#pragma once

#include "apps/common/cli.h"
#include "client/admin.h"

/* Exit statuses beside 0 and CLI_EXIT_ERROR. */
#define EXIT_NO 1 /* an absent key, a procedure's abort, replicas that differ, a bad backup */
#define EXIT_UNKNOWN 3

#define TIMEOUT_DEFAULT_MS 5000
#define WAIT_DEFAULT_MS 60000

/* An operand. It may hold any bytes, and a NUL follows them. */
struct word {
    const char *data;
    size_t size;
};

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

/* Each returns an exit status, and has reported its failure, if any. */
typedef int command_function(struct session *session, const struct word *operands, size_t count);

command_function command_get, command_put, command_del, command_call;         /* data.c */
command_function command_begin, command_commit, command_abort, command_table; /* data.c */
command_function command_status;                                              /* status.c */
command_function command_wait, command_verify;                                /* wait_verify.c */
command_function command_node;                                                /* nodes.c */

/* Each in the file of its name. */
command_function command_backup, command_restore, command_export, command_import;

/* backup.c: an archive_source whose context is a FILE. */
size_t backup_read_stream(void *stream, void *bytes, size_t size);
command_function command_key; /* key.c */

/* commands.c */

/* Runs the command that the first word names. */
int commands_run(struct session *session, const struct word *words, size_t count);
void commands_describe(bool in_shell);

uint64_t now_ms(void);

/* Gives the client the user's timeout, or this one, and connects it once. */
enum scar_status session_connect(struct session *session, unsigned default_timeout_ms);

/* Reports a failure on standard error, and in JSON under the name `code`. Returns `exit_status`. */
__attribute__((format(printf, 4, 5))) int report_failure(const struct session *session,
                                                         int exit_status, const char *code,
                                                         const char *format, ...);
#define report_usage(session, ...) report_failure(session, CLI_EXIT_ERROR, "invalid", __VA_ARGS__)

/* Reports a status that libscar has just returned. */
int report_status(const struct session *session, enum scar_status status);

/* Reports a success that has nothing to show. */
int report_done(const struct session *session);

/* data.c */
bool parse_isolation(const char *text, enum scar_isolation *isolation);

/* progress.c */
void progress_show(const char *task, uint64_t rows, uint64_t total); /* 0 if unknown */
void progress_clear(void);

/* shell.c */
int shell_run(struct session *session);

/* words.c */

/*
 * Splits a line, which it overwrites, into at most (size + 1) / 2 words. One byte beyond the line
 * must be writable. Returns NULL, or what is wrong.
 */
const char *words_split(char *line, size_t size, struct word *words, size_t *count);

/* Prints bytes as a word that words_split() reads back. */
void words_print(const void *data, size_t size);
bool word_is(const struct word *word, const char *text);

/*
 * status.c: asks every node. If `detailed`, a node's counters include its procedures' and its
 * histograms' under their names on the wire, and are left out unless all its lcores answer.
 */
enum scar_status status_gather(struct session *session, bool detailed, json_t **report);

static inline json_int_t status_number(const json_t *object, const char *name)
{
    return json_integer_value(json_object_get(object, name));
}

/* nodes.c */
void nodes_describe(void);

/* status.c: connects, and returns an exit status. */
int status_list_nodes(struct session *session);

/* status_text.c */
void status_print_nodes(const json_t *nodes);
void status_print(const json_t *status);
void status_print_verdict(const json_t *status);

/* top.c and top_text.c */
command_function command_top;
void top_print(const json_t *frame);

/* wait_verify.c: the nodes in a mask, counted from 1. */
json_t *json_of_nodes(uint64_t nodes);
void print_nodes(const json_t *nodes);
