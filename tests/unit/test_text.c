/* The reader of typed text: encodings, line ends, bounds and failing streams. */
#include <errno.h>
#include <iconv.h>
#include <inttypes.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include <cmocka.h>

#include "base/text.h"
#include "base/text_reader.h"

#define BYTES(literal) literal, sizeof(literal) - 1
#define EDGES "\x7f\xc2\x80\u07ff\u0800\u4e0a\ud7ff\ue000\uffff\U00010000\U0010ffff"

/* Expects each line as "NUMBER:TEXT|", and then any fault as "NUMBER!CAUSE". */
static void expect_of(struct text_reader text, const char *expected)
{
    char seen[1000] = "";
    FILE *stream = fmemopen(seen, sizeof(seen), "w");

    while (text_reader_next(&text)) {
        assert_int_equal(strlen(text.line), text.size);
        fprintf(stream, "%" PRIu64 ":%s|", text.number, text.line);
    }
    if (text.fault != TEXT_SOUND)
        fprintf(stream, "%" PRIu64 "!%.*s", text.number, (int)strcspn(text.cause.text, ";,"),
                text.cause.text);
    assert_false(text_reader_next(&text));
    text_reader_close(&text);
    fclose(stream);
    assert_string_equal(seen, expected);
}

static void expect(const char *bytes, size_t size, unsigned rules, const char *expected)
{
    FILE *stream = fmemopen((void *)bytes, size, "r");

    expect_of(text_reader_of_bytes(bytes, size, rules), expected);
    expect_of(text_reader_of_stream(stream, 100, rules), expected);
    fclose(stream);
}

static void expect_encoded(const char *encoding, const char *text, const char *expected)
{
    iconv_t converter = iconv_open(encoding, "UTF-8");
    char bytes[400];
    char *in = (char *)text;
    char *out = bytes;
    size_t left = strlen(text);
    size_t room = sizeof(bytes);

    assert_int_equal(iconv(converter, &in, &left, &out, &room), 0);
    iconv_close(converter);
    expect(bytes, sizeof(bytes) - room, TEXT_UTF8, expected);
}

static void every_encoding_reads_the_same(void **state)
{
    static const char *const names[] = {"UTF-8", "UTF-16LE", "UTF-16BE", "UTF-32LE", "UTF-32BE"};

    (void)state;
    for (size_t i = 0; i < sizeof(names) / sizeof(names[0]); i++) {
        expect_encoded(names[i], "a\r\n" EDGES, "1:a|2:" EDGES "|");
        expect_encoded(names[i], "\ufeff" EDGES "\n\ufeff\ufeffb\n", "1:" EDGES "|2:b|");
        expect_encoded(names[i], "\na", "2:a|");
        expect_encoded(names[i], "a", "1:a|");
        expect_encoded(names[i], "\ufeff", "");
        expect_encoded(names[i], "", "");
    }
}

static void lines_are_numbered_as_in_an_editor(void **state)
{
    (void)state;
    expect(BYTES("a\nb\r\nc\rd\r\r\ne\r\rf\n\r\n\ng\n\x1a"), 0, "1:a|2:b|3:c|4:d|5:e|7:f|10:g|");
    expect(BYTES("\r\r\n\ra"), 0, "3:a|");
    expect(BYTES("a\r\r\n\r\nb\r"), TEXT_NO_LONE_CR, "1:a|3:b|");
    expect(BYTES("a\nb\rc\n"), TEXT_NO_LONE_CR, "1:a|2!column 2 has a carriage return");
}

static void only_plain_text_is_tidied(void **state)
{
    (void)state;
    expect(BYTES(" \u201ca\u00a0\u200bb\u2019\x1a"), 0, "1: \u201ca\u00a0\u200bb\u2019\x1a|");
    expect(BYTES(" \u201ca\u00a0\u200bb\u2019\x1a"), TEXT_PLAIN, "1: \"a b'|");
    expect(BYTES("\u200b\n# caf\xe9"), TEXT_PLAIN, "2:# caf\xe9|");
}

static void joined_files_may_differ_in_encoding(void **state)
{
    (void)state;
    expect(BYTES("x\r\n\xff\xfey\0\r\0\n\0z\n\0w\0\nv\0\n\0\0\0"), TEXT_MIXED,
           "1:x|2:y|3:z|4:w|5:v|");
}

