#include "apps/resp/buffer.h"

#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "apps/common/cli.h"

#define CAPACITY_MIN 32
#define CAPACITY_KEPT_MAX (64U << 10)

char *buffer_reserve(struct buffer *buffer, size_t size)
{
    if (buffer->data == NULL || buffer->capacity - buffer->size < size) {
        buffer->capacity = MAX(buffer->size + size, MAX(2 * buffer->capacity, CAPACITY_MIN));
        buffer->data = realloc(buffer->data, buffer->capacity);
        if (buffer->data == NULL)
            cli_fail("out of memory");
    }
    return buffer->data + buffer->size;
}

void buffer_append(struct buffer *buffer, const void *data, size_t size)
{
    char *end = buffer_reserve(buffer, size);

    if (size > 0)
        memcpy(end, data, size);
    buffer->size += size;
}

void buffer_print(struct buffer *buffer, const char *format, ...)
{
    va_list arguments;
    char *text;
    int size;

    va_start(arguments, format);
    size = vasprintf(&text, format, arguments);
    va_end(arguments);
    if (size < 0)
        cli_fail("out of memory");
    buffer_append(buffer, text, size);
    free(text);
}

void buffer_consume(struct buffer *buffer, size_t size)
{
    buffer->size -= size;
    if (buffer->size == 0 && buffer->capacity > CAPACITY_KEPT_MAX)
        buffer_free(buffer);
    else if (buffer->size > 0 && size > 0)
        memmove(buffer->data, buffer->data + size, buffer->size);
}

void buffer_free(struct buffer *buffer)
{
    free(buffer->data);
    *buffer = (struct buffer){0};
}
