/* What the fuzz targets share. Each is linked with libFuzzer, or with replay.c for its kept inputs.
 */
#pragma once

#include <assert.h>
#include <stdlib.h>

#include "base/codec.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* An input is often a list: each item a u16 size and that many bytes, or all that are left. */
static inline bool next_item(struct reader *input, struct reader *item)
{
    size_t size = get_u16(input);

    if (input->failed)
        return false;
    if (size > input->left)
        size = input->left;
    *item = reader_of(get_bytes(input, size), size);
    return true;
}

/* Reads every byte, for the sanitizer to see. */
static inline void touch(const void *bytes, size_t size)
{
    for (size_t i = 0; i < size; i++)
        (void)((const volatile uint8_t *)bytes)[i];
}

static inline void *fuzz_allocate(void *context, size_t size)
{
    (void)context;
    return malloc(size);
}

static inline void fuzz_release(void *context, void *memory)
{
    (void)context;
    free(memory);
}

static inline void fuzz_log_line(void *context, const char *line)
{
    (void)context;
    touch(line, strlen(line));
}

static inline void fuzz_ignore(void *context)
{
    (void)context;
}

static inline void fuzz_ignore_number(void *context, unsigned number)
{
    (void)context;
    (void)number;
}
