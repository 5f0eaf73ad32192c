/* Text as people type and paste it. text_reader.h gets it out of a file. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

/* How many of the bytes, from the first on, are well-formed UTF-8. */
size_t text_utf8_span(const char *text, size_t size);

/* In place, exotic spaces and quotes become ASCII and invisible marks go. Returns the size. */
size_t text_make_plain(char *text);

/* Cuts white space from both ends, in place. */
char *text_trim(char *text);

/* Reads two hexadecimal digits, and the second only if the first is one. */
bool text_hex_byte(const char *digits, char *byte);
