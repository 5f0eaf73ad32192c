/*
 * Bytes from users and from the cluster, made safe for a terminal or a JSON parser.
 */
#include <locale.h>
#include <sodium/utils.h>
#include <stdlib.h>
#include <string.h>
#include <wchar.h>
#include <wctype.h>

#include "apps/common/cli.h"

#define ASCII_END 0x80
#define ASCII_DELETE 0x7f

/* These are printable to the C library, but reorder or hide the text around them. */
static bool is_invisible(wchar_t character)
{
    return character == 0x061c || character == 0x200b || character == 0x200e ||
           character == 0x200f || (character >= 0x202a && character <= 0x202e) ||
           (character >= 0x2060 && character <= 0x206f) || character == 0xfeff;
}

/* The size of the printable UTF-8 character that starts these bytes, or 0. */
static size_t printable_size(const uint8_t *bytes, size_t size)
{
    static locale_t utf8;
    mbstate_t state = {0};
    wchar_t character;
    locale_t previous;
    size_t used;

    if (bytes[0] < ASCII_END)
        return bytes[0] >= ' ' && bytes[0] != ASCII_DELETE;
    if (utf8 == NULL)
        utf8 = newlocale(LC_CTYPE_MASK, "C.UTF-8", NULL);
    if (utf8 == NULL)
        return 0;
    previous = uselocale(utf8);
    used = mbrtowc(&character, (const char *)bytes, size, &state);
    uselocale(previous);
    return used <= size && iswprint_l(character, utf8) && !is_invisible(character) ? used : 0;
}

static void write_escape(FILE *stream, uint8_t byte)
{
    if (byte == '\n')
        fputs("\\n", stream);
    else if (byte == '\r')
        fputs("\\r", stream);
    else if (byte == '\t')
        fputs("\\t", stream);
    else
        fprintf(stream, "\\x%02x", byte);
}

static void write_escaped(FILE *stream, const uint8_t *bytes, size_t size, bool quoted)
{
    for (size_t i = 0; i < size;) {
        size_t printable = printable_size(bytes + i, size - i);

        if (printable == 0) {
            write_escape(stream, bytes[i++]);
            continue;
        }
        if (quoted && (bytes[i] == '"' || bytes[i] == '\\'))
            fputc('\\', stream);
        fwrite(bytes + i, 1, printable, stream);
        i += printable;
    }
}

void cli_write_text(FILE *stream, const void *data, size_t size)
{
    write_escaped(stream, data, size, false);
}

void cli_write_quoted(FILE *stream, const void *data, size_t size)
{
    fputc('"', stream);
    write_escaped(stream, data, size, true);
    fputc('"', stream);
}

json_t *cli_json_text(const char *text)
{
    json_t *string = json_string(text);
    char *escaped = NULL;
    size_t size;
    FILE *stream;

    if (string != NULL)
        return string;
    stream = open_memstream(&escaped, &size);
    if (stream == NULL)
        return json_null();
    cli_write_text(stream, text, strlen(text));
    string = fclose(stream) == 0 ? json_string(escaped) : json_null();
    free(escaped);
    return string;
}

void cli_json_set_bytes(json_t *object, const char *name, const void *data, size_t size)
{
    json_t *string = json_stringn(size > 0 ? data : "", size);
    size_t encoded_size = sodium_base64_encoded_len(size, sodium_base64_VARIANT_ORIGINAL);
    char field[128];
    char *encoded;

    if (string != NULL) {
        json_object_set_new(object, name, string);
        return;
    }
    encoded = cli_allocate(encoded_size);
    sodium_bin2base64(encoded, encoded_size, data, size, sodium_base64_VARIANT_ORIGINAL);
    snprintf(field, sizeof(field), "%s_base64", name);
    json_object_set_new(object, field, json_string(encoded));
    free(encoded);
}

void cli_print_json(json_t *object)
{
    json_dumpf(object, stdout, JSON_ENSURE_ASCII | JSON_REAL_PRECISION(10));
    putchar('\n');
    json_decref(object);
}
