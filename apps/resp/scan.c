/* SCAN and DBSIZE. The cursor is libscar's own, so a scan may go on through any gateway. */
#include <inttypes.h>
#include <stdlib.h>
#include <sys/param.h>

#include "apps/common/cli.h"
#include "apps/resp/glob.h"
#include "apps/resp/session.h"

/* COUNT is a hint, as in Redis, and becomes a page's size at this many bytes a key. */
#define BYTES_PER_KEY 32
#define COUNT_DEFAULT 100
#define COUNT_MAX 8192

struct scan {
    struct session *session;
    struct word pattern; /* in the command, which lasts until it is answered */
    bool wants_strings;  /* the only type that there is */
    int64_t count;
};

static void reply_page(struct reply *reply, const struct scan *scan,
                       const struct scar_result *result)
{
    size_t rows = scan->wants_strings ? scar_result_row_count(result) : 0;
    char cursor[sizeof("18446744073709551615")];
    struct reply keys = {0};
    size_t matches = 0;

    for (size_t i = 0; i < rows; i++) {
        struct scar_value key = scar_result_key(result, i);

        if (!glob_matches(scan->pattern, (struct word){key.data, key.size}))
            continue;
        reply_string(&keys, key.size > 0 ? key.data : "", key.size);
        matches++;
    }
    snprintf(cursor, sizeof(cursor), "%" PRIu64, scar_result_cursor(result));
    reply_array(reply, 2);
    reply_text(reply, cursor);
    reply_array(reply, matches);
    buffer_append(&reply->bytes, keys.bytes.data, keys.bytes.size);
    buffer_free(&keys.bytes);
}

static void on_page(void *context, const struct scar_result *result)
{
    struct scan *scan = context;
    struct session *session = scan->session;

    if (scar_result_status(result) == SCAR_OK)
        reply_page(session_reply(session), scan, result);
    free(scan);
    session_resume(session, result);
}

/* Returns NULL, or an error. */
static const char *parse_options(const struct call *call, struct scan *scan)
{
    for (size_t i = 2; i < call->count; i += 2) {
        const struct word *option = &call->words[i];

        if (i + 1 == call->count)
            return ERROR_SYNTAX;
        if (word_is(*option, "match"))
            scan->pattern = option[1];
        else if (word_is(*option, "type"))
            scan->wants_strings = word_is(option[1], "string");
        else if (!word_is(*option, "count"))
            return ERROR_SYNTAX;
        else if (!word_to_integer(option[1], &scan->count))
            return ERROR_INTEGER;
    }
    if (scan->pattern.size > GLOB_BYTES_MAX)
        return "ERR the pattern is over the limit of 1024 bytes";
    return scan->count < 1 ? ERROR_SYNTAX : NULL;
}

void run_scan(const struct call *call)
{
    struct scan options = {call->session, {"*", 1}, true, COUNT_DEFAULT};
    const char *error = parse_options(call, &options);
    enum scar_status status;
    struct scan *scan;
    int64_t cursor;

    if (!word_to_integer(call->words[1], &cursor) || cursor < 0)
        error = "ERR invalid cursor";
    if (error != NULL) {
        reply_error(call->reply, "%s", error);
        return;
    }
    scan = memcpy(cli_allocate(sizeof(*scan)), &options, sizeof(options));
    status = scar_scan_async(call->session->gateway->client, NULL, SCAR_SCAN_KEYS, cursor,
                             MIN(scan->count, COUNT_MAX) * BYTES_PER_KEY, on_page, scan);
    if (status != SCAR_OK)
        free(scan);
    session_suspend(call->session, status);
}

static void on_counted(void *context, const struct scar_result *result)
{
    if (scar_result_status(result) == SCAR_OK)
        reply_integer(session_reply(context), scar_result_row_count(result));
    session_resume(context, result);
}

void run_dbsize(const struct call *call)
{
    struct session *session = call->session;

    session_suspend(session, scar_count_async(session->gateway->client, NULL, on_counted, session));
}
