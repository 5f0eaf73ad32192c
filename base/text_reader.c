#include "base/text_reader.h"

#include <bsd/stdlib.h>
#include <errno.h>
#include <string.h>

#include "base/text.h"

#define END (-1) /* in place of a byte or a character: there is no more, or there is a fault */
#define FIRST_CAPACITY 256
#define BYTE_ORDER_MARK "\ufeff"
#define DOS_END_OF_FILE '\x1a'

#define HIGH_SURROGATES 0xd800
#define LOW_SURROGATES 0xdc00
#define SURROGATE_BITS 10
#define FIRST_PAIRED 0x10000
#define LAST_CHARACTER 0x10ffff

struct text_encoding {
    const char *name;
    unsigned unit_size;
    bool big_endian;
};

static const struct text_encoding utf8 = {"UTF-8", 1, false};
static const struct text_encoding utf16le = {"UTF-16LE", 2, false};
static const struct text_encoding utf16be = {"UTF-16BE", 2, true};
static const struct text_encoding utf32le = {"UTF-32LE", 4, false};
static const struct text_encoding utf32be = {"UTF-32BE", 4, true};

/* The first fault explains any that follow from it. */
#define SET_FAULT(reader, kind, ...) \
    do { \
        if ((reader)->fault == TEXT_SOUND) { \
            (reader)->fault = (kind); \
            failure_set(&(reader)->cause, __VA_ARGS__); \
        } \
    } while (0)

struct text_reader text_reader_of_stream(FILE *stream, size_t size_max, unsigned rules)
{
    return (struct text_reader){.stream = stream, .size_max = size_max, .rules = rules};
}

struct text_reader text_reader_of_bytes(const void *bytes, size_t size, unsigned rules)
{
    /* Two bytes of UTF-16 become at most three. */
    return (struct text_reader){
        .bytes = bytes, .bytes_left = size, .size_max = 2 * size, .rules = rules};
}

static int fetch_byte(struct text_reader *reader)
{
    if (reader->bytes_left > 0) {
        reader->bytes_left--;
        return *reader->bytes++;
    }
    if (reader->stream == NULL || reader->ended)
        return END;

    int byte = getc_unlocked(reader->stream);

    if (byte != EOF)
        return byte;
    reader->ended = true;
    if (!feof(reader->stream))
        SET_FAULT(reader, TEXT_UNREADABLE, "cannot read it: %s", strerror(errno));
    return END;
}

static int peek_byte(struct text_reader *reader, unsigned index)
{
    while (reader->ahead_count <= index) {
        int byte = fetch_byte(reader);

        if (byte == END)
            return END;
        reader->ahead[reader->ahead_count++] = (uint8_t)byte;
    }
    return reader->ahead[index];
}

static int next_byte(struct text_reader *reader)
{
    if (reader->ahead_count == 0)
        return fetch_byte(reader);

    int byte = reader->ahead[0];

    memmove(reader->ahead, reader->ahead + 1, sizeof(reader->ahead) - 1);
    reader->ahead_count--;
    return byte;
}

/* By the mark or, with none, by the zeros in the first character. */
static const struct text_encoding *detect_encoding(struct text_reader *reader)
{
    int first = peek_byte(reader, 0);
    int second = peek_byte(reader, 1);

    if ((first == 0xff && second == 0xfe) || (first > 0 && second == 0))
        return peek_byte(reader, 2) == 0 && peek_byte(reader, 3) == 0 ? &utf32le : &utf16le;
    if ((first == 0xfe && second == 0xff) || (first == 0 && second > 0))
        return &utf16be;
    if (first != 0 || second != 0)
        return &utf8;

    int third = peek_byte(reader, 2);
    int fourth = peek_byte(reader, 3);

    return (third == 0xfe && fourth == 0xff) || (third == 0 && fourth > 0) ? &utf32be : &utf8;
}

static int64_t malformed(struct text_reader *reader)
{
    SET_FAULT(reader, TEXT_BAD_BYTES, "it is not valid %s; save the file as UTF-8",
              reader->encoding->name);
    return END;
}

static int64_t next_unit(struct text_reader *reader)
{
    const struct text_encoding *encoding = reader->encoding;
    int64_t unit = 0;

    for (unsigned i = 0; i < encoding->unit_size; i++) {
        int64_t byte = next_byte(reader);

        if (byte == END)
            return i == 0 ? END : malformed(reader);
        unit = encoding->big_endian ? unit << 8 | byte : unit | byte << 8 * i;
    }
    return unit;
}

static bool is_among(int64_t unit, int64_t surrogates)
{
    return unit >= surrogates && unit < surrogates + (1 << SURROGATE_BITS);
}

/* Of UTF-8, a byte at a time. */
static int64_t next_character(struct text_reader *reader)
{
    if (reader->encoding == &utf8)
        return next_byte(reader);

    int64_t unit = next_unit(reader);

    if (reader->encoding->unit_size == 2 && is_among(unit, HIGH_SURROGATES)) {
        int64_t low = next_unit(reader);

        if (is_among(low, LOW_SURROGATES))
            return FIRST_PAIRED + ((unit - HIGH_SURROGATES) << SURROGATE_BITS) + low -
                   LOW_SURROGATES;
    }
    if (is_among(unit, HIGH_SURROGATES) || is_among(unit, LOW_SURROGATES) || unit > LAST_CHARACTER)
        return malformed(reader);
    return unit;
}

