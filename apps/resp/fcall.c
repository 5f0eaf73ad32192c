/* FCALL NAME NUMKEYS KEY... ARG...: the keys and arguments make the list of scar_proc_arg(). */
#include "apps/resp/session.h"

#define FIRST_ITEM 3

static void on_called(void *context, const struct scar_result *result)
{
    struct session *session = context;
    struct scar_value value = scar_result_value(result, 0);

    if (scar_result_status(result) == SCAR_OK)
        reply_string(session_reply(session), value.size > 0 ? value.data : "", value.size);
    session_resume(session, result);
}

/* Replies only if it fails. */
static bool check_call(const struct call *call, int64_t *key_count)
{
    if (strlen(call->words[1].data) != call->words[1].size)
        reply_error(call->reply, "ERR a procedure's name cannot hold a NUL");
    else if (!word_to_integer(call->words[2], key_count))
        reply_error(call->reply, "ERR Bad number of keys provided");
    else if (*key_count < 0)
        reply_error(call->reply, "ERR Number of keys can't be negative");
    else if ((size_t)*key_count > call->count - FIRST_ITEM)
        reply_error(call->reply, "ERR Number of keys can't be greater than number of args");
    else
        return true;
    return false;
}

static void call_procedure(const struct call *call, bool read_only)
{
    struct scar_client *client = call->session->gateway->client;
    struct scar_call_options options = SCAR_CALL_OPTIONS_INIT;
    const struct word *items = &call->words[FIRST_ITEM];
    struct buffer input = {0};
    enum scar_status status;
    int64_t key_count;

    if (!check_call(call, &key_count))
        return;
    if (key_count > 0)
        options.key = (struct scar_key){NULL, items[0].data, items[0].size};
    options.read_only = read_only;
    for (size_t i = 0; i < call->count - FIRST_ITEM; i++) {
        uint32_t size = htole32(items[i].size);

        buffer_append(&input, &size, sizeof(size));
        buffer_append(&input, items[i].data, items[i].size);
    }
    status = scar_call_async(client, call->words[1].data, input.data, input.size, &options,
                             on_called, call->session);
    buffer_free(&input);
    session_suspend(call->session, status);
}

void run_fcall(const struct call *call)
{
    call_procedure(call, false);
}

void run_fcall_ro(const struct call *call)
{
    call_procedure(call, true);
}
