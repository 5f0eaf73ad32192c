/* The words of a command, from the command line or from a line of the shell. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

/* An operand. It may hold any bytes, and a NUL follows them. */
struct word {
    const char *data;
    size_t size;
};

/*
 * Splits a line, which it overwrites, into at most (size + 1) / 2 words. One byte beyond the line
 * must be writable. Returns NULL, or what is wrong.
 */
const char *words_split(char *line, size_t size, struct word *words, size_t *count);

/* Prints bytes as a word that words_split() reads back. */
void words_print(const void *data, size_t size);
bool word_is(const struct word *word, const char *text);