static bool grow(struct text_reader *reader)
{
    size_t capacity = reader->capacity > 0 ? 2 * reader->capacity : FIRST_CAPACITY;

    if (capacity > reader->size_max)
        capacity = reader->size_max + 1;

    /* Unlike realloc(), this leaves no copy of a secret behind. */
    char *line = recallocarray(reader->line, reader->capacity, capacity, 1);

    if (line == NULL) {
        SET_FAULT(reader, TEXT_UNREADABLE, "there is not enough memory to hold it");
        return false;
    }
    reader->line = line;
    reader->capacity = capacity;
    return true;
}

static void append_byte(struct text_reader *reader, int64_t byte)
{
    if (reader->size == reader->size_max) {
        SET_FAULT(reader, TEXT_TOO_LONG, "it is longer than %zu bytes", reader->size_max);
    } else if (reader->size + 1 < reader->capacity || grow(reader)) {
        reader->line[reader->size++] = (char)byte;
        reader->line[reader->size] = '\0';
    }
}

static void append(struct text_reader *reader, int64_t character)
{
    static const uint8_t leads[] = {0, 0xc0, 0xe0, 0xf0};

    if (character < 0x80 || reader->encoding == &utf8) {
        append_byte(reader, character);
        return;
    }

    unsigned following = 1 + (character >= 0x800) + (character >= FIRST_PAIRED);

    append_byte(reader, leads[following] | character >> 6 * following);
    while (following-- > 0)
        append_byte(reader, 0x80 | (character >> 6 * following & 0x3f));
}

/*
 * Passes line ends, and returns the character after them. Any number of CRs before an LF end one
 * line; without it, each ends its own. They are counted here, so that no line waits for the next.
 */
static int64_t start_line(struct text_reader *reader)
{
    for (reader->number++;;) {
        if (reader->encoding == NULL || (reader->rules & TEXT_MIXED))
            reader->encoding = detect_encoding(reader);

        int64_t character = next_character(reader);

        if (character == '\r' && !(reader->rules & TEXT_NO_LONE_CR)) {
            reader->number++;
            reader->returns++;
        } else if (character == '\n') {
            reader->number = reader->number + 1 - reader->returns;
            reader->returns = 0;
        } else {
            return character;
        }
    }
}

/* False if there is no more. */
static bool read_line(struct text_reader *reader)
{
    bool return_ends = !(reader->rules & TEXT_NO_LONE_CR);
    int64_t character = start_line(reader);

    reader->size = 0;
    if (character == END)
        return false;
    while (character != END && character != '\n' && !(character == '\r' && return_ends)) {
        if (character != '\0' || !(reader->rules & TEXT_MIXED))
            append(reader, character);
        character = reader->fault == TEXT_SOUND ? next_character(reader) : END;
    }
    reader->returns = character == '\r';
    return reader->fault == TEXT_SOUND;
}

/* Takes off what an editor has put around the text. Files that were joined have a mark each. */
static void unwrap(struct text_reader *reader)
{
    size_t start = 0;

    while (strncmp(reader->line + start, BYTE_ORDER_MARK, strlen(BYTE_ORDER_MARK)) == 0)
        start += strlen(BYTE_ORDER_MARK);
    reader->size -= start;
    memmove(reader->line, reader->line + start, reader->size);
    while (reader->size > 0 && reader->line[reader->size - 1] == '\r')
        reader->size--;
    if (reader->size == 1 && reader->line[0] == DOS_END_OF_FILE)
        reader->size = 0;
    reader->line[reader->size] = '\0';
}

/* As an editor counts them, from 1. */
static size_t column_of(const char *line, const char *at)
{
    size_t column = 1;

    for (; line < at; line++)
        column += (*line & 0xc0) != 0x80;
    return column;
}

bool text_check_line(const char *line, size_t size, unsigned rules, struct failure *cause)
{
    const char *nul = memchr(line, '\0', size);
    const char *lone_return = memchr(line, '\r', size);
    size_t span = rules & TEXT_UTF8 ? text_utf8_span(line, size) : size;

    if (nul != NULL)
        return FAIL(cause, "column %zu has a NUL byte, which is not text", column_of(line, nul));
    if (span < size)
        return FAIL(cause, "column %zu is not UTF-8; save the file as UTF-8",
                    column_of(line, line + span));
    if (lone_return != NULL)
        return FAIL(cause, "column %zu has a carriage return; end lines with LF or CRLF",
                    column_of(line, lone_return));
    return true;
}

bool text_reader_next(struct text_reader *reader)
{
    while (reader->fault == TEXT_SOUND && read_line(reader)) {
        if (reader->size == 0)
            continue;
        unwrap(reader);
        if (!text_check_line(reader->line, reader->size, reader->rules, &reader->cause)) {
            reader->fault = TEXT_BAD_BYTES;
            break;
        }
        if (reader->rules & TEXT_PLAIN)
            reader->size = text_make_plain(reader->line);
        if (reader->size > 0)
            return true;
    }
    return false;
}

void text_reader_close(struct text_reader *reader)
{
    freezero(reader->line, reader->capacity);
    reader->line = NULL;
    reader->capacity = 0;
    reader->size = 0;
}
