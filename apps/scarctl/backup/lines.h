/*
 * The lines of a text file, as UTF-8, however an editor has saved it. For the main thread.
 *
 * Only what surrounds a line's text is tidied: inside it, a typographic quote is data.
 */
#pragma once

#include <stdint.h>

#include "apps/scarctl/backup/files.h"

/* Room for the largest row with every byte spelled as \u0000. */
#define LINES_SIZE_MAX (8U << 20)

struct lines {
    struct input input;
    char *converted; /* a file in UTF-16 or UTF-32, whole, which the stream then reads */
    char *buffer;
    uint64_t passed; /* line ends */
    uint64_t number; /* of the last line, from 1 */
    bool failed;
    struct failure failure; /* it names the file */
};

/* Takes over the input, even if it fails. */
bool lines_open(struct lines *lines, struct input input);
void lines_rewind(struct lines *lines);

/* The next line that is not blank, until the next call. NULL at the end, or if lines->failed. */
const char *lines_next(struct lines *lines, size_t *size);
void lines_close(struct lines *lines);
