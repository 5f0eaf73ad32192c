/* Redis's patterns: *, ?, [abc], [^a-c] and \x, over any bytes. */
#pragma once

#include "apps/resp/parser.h"

#define GLOB_BYTES_MAX 1024 /* since a match can take the product of the two sizes in steps */

bool glob_matches(struct word pattern, struct word text);
