/* Writes replies in RESP2 or RESP3. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "apps/resp/buffer.h"
#include "client/scar.h"

/* A reply that has passed this size takes no more strings, and must not be sent. */
#define REPLY_BYTES_MAX (32U << 20)

struct reply {
    struct buffer bytes;
    bool resp3;
};

void reply_status(struct reply *reply, const char *text);
void reply_integer(struct reply *reply, int64_t value);

/* A null if `data` is NULL. */
void reply_string(struct reply *reply, const void *data, size_t size);
void reply_text(struct reply *reply, const char *text);

/* A text for people, which redis-cli prints as it is. */
void reply_verbatim(struct reply *reply, const struct buffer *text);

/* The items follow. */
void reply_array(struct reply *reply, size_t count);
void reply_map(struct reply *reply, size_t pairs);
void reply_null_array(struct reply *reply);

/* The text starts with a code, such as ERR. Its control characters become spaces. */
__attribute__((format(printf, 2, 3))) void reply_error(struct reply *reply, const char *format,
                                                       ...);

/* The error for a status other than SCAR_OK. */
void reply_failure(struct reply *reply, enum scar_status status, const char *message);
