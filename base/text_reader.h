/*
 * The lines of a text, as UTF-8, however an editor has saved it: in UTF-8, UTF-16 or UTF-32, with
 * byte-order marks or none, and with LF, CRLF or CR. A reader belongs to one thread.
 *
 * It holds one line at a time, and waits for nothing beyond a line's end, so a pipe can drive it.
 */
#pragma once

#include <stdint.h>

#include "base/failure.h"

/* What a format asks beyond that. With none of them, every byte of a line but NUL is data. */
#define TEXT_UTF8 1U       /* refuse what is not well-formed */
#define TEXT_PLAIN 2U      /* apply text_make_plain(): only for formats that hold no user's data */
#define TEXT_NO_LONE_CR 4U /* refuse it, where ending the line could run half a command */
#define TEXT_MIXED 8U      /* lines start in ASCII, so each tells its own encoding; skip NULs */

enum text_fault {
    TEXT_SOUND,
    TEXT_UNREADABLE, /* the stream has failed, or memory has run out */
    TEXT_TOO_LONG,
    TEXT_BAD_BYTES,
};

struct text_reader {
    /* For the caller. */
    char *line; /* without its end, and with a NUL; after a fault, as much as was read, or NULL */
    size_t size;
    uint64_t number; /* of that line, from 1 */
    enum text_fault fault;
    struct failure cause; /* it quotes nothing, and the caller adds the file and the line */

    FILE *stream; /* NULL for text in memory */
    const uint8_t *bytes;
    size_t bytes_left;
    unsigned rules;
    size_t size_max;
    size_t capacity;
    const struct text_encoding *encoding;
    uint8_t ahead[4]; /* read to tell the encoding, and not yet used */
    unsigned ahead_count;
    uint64_t returns; /* CRs since the last line's text */
    bool ended;
};

/* A line may have `size_max` bytes, as UTF-8. The stream or the bytes stay the caller's. */
struct text_reader text_reader_of_stream(FILE *stream, size_t size_max, unsigned rules);
struct text_reader text_reader_of_bytes(const void *bytes, size_t size, unsigned rules);

/*
 * Moves to the next line that is not empty, which the caller may overwrite. False at the end, and
 * after a fault: the caller must look at `fault` to tell which.
 */
bool text_reader_next(struct text_reader *reader);

/* Wipes the line, which may be a secret, and frees it. The fault and its cause stay. */
void text_reader_close(struct text_reader *reader);

/* The reader's check of a line's bytes, for one that has come another way. */
bool text_check_line(const char *line, size_t size, unsigned rules, struct failure *cause);
