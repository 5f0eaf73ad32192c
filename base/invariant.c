#include "base/invariant.h"

#include <stdio.h>
#include <stdlib.h>

bool invariants_in_full;

void invariant_doubt(const char *condition, const char *file, unsigned line)
{
    if (!invariants_in_full)
        return;
    fprintf(stderr, "%s:%u: Assertion `%s' failed.\n", file, line, condition);
    abort();
}
