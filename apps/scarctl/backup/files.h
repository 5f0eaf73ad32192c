/*
 * The files that commands read twice, or write whole. For the main thread. The path "-" is
 * standard input or output. False leaves the cause, which names the file, in `failure`.
 */
#pragma once

#include <stdio.h>

#include "base/failure.h"

struct input {
    const char *name; /* for messages */
    FILE *stream;     /* can be rewound: a pipe is first copied to a file in $TMPDIR */
};

bool input_open(struct input *input, const char *path, struct failure *failure);

/* An archive_source whose context is the stream. */
size_t input_read(void *stream, void *bytes, size_t size);

/* False if the stream has had an error, which then explains whatever else went wrong. */
bool input_is_sound(const struct input *input, struct failure *failure);

/*
 * A regular file is written under a temporary name, which goes if the program exits or gets a
 * fatal signal. One output may be open at a time.
 */
struct output {
    const char *name;
    FILE *stream;
    char *destination; /* NULL if the stream goes there directly */
};

bool output_is_file(const char *path); /* a regular one, or none yet */
bool output_open(struct output *output, const char *path, struct failure *failure);

/* Call this straight after writing, while errno still tells why. */
bool output_is_sound(const struct output *output, struct failure *failure);

/* Empties a regular file. */
bool output_restart(struct output *output, struct failure *failure);

/* Syncs the file, and gives it its name. */
bool output_commit(struct output *output, struct failure *failure);
void output_close(struct output *output);