static void bad_bytes_are_located(void **state)
{
    (void)state;
    expect(BYTES("a\n\u00e9\0b\nc"), 0, "1:a|2!column 2 has a NUL byte");
    expect(BYTES("a\n\u00e9t\xe9\nc"), TEXT_UTF8, "1:a|2!column 3 is not UTF-8");
    expect(BYTES("x\0\n\0y"), 0, "1:x|2!it is not valid UTF-16LE");
    expect(BYTES("x\0\0\xd8"), 0, "1!it is not valid UTF-16LE");
    expect(BYTES("\0x\xd8\0\0\n"), 0, "1!it is not valid UTF-16BE");
    expect(BYTES("\0x\xdc\0"), 0, "1!it is not valid UTF-16BE");
    expect(BYTES("x\0\0\0\0\0\x11\0"), 0, "1!it is not valid UTF-32LE");
    expect(BYTES("x\0\0\0\xff\xff\xff\xff"), 0, "1!it is not valid UTF-32LE");
    expect(BYTES("\0\0\0x\0\0\xd8\0\0\0\xdc\0"), 0, "1!it is not valid UTF-32BE");
}

static void malformed_utf8_ends_the_span(void **state)
{
    static const char *const malformed[] = {
        "\x80",
        "\xc1\xbf",
        "\xc2",
        "\xe0\x9f\xbf",
        "\xe2\x82x",
        "\xed\xa0\x80",
        "\xf0\x8f\xbf\xbf",
        "\xf4\x90\x80\x80",
        "\xf5\x80\x80\x80",
    };

    (void)state;
    assert_int_equal(text_utf8_span(BYTES(EDGES)), strlen(EDGES));
    assert_int_equal(text_utf8_span("a\u20ac", 3), 1);
    for (size_t i = 0; i < sizeof(malformed) / sizeof(malformed[0]); i++)
        assert_int_equal(text_utf8_span(malformed[i], strlen(malformed[i])), 0);
}

static void a_line_is_bounded(void **state)
{
    char bytes[1100];

    (void)state;
    for (size_t bound = 1; bound <= 520; bound++) {
        memset(bytes, 'x', sizeof(bytes));
        bytes[bound] = '\n';

        FILE *stream = fmemopen(bytes, sizeof(bytes), "r");
        struct text_reader text = text_reader_of_stream(stream, bound, 0);

        assert_true(text_reader_next(&text));
        assert_int_equal(strlen(text.line), bound);
        assert_false(text_reader_next(&text));
        assert_int_equal(text.fault, TEXT_TOO_LONG);
        assert_int_equal(text.number, 2);
        assert_int_equal(ftell(stream), 2 * bound + 2);
        text_reader_close(&text);
        fclose(stream);
    }
}

struct failing {
    const char *bytes;
    size_t left;
};

static ssize_t read_then_fail(void *context, char *byte, size_t room)
{
    struct failing *failing = context;

    (void)room;
    errno = EIO;
    if (failing->left == 0)
        return -1;
    failing->left--;
    *byte = *failing->bytes++;
    return 1;
}

static void expect_failing(const char *bytes, size_t size, const char *expected)
{
    struct failing failing = {bytes, size};
    FILE *stream = fopencookie(&failing, "r", (cookie_io_functions_t){.read = read_then_fail});

    expect_of(text_reader_of_stream(stream, 100, 0), expected);
    fclose(stream);
}

/* These also show that a line is handed over before anything beyond its end is read. */
static void a_failed_read_is_not_the_end(void **state)
{
    (void)state;
    expect_failing(BYTES(""), "1!cannot read it: Input/output error");
    expect_failing(BYTES("a"), "1!cannot read it: Input/output error");
    expect_failing(BYTES("a\n"), "1:a|2!cannot read it: Input/output error");
    expect_failing(BYTES("a\r"), "1:a|2!cannot read it: Input/output error");
    expect_failing(BYTES("a\nhalf"), "1:a|2!cannot read it: Input/output error");
    expect_failing(BYTES("x\0\n\0y"), "1:x|2!cannot read it: Input/output error");
}

static void a_hex_byte_has_two_digits(void **state)
{
    char byte;

    (void)state;
    assert_true(text_hex_byte("fA0", &byte));
    assert_int_equal((uint8_t)byte, 0xfa);
    assert_false(text_hex_byte("f", &byte));
    assert_false(text_hex_byte("+1", &byte));
    assert_false(text_hex_byte("", &byte));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_encoding_reads_the_same),
        cmocka_unit_test(lines_are_numbered_as_in_an_editor),
        cmocka_unit_test(only_plain_text_is_tidied),
        cmocka_unit_test(joined_files_may_differ_in_encoding),
        cmocka_unit_test(bad_bytes_are_located),
        cmocka_unit_test(malformed_utf8_ends_the_span),
        cmocka_unit_test(a_line_is_bounded),
        cmocka_unit_test(a_failed_read_is_not_the_end),
        cmocka_unit_test(a_hex_byte_has_two_digits),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
