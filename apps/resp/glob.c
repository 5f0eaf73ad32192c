/* fnmatch() will not do: it stops at a NUL, and reads brackets differently. */
#include "apps/resp/glob.h"

#include <sys/param.h>

/* *at follows a '[', and moves past the ']', or to the end if there is none. */
static bool class_matches(struct word pattern, size_t *at, unsigned char byte)
{
    const unsigned char *bytes = (const unsigned char *)pattern.data;
    bool negated = *at < pattern.size && bytes[*at] == '^';
    bool found = false;
    size_t i = *at + negated;

    for (; i < pattern.size && bytes[i] != ']'; i++) {
        if (bytes[i] == '\\' && i + 1 < pattern.size) {
            found |= bytes[++i] == byte;
        } else if (i + 2 < pattern.size && bytes[i + 1] == '-') {
            found |= byte >= MIN(bytes[i], bytes[i + 2]) && byte <= MAX(bytes[i], bytes[i + 2]);
            i += 2;
        } else {
            found |= bytes[i] == byte;
        }
    }
    *at = MIN(i + 1, pattern.size);
    return found != negated;
}

/* Moves *at past one element that is not a star. */
static bool element_matches(struct word pattern, size_t *at, char byte)
{
    char first = pattern.data[(*at)++];

    if (first == '[')
        return class_matches(pattern, at, byte);
    if (first == '\\' && *at < pattern.size)
        return pattern.data[(*at)++] == byte;
    return first == '?' || first == byte;
}

/* After a mismatch only the latest star need take one more byte, so there is no recursion. */
bool glob_matches(struct word pattern, struct word text)
{
    size_t after_star = 0;
    size_t star_end = 0;
    size_t at = 0;

    for (size_t i = 0; i < text.size;) {
        if (at < pattern.size && pattern.data[at] == '*') {
            after_star = ++at;
            star_end = i;
        } else if (at < pattern.size && element_matches(pattern, &at, text.data[i])) {
            i++;
        } else if (after_star > 0) {
            at = after_star;
            i = ++star_end;
        } else {
            return false;
        }
    }
    while (at < pattern.size && pattern.data[at] == '*')
        at++;
    return at == pattern.size;
}
