/*
 * Splits a client's bytes into commands: RESP arrays of bulk strings, and inline commands.
 * It does no I/O, and allocates only for a command that has arrived whole.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define PARSER_BYTES_MAX (16U << 20) /* of one command, as sent */
#define PARSER_WORDS_MAX 65536
#define PARSER_LINE_MAX (64U << 10) /* of an inline command */
#define PARSER_GUEST_WORDS_MAX 10
#define PARSER_GUEST_WORD_BYTES_MAX 16384

struct word {
    const char *data;
    size_t size;
};

/* One allocation, for free(). A NUL follows each word, which may also hold some. */
struct arguments {
    size_t footprint_bytes;
    size_t count; /* at least 1: the command's name */
    struct word words[];
};

/* Starts zeroed. */
struct parser {
    bool guest;     /* the client has yet to authenticate, and gets the small limits */
    size_t checked; /* bytes of the current command that need no second look */
    size_t count;   /* its words, or 0 until its header has come */
    size_t seen;    /* those of them that have come */
    char error[80];
};

enum parser_outcome {
    PARSER_PARTIAL, /* call again with the same bytes and more */
    PARSER_WHOLE,   /* the next command starts after *used bytes */
    PARSER_BROKEN,  /* see `error`; nothing that follows can be trusted */
};

/* After PARSER_WHOLE the caller owns *arguments, which is NULL if the command was empty. */
enum parser_outcome parser_next(struct parser *parser, const char *data, size_t size, size_t *used,
                                struct arguments **arguments);

/* Takes an integer only as Redis would print it: no plus sign, spaces or leading zeros. */
bool word_to_integer(struct word word, int64_t *value);

/* Ignores the case of letters. */
bool word_is(struct word word, const char *text);
