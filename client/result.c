#include <bsd/string.h>
#include <stdlib.h>
#include <sys/param.h>

#include "client/admin.h"
#include "client/core.h"

const char *scar_status_name(enum scar_status status)
{
    static const char *const names[] = {
        [SCAR_OK] = "ok",
        [SCAR_UNKNOWN] = "unknown",
        [SCAR_CONFLICT] = "conflict",
        [SCAR_ABORTED] = "aborted",
        [SCAR_UNAVAILABLE] = "unavailable",
        [SCAR_INVALID] = "invalid",
        [SCAR_TOO_LARGE] = "too_large",
        [SCAR_FULL] = "full",
        [SCAR_BUSY] = "busy",
        [SCAR_NO_MEMORY] = "no_memory",
        [SCAR_DENIED] = "denied",
    };

    return (size_t)status < sizeof(names) / sizeof(names[0]) ? names[status] : "error";
}

static enum scar_status status_of(uint8_t status)
{
    switch (status) {
    case WIRE_OK:
        return SCAR_OK;
    case WIRE_ABORTED:
        return SCAR_ABORTED;
    case WIRE_CONFLICT:
        return SCAR_CONFLICT;
    case WIRE_TOO_LARGE:
        return SCAR_TOO_LARGE;
    case WIRE_FULL:
        return SCAR_FULL;
    case WIRE_DENIED:
        return SCAR_DENIED;
    default:
        return SCAR_INVALID;
    }
}

void result_copy_text(char *text, size_t size, struct reader body)
{
    *put_bytes((uint8_t *)text, body.at, MIN(body.left, size - 1)) = '\0';
}

static void decode_row(struct reply_result *decoded, struct reader body)
{
    struct wire_row row;

    if (!wire_get_row(&body, &row) || !reader_done(&body)) {
        decoded->result = (struct scar_result){
            .status = SCAR_UNAVAILABLE,
            .message = "the node's reply does not parse",
        };
        return;
    }
    decoded->value.data = row.version != 0 ? row.value : NULL;
    decoded->value.size = row.value_size;
}

void result_decode(struct reply_result *decoded, const struct request *request,
                   const struct wire_reply *reply, struct reader body)
{
    enum scar_status status = status_of(reply->status);

    decoded->value = (struct scar_value){.data = body.at, .size = body.left};
    decoded->result = (struct scar_result){
        .status = status,
        .serializable = request->header.kind == WIRE_READ || (reply->flags & WIRE_SERIALIZABLE),
        .wrote = request->writes,
        .view = reply->view,
        .epoch = reply->epoch,
        .message = "",
        .values = &decoded->value,
        .value_count = status == SCAR_OK || status == SCAR_ABORTED,
    };
    if (status != SCAR_OK) {
        result_copy_text(decoded->message, sizeof(decoded->message), body);
        decoded->result.message = body.left > 0 ? decoded->message : scar_status_name(status);
    } else if (request->one_row) {
        decode_row(decoded, body);
    }
}

void result_fail(scar_callback *done, void *context, enum scar_status status, const char *message)
{
    char copy[CLIENT_MESSAGE_MAX]; /* the callback may overwrite the original */
    struct scar_result result = {.status = status, .message = copy};

    strlcpy(copy, message, sizeof(copy));
    done(context, &result);
}

enum scar_status scar_result_status(const struct scar_result *result)
{
    return result->status;
}

const char *scar_result_message(const struct scar_result *result)
{
    return result->message;
}

struct scar_value scar_result_value(const struct scar_result *result, size_t index)
{
    return index < result->value_count ? result->values[index] : (struct scar_value){0};
}

struct reader result_body(const struct scar_result *result)
{
    struct scar_value body = scar_result_value(result, 0);

    return reader_of(body.data, body.size);
}

uint64_t scar_result_row_count(const struct scar_result *result)
{
    return result->row_count;
}

struct scar_value scar_result_key(const struct scar_result *result, size_t index)
{
    if (index >= result->key_count)
        return (struct scar_value){0};
    return result->values[result->value_count + index];
}

uint64_t scar_result_cursor(const struct scar_result *result)
{
    return result->cursor;
}

bool scar_result_serializable(const struct scar_result *result)
{
    return result->serializable;
}

uint64_t admin_result_epoch(const struct scar_result *result)
{
    return result->epoch;
}

const struct scar_result *scar_last_result(const struct scar_client *client)
{
    return &client->kept;
}

/* One block holds the array of values and then their bytes, each aligned for any integer. */
static bool keep_values(struct scar_client *client, const struct scar_result *result)
{
    size_t count = result->value_count + result->key_count;
    size_t size = count * sizeof(struct scar_value);
    struct scar_value *values;
    uint8_t *at;

    if (count == 0)
        return true;
    for (size_t i = 0; i < count; i++)
        size += roundup(result->values[i].size, sizeof(uint64_t));
    if (size > client->kept_capacity) {
        free(client->kept_memory);
        client->kept_memory = malloc(size);
        client->kept_capacity = client->kept_memory != NULL ? size : 0;
    }
    values = client->kept_memory;
    if (values == NULL)
        return false;
    at = (uint8_t *)(values + count);
    for (size_t i = 0; i < count; i++) {
        values[i] = result->values[i];
        if (values[i].data == NULL)
            continue;
        put_bytes(at, values[i].data, values[i].size);
        values[i].data = at;
        at += roundup(values[i].size, sizeof(uint64_t));
    }
    client->kept.values = values;
    return true;
}

void scar_keep_result(void *client, const struct scar_result *result)
{
    struct scar_client *keeper = client;

    keeper->kept = *result;
    keeper->kept.message = keeper->kept_message;
    strlcpy(keeper->kept_message, result->message, sizeof(keeper->kept_message));
    if (keep_values(keeper, result))
        return;
    /* SCAR_NO_MEMORY would say that nothing changed, which holds only of a read. */
    keeper->kept.value_count = 0;
    keeper->kept.key_count = 0;
    keeper->kept.row_count = 0;
    if (result->status == SCAR_OK) {
        keeper->kept.status = result->wrote ? SCAR_UNKNOWN : SCAR_NO_MEMORY;
        keeper->kept.message = "no memory to keep the reply";
    }
}
