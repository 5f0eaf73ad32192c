#include "base/text.h"

#include <ctype.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

/* No replacement is longer than what it replaces. */
static const struct {
    const char *from;
    const char *to;
} replacements[] = {
    {"\x1a", ""},    {"\ufeff", ""},   {"\u200b", ""},   {"\u200e", ""},  {"\u2060", ""},
    {"\u00a0", " "}, {"\u2009", " "},  {"\u202f", " "},  {"\u3000", " "}, {"\u2018", "'"},
    {"\u2019", "'"}, {"\u201c", "\""}, {"\u201d", "\""},
};

/* The size of the character beyond ASCII that starts these bytes, or 0 if they are malformed. */
static size_t sequence_size(const uint8_t *bytes, size_t left)
{
    size_t size = 2 + (bytes[0] >= 0xe0) + (bytes[0] >= 0xf0);

    if (bytes[0] < 0xc2 || bytes[0] > 0xf4 || size > left)
        return 0;
    for (size_t i = 1; i < size; i++) {
        if ((bytes[i] & 0xc0) != 0x80)
            return 0;
    }

    bool overlong = (bytes[0] == 0xe0 && bytes[1] < 0xa0) || (bytes[0] == 0xf0 && bytes[1] < 0x90);
    bool surrogate = bytes[0] == 0xed && bytes[1] >= 0xa0;
    bool beyond_unicode = bytes[0] == 0xf4 && bytes[1] >= 0x90;

    return overlong || surrogate || beyond_unicode ? 0 : size;
}

size_t text_utf8_span(const char *text, size_t size)
{
    const uint8_t *bytes = (const uint8_t *)text;
    size_t span = 0;

    while (span < size) {
        size_t step = bytes[span] < 0x80 ? 1 : sequence_size(bytes + span, size - span);

        if (step == 0)
            break;
        span += step;
    }
    return span;
}

size_t text_make_plain(char *text)
{
    const size_t count = sizeof(replacements) / sizeof(replacements[0]);
    char *out = text;

    for (const char *at = text; *at != '\0';) {
        size_t i = 0;

        while (i < count && strncmp(at, replacements[i].from, strlen(replacements[i].from)) != 0)
            i++;
        if (i == count) {
            *out++ = *at++;
        } else {
            at += strlen(replacements[i].from);
            out = mempcpy(out, replacements[i].to, strlen(replacements[i].to));
        }
    }
    *out = '\0';
    return (size_t)(out - text);
}

char *text_trim(char *text)
{
    size_t length = strlen(text);

    while (length > 0 && isspace((unsigned char)text[length - 1]))
        text[--length] = '\0';
    while (isspace((unsigned char)*text))
        text++;
    return text;
}

bool text_hex_byte(const char *digits, char *byte)
{
    if (!isxdigit((unsigned char)digits[0]) || !isxdigit((unsigned char)digits[1]))
        return false;
    *byte = (char)strtoul((char[]){digits[0], digits[1], '\0'}, NULL, 16);
    return true;
}
