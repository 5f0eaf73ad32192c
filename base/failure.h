/* Why setting something up failed, in words for the operator. Never used on an lcore. */
#pragma once

#include <stdarg.h>
#include <stdbool.h>
#include <stdio.h>

struct failure {
    char text[600];
};

__attribute__((format(printf, 2, 3))) static inline void failure_set(struct failure *failure,
                                                                     const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(failure->text, sizeof(failure->text), format, arguments);
    va_end(arguments);
}

/* Records the cause and yields false. A macro, so that analysers can see the result. */
#define FAIL(...) (failure_set(__VA_ARGS__), false)
