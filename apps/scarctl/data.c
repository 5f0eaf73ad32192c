/*
 * The commands that read and write rows, alone or in the shell's transaction.
 */
#include <bsd/string.h>
#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "apps/scarctl/backup/rows.h"
#include "apps/scarctl/commands.h"
#include "apps/scarctl/report.h"

/* The caller frees word.data. */
static struct word read_stdin(size_t limit)
{
    char *data = cli_allocate(limit + 1);
    size_t size = fread(data, 1, limit + 1, stdin);

    if (ferror(stdin))
        cli_fail("cannot read standard input: %s", strerror(errno));
    if (size > limit)
        cli_fail("standard input is over the limit of %zu bytes", limit);
    return (struct word){data, size};
}

static void print_value(const struct session *session, struct scar_value value)
{
    if (session->in_shell)
        words_print(value.data, value.size);
    else if (!session->raw && isatty(STDOUT_FILENO))
        cli_write_text(stdout, value.data, value.size);
    else
        fwrite(value.data, 1, value.size, stdout);
    if (!session->raw)
        putchar('\n');
}

static void print_found(const struct word *key, struct scar_value value)
{
    json_t *object = json_pack("{s:s, s:b}", "status", "ok", "found", value.data != NULL);

    cli_json_set_bytes(object, "key", key->data, key->size);
    if (value.data != NULL)
        cli_json_set_bytes(object, "value", value.data, value.size);
    else
        json_object_set_new(object, "value", json_null());
    cli_print_json(object);
}

int command_get(struct session *session, const struct word *operands, size_t count)
{
    const struct word *key = &operands[0];
    struct scar_value value;
    enum scar_status status;

    (void)count;
    if (session->tx != NULL)
        status = scar_tx_get(session->tx, session->table, key->data, key->size, &value);
    else
        status = scar_get(session->client, session->table, key->data, key->size, &value);
    if (status != SCAR_OK)
        return report_status(session, status);

    if (session->json)
        print_found(key, value);
    else if (value.data != NULL)
        print_value(session, value);
    else if (session->in_shell)
        puts("(absent)");
    if (value.data != NULL || session->in_shell)
        return EXIT_SUCCESS;
    cli_warn("the key \"%s\" is absent", key->data);
    return EXIT_NO;
}

int command_put(struct session *session, const struct word *operands, size_t count)
{
    const struct word *key = &operands[0];
    struct word value = count > 1 ? operands[1] : read_stdin(WIRE_VALUE_MAX);
    const char *table = session->table;
    enum scar_status status;

    if (session->tx != NULL)
        status = scar_tx_put(session->tx, table, key->data, key->size, value.data, value.size);
    else
        status = scar_put(session->client, table, key->data, key->size, value.data, value.size);
    if (count <= 1)
        free((void *)value.data);
    return report_outcome(session, status);
}

int command_del(struct session *session, const struct word *operands, size_t count)
{
    const struct word *key = &operands[0];
    enum scar_status status;

    (void)count;
    if (session->tx != NULL)
        status = scar_tx_delete(session->tx, session->table, key->data, key->size);
    else
        status = scar_delete(session->client, session->table, key->data, key->size);
    return report_outcome(session, status);
}

/* The list that scar_proc_arg() reads. The caller frees word.data. */
static struct word pack_arguments(const struct word *arguments, size_t count)
{
    size_t size = 0;
    uint8_t *list;
    uint8_t *at;

    for (size_t i = 0; i < count; i++)
        size += sizeof(uint32_t) + arguments[i].size;
    list = cli_allocate(size);
    at = list;
    for (size_t i = 0; i < count; i++) {
        at = put_u32(at, (uint32_t)arguments[i].size);
        at = put_bytes(at, arguments[i].data, arguments[i].size);
    }
    return (struct word){(const char *)list, size};
}

static json_t *json_of_commit(const struct session *session)
{
    return json_pack("{s:s, s:b}", "status", "ok", "serializable",
                     scar_result_serializable(scar_last_result(session->client)));
}

int command_call(struct session *session, const struct word *operands, size_t count)
{
    struct scar_call_options options = SCAR_CALL_OPTIONS_INIT;
    struct scar_value reply;
    enum scar_status status;
    struct word input;

    if (session->tx != NULL)
        return report_usage(session, "a call is a transaction of its own: commit or abort first");
    if (strlen(operands[0].data) != operands[0].size)
        return report_usage(session, "a procedure's name cannot hold a NUL");
    input =
        session->from_stdin ? read_stdin(WIRE_INPUT_MAX) : pack_arguments(operands + 1, count - 1);
    options.isolation = session->isolation;
    status = scar_call(session->client, operands[0].data, input.data, input.size, &options, &reply);
    free((void *)input.data);
    if (status != SCAR_OK)
        return report_status(session, status);

    if (session->json) {
        json_t *object = json_of_commit(session);

        cli_json_set_bytes(object, "reply", reply.data, reply.size);
        cli_print_json(object);
    } else if (reply.size > 0) {
        print_value(session, reply);
    } else {
        report_done(session);
    }
    return EXIT_SUCCESS;
}

int command_begin(struct session *session, const struct word *operands, size_t count)
{
    enum scar_isolation isolation = session->isolation;

    if (session->tx != NULL)
        return report_usage(session, "a transaction is open already");
    if (count > 0 && !parse_isolation(operands[0].data, &isolation))
        return report_usage(session, "begin takes serializable or snapshot, not \"%.100s\"",
                            operands[0].data);
    return report_outcome(session, scar_begin(session->client, isolation, &session->tx));
}

int command_commit(struct session *session, const struct word *operands, size_t count)
{
    enum scar_status status;

    (void)operands;
    (void)count;
    if (session->tx == NULL)
        return report_usage(session, "no transaction is open");
    status = scar_tx_commit(session->tx);
    session->tx = NULL;
    if (status != SCAR_OK)
        return report_status(session, status);
    if (session->json)
        cli_print_json(json_of_commit(session));
    else if (scar_result_serializable(scar_last_result(session->client)))
        puts("committed");
    else
        puts("committed, perhaps not serializably");
    return EXIT_SUCCESS;
}

int command_abort(struct session *session, const struct word *operands, size_t count)
{
    (void)operands;
    (void)count;
    if (session->tx == NULL)
        return report_usage(session, "no transaction is open");
    scar_tx_abort(session->tx);
    session->tx = NULL;
    return report_done(session);
}

int command_table(struct session *session, const struct word *operands, size_t count)
{
    const char *name = operands[0].data;

    (void)count;
    if (strlen(name) != operands[0].size || rows_find_table(admin_map(session->client), name) < 0)
        return report_usage(session, "the cluster has no table named \"%.100s\"", name);
    strlcpy(session->table_name, name, sizeof(session->table_name));
    session->table = session->table_name;
    return report_done(session);
}
