/*
 * Little-endian encoding, and the bounds-checked reader under every decoder.
 *
 * A reader's failure is sticky: past the end it yields zeros and NULL, so a decoder reads all
 * its fields and checks once. The put functions trust their caller to have sized the buffer.
 */
#pragma once

#include <endian.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

struct reader {
    const uint8_t *at;
    size_t left;
    bool failed;
};

static inline struct reader reader_of(const void *data, size_t size)
{
    return (struct reader){.at = data, .left = size};
}

/* True if every field was there and nothing follows them. */
static inline bool reader_done(const struct reader *reader)
{
    return !reader->failed && reader->left == 0;
}

static inline const uint8_t *get_bytes(struct reader *reader, size_t size)
{
    const uint8_t *bytes = reader->at;

    if (__builtin_expect(size > reader->left, 0)) {
        reader->failed = true;
        reader->left = 0;
        return NULL;
    }
    reader->at += size;
    reader->left -= size;
    return bytes;
}

static inline uint64_t get_unsigned(struct reader *reader, size_t size)
{
    const uint8_t *bytes = get_bytes(reader, size);
    uint64_t value = 0;

    if (bytes != NULL)
        memcpy(&value, bytes, size);
    return le64toh(value);
}

static inline uint8_t get_u8(struct reader *reader)
{
    return (uint8_t)get_unsigned(reader, 1);
}

static inline uint16_t get_u16(struct reader *reader)
{
    return (uint16_t)get_unsigned(reader, 2);
}

static inline uint32_t get_u32(struct reader *reader)
{
    return (uint32_t)get_unsigned(reader, 4);
}

static inline uint64_t get_u64(struct reader *reader)
{
    return get_unsigned(reader, 8);
}

/* Each put returns the address that follows what it wrote. */
static inline uint8_t *put_bytes(uint8_t *at, const void *bytes, size_t size)
{
    if (size > 0)
        memcpy(at, bytes, size); // NOLINT(clang-analyzer-core.NonNullParamChecker)
    return at + size;
}

static inline uint8_t *put_unsigned(uint8_t *at, uint64_t value, size_t size)
{
    uint64_t little = htole64(value);

    return put_bytes(at, &little, size);
}

static inline uint8_t *put_u8(uint8_t *at, uint8_t value)
{
    return put_unsigned(at, value, 1);
}

static inline uint8_t *put_u16(uint8_t *at, uint16_t value)
{
    return put_unsigned(at, value, 2);
}

static inline uint8_t *put_u32(uint8_t *at, uint32_t value)
{
    return put_unsigned(at, value, 4);
}

static inline uint8_t *put_u64(uint8_t *at, uint64_t value)
{
    return put_unsigned(at, value, 8);
}
