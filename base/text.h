/* Text as editors save it and as people paste it, made plain. */
#pragma once

#include <stddef.h>

#include "base/failure.h"

/* Whether a file is in UTF-16 or UTF-32, which its first four bytes tell. */
bool text_is_wide(const void *start, size_t size);

/* Returns a string to free(). UTF-16 and UTF-32 become UTF-8, and other bytes pass unchanged. */
char *text_to_utf8(const void *bytes, size_t size, struct failure *failure);

/* The same, but every line ends in \n, exotic spaces and quotes become ASCII, and marks go. */
char *text_decode(const void *bytes, size_t size, struct failure *failure);

/* Cuts white space from both ends, in place. */
char *text_trim(char *text);
