/* Bytes that grow at the end. Running out of memory ends the program, which holds no data. */
#pragma once

#include <stddef.h>

/* Starts zeroed. */
struct buffer {
    char *data;
    size_t size;
    size_t capacity;
};

/* Makes room for `size` more bytes, and returns where they go. Never NULL. */
char *buffer_reserve(struct buffer *buffer, size_t size);
void buffer_append(struct buffer *buffer, const void *data, size_t size);
__attribute__((format(printf, 2, 3))) void buffer_print(struct buffer *buffer, const char *format,
                                                        ...);

/* Removes the first `size` bytes. A large buffer that this empties gives its memory back. */
void buffer_consume(struct buffer *buffer, size_t size);

/* Leaves it zeroed. */
void buffer_free(struct buffer *buffer);
