#include "apps/resp/reply.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#define HEADER_MAX sizeof(":-9223372036854775808\r\n")
#define ERROR_MAX 1024

static void put_text(struct reply *reply, const char *text)
{
    buffer_append(&reply->bytes, text, strlen(text));
}

static void put_line(struct reply *reply, const char *start, const void *data, size_t size)
{
    put_text(reply, start);
    buffer_append(&reply->bytes, data, size);
    put_text(reply, "\r\n");
}

static void put_header(struct reply *reply, char mark, int64_t number)
{
    char *end = buffer_reserve(&reply->bytes, HEADER_MAX);

    reply->bytes.size += snprintf(end, HEADER_MAX, "%c%" PRId64 "\r\n", mark, number);
}

void reply_status(struct reply *reply, const char *text)
{
    put_line(reply, "+", text, strlen(text));
}

void reply_integer(struct reply *reply, int64_t value)
{
    put_header(reply, ':', value);
}

void reply_string(struct reply *reply, const void *data, size_t size)
{
    if (data == NULL) {
        put_text(reply, reply->resp3 ? "_\r\n" : "$-1\r\n");
    } else if (reply->bytes.size <= REPLY_BYTES_MAX) {
        put_header(reply, '$', size);
        put_line(reply, "", data, size);
    }
}

void reply_text(struct reply *reply, const char *text)
{
    reply_string(reply, text, text != NULL ? strlen(text) : 0);
}

void reply_verbatim(struct reply *reply, const struct buffer *text)
{
    const char *format = reply->resp3 ? "txt:" : "";

    put_header(reply, reply->resp3 ? '=' : '$', strlen(format) + text->size);
    put_line(reply, format, text->data, text->size);
}

void reply_array(struct reply *reply, size_t count)
{
    put_header(reply, '*', count);
}

void reply_map(struct reply *reply, size_t pairs)
{
    if (reply->resp3)
        put_header(reply, '%', pairs);
    else
        reply_array(reply, 2 * pairs);
}

void reply_null_array(struct reply *reply)
{
    put_text(reply, reply->resp3 ? "_\r\n" : "*-1\r\n");
}

void reply_error(struct reply *reply, const char *format, ...)
{
    char text[ERROR_MAX];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(text, sizeof(text), format, arguments);
    va_end(arguments);
    for (char *at = text; *at != '\0'; at++) {
        if (iscntrl((unsigned char)*at))
            *at = ' ';
    }
    put_line(reply, "-", text, strlen(text));
}

static const char *code_of(enum scar_status status)
{
    switch (status) {
    case SCAR_UNKNOWN:
        return "UNKNOWN";
    case SCAR_CONFLICT:
        return "CONFLICT";
    case SCAR_ABORTED:
        return "ABORTED";
    case SCAR_UNAVAILABLE:
    case SCAR_BUSY:
        return "UNAVAILABLE";
    case SCAR_FULL:
    case SCAR_NO_MEMORY:
        return "OOM";
    default:
        return "ERR";
    }
}

void reply_failure(struct reply *reply, enum scar_status status, const char *message)
{
    reply_error(reply, "%s %s", code_of(status), message);
}
