#include "base/text.h"

#include <ctype.h>
#include <iconv.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

static const struct {
    const char *mark;
    size_t size;
    const char *encoding;
} byte_order_marks[] = {
    {"\xff\xfe\0\0", 4, "UTF-32LE"},
    {"\0\0\xfe\xff", 4, "UTF-32BE"},
    {"\xff\xfe", 2, "UTF-16LE"},
    {"\xfe\xff", 2, "UTF-16BE"},
};

/* No replacement is longer than what it replaces. */
static const struct {
    const char *from;
    const char *to;
} replacements[] = {
    {"\r\r\n", "\n"}, {"\r\n", "\n"},  {"\r", "\n"},     {"\x1a", ""},
    {"\ufeff", ""},   {"\u200b", ""},  {"\u200e", ""},   {"\u2060", ""},
    {"\u00a0", " "},  {"\u2009", " "}, {"\u202f", " "},  {"\u3000", " "},
    {"\u2018", "'"},  {"\u2019", "'"}, {"\u201c", "\""}, {"\u201d", "\""},
};

/* NULL for UTF-8. With no mark, UTF-16 shows in the zero half of its first character. */
static const char *wide_encoding(const uint8_t *bytes, size_t size)
{
    for (size_t i = 0; i < sizeof(byte_order_marks) / sizeof(byte_order_marks[0]); i++) {
        if (size >= byte_order_marks[i].size &&
            memcmp(bytes, byte_order_marks[i].mark, byte_order_marks[i].size) == 0)
            return byte_order_marks[i].encoding;
    }
    if (size >= 2 && (bytes[0] == 0) != (bytes[1] == 0))
        return bytes[0] == 0 ? "UTF-16BE" : "UTF-16LE";
    return NULL;
}

static unsigned line_of(const char *text, const char *at)
{
    unsigned line = 1;

    for (; text < at; text++)
        line += *text == '\n';
    return line;
}

/* `size` goes in as that of the bytes, and comes out as that of the text. */
static bool convert(const char *encoding, const void *bytes, size_t *size, char *text,
                    struct failure *failure)
{
    iconv_t converter = iconv_open("UTF-8", encoding);
    char *in = (char *)bytes;
    char *out = text;
    size_t room = *size * 2;

    if (converter == (iconv_t)-1)
        return FAIL(failure, "this system cannot read %s; save the file as UTF-8", encoding);

    size_t result = iconv(converter, &in, size, &out, &room);

    iconv_close(converter);
    if (result == (size_t)-1)
        return FAIL(failure, "line %u is not valid %s; save the file as UTF-8", line_of(text, out),
                    encoding);
    *size = (size_t)(out - text);
    return true;
}

static void simplify(char *text)
{
    const size_t count = sizeof(replacements) / sizeof(replacements[0]);
    char *out = text;

    while (*text != '\0') {
        size_t i = 0;

        while (i < count && strncmp(text, replacements[i].from, strlen(replacements[i].from)) != 0)
            i++;
        if (i == count) {
            *out++ = *text++;
        } else {
            text += strlen(replacements[i].from);
            out = mempcpy(out, replacements[i].to, strlen(replacements[i].to));
        }
    }
    *out = '\0';
}

static bool decode_into(const void *bytes, size_t size, char *text, struct failure *failure)
{
    const char *encoding = wide_encoding(bytes, size);

    if (encoding == NULL)
        memcpy(text, bytes, size);
    else if (!convert(encoding, bytes, &size, text, failure))
        return false;
    if (strlen(text) != size)
        return FAIL(failure, "line %u has a NUL byte; this is not a text file",
                    line_of(text, text + strlen(text)));
    return true;
}

bool text_is_wide(const void *start, size_t size)
{
    return wide_encoding(start, size) != NULL;
}

char *text_to_utf8(const void *bytes, size_t size, struct failure *failure)
{
    char *text = calloc(size * 2 + 1, 1);

    if (text == NULL) {
        failure_set(failure, "out of memory");
    } else if (!decode_into(bytes, size, text, failure)) {
        free(text);
        return NULL;
    }
    return text;
}

char *text_decode(const void *bytes, size_t size, struct failure *failure)
{
    char *text = text_to_utf8(bytes, size, failure);

    if (text != NULL)
        simplify(text);
    return text;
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
