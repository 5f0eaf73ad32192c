/* Text as editors save it and as people paste it, made plain. */
#pragma once

#include <stddef.h>

#include "dataplane/failure.h"

/*
 * Returns a string to free(): UTF-16 and UTF-32 become UTF-8, every line ends in \n, exotic spaces
 * and quotes become ASCII, and invisible marks go. Bytes of other encodings pass unchanged.
 */
char *text_decode(const void *bytes, size_t size, struct failure *failure);

/* Cuts white space from both ends, in place. */
char *text_trim(char *text);
