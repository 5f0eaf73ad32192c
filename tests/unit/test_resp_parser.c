/* The gateway's readers of what clients send: commands, integers and patterns. */
#include <setjmp.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <cmocka.h>

#include "apps/resp/glob.h"
#include "apps/resp/parser.h"

#define WORD(literal) ((struct word){literal, sizeof(literal) - 1})
#define COUNT(array) (sizeof(array) / sizeof((array)[0]))

/* Each call sees a copy of exactly its size, so that a sanitizer catches any look past the end. */
static enum parser_outcome feed(struct parser *parser, const char *data, size_t size, size_t *used,
                                FILE *transcript)
{
    char *copy = memcpy(malloc(size), data, size);
    struct arguments *arguments;
    enum parser_outcome outcome = parser_next(parser, copy, size, used, &arguments);

    free(copy);
    for (size_t i = 0; arguments != NULL && i < arguments->count; i++) {
        assert_int_equal(arguments->words[i].data[arguments->words[i].size], '\0');
        fwrite(arguments->words[i].data, 1, arguments->words[i].size, transcript);
        fputc(i + 1 < arguments->count ? '|' : ';', transcript);
    }
    free(arguments);
    return outcome;
}

/* Spells what a stream holds as "word|word;word;!error", given `stride` more bytes at a time. */
static struct word transcribe(struct word stream, size_t stride, bool guest)
{
    struct parser parser = {.guest = guest};
    enum parser_outcome outcome = PARSER_PARTIAL;
    char *text;
    size_t size;
    FILE *transcript = open_memstream(&text, &size);

    for (size_t start = 0, end = 0; outcome != PARSER_BROKEN && start < stream.size;) {
        size_t used;

        if (outcome == PARSER_PARTIAL && end == stream.size)
            break;
        if (outcome == PARSER_PARTIAL || start == end)
            end = stream.size - end > stride ? end + stride : stream.size;
        outcome = feed(&parser, stream.data + start, end - start, &used, transcript);
        start += used;
    }
    if (outcome == PARSER_BROKEN)
        fprintf(transcript, "!%s", parser.error);
    fclose(transcript);
    return (struct word){text, size};
}

static void expect_at_stride(struct word stream, size_t stride, bool guest, struct word expected)
{
    struct word found = transcribe(stream, stride, guest);

    assert_string_equal(found.data, expected.data);
    assert_int_equal(found.size, expected.size);
    assert_memory_equal(found.data, expected.data, expected.size);
    free((void *)found.data);
}

/* However the stream is cut up. */
static void expect(struct word stream, struct word expected)
{
    for (size_t stride = 1; stride <= stream.size; stride++)
        expect_at_stride(stream, stride, false, expected);
}

static void test_arrays(void **state)
{
    (void)state;
    expect(WORD("*2\r\n$3\r\nGET\r\n$1\r\nk\r\n*1\r\n$4\r\nPING\r\n"), WORD("GET|k;PING;"));
    expect(WORD("*2\r\n$0\r\n\r\n$5\r\na\r\n\0*\r\n"), WORD("|a\r\n\0*;"));
    expect(WORD("*0\r\n*-1\r\n*1\r\n$1\r\nx\r\n"), WORD("x;"));
    expect(WORD("*2\r\n$3\r\nGET\r\n$1\r\nk\r"), WORD(""));
}

static void test_inline_commands(void **state)
{
    (void)state;
    expect(WORD("\r\n \t\n  SET  a\tb \r\nPING\n*1\r\n$1\r\nx\r\n"), WORD("SET|a|b;PING;x;"));
    expect(WORD("a b c\n"), WORD("a|b|c;"));
    expect(WORD("\"a b\" '' x\"y z\"\r\n"), WORD("a b||xy z;"));
    expect(WORD("\"\\x41\\x00\\xg\\n\\\"\\\\\" 'it\\'s \\n'\n"), WORD("A\0xg\n\"\\|it's \\n;"));
    expect(WORD("a\n\"b\n"), WORD("a;!unbalanced quotes in request"));
    expect(WORD("\"b\\\n"), WORD("!unbalanced quotes in request"));
    expect(WORD("\"\\x4\n"), WORD("!unbalanced quotes in request"));
    expect(WORD("'b'c\n"), WORD("!unbalanced quotes in request"));
}

static void test_broken_arrays(void **state)
{
    (void)state;
    expect(WORD("*x\r\n"), WORD("!invalid multibulk length"));
    expect(WORD("*\n"), WORD("!invalid multibulk length"));
    expect(WORD("*\r\n"), WORD("!invalid multibulk length"));
    expect(WORD("*1111111111111111111111111111111111111"), WORD("!invalid multibulk length"));
    expect(WORD("*1\r\n+OK\r\n"), WORD("!expected '$', got '+'"));
    expect(WORD("*1\r\n\033"), WORD("!expected '$', got ' '"));
    expect(WORD("*1\r\n$-1\r\n"), WORD("!invalid bulk length"));
    expect(WORD("*1\r\n$9223372036854775808\r\n"), WORD("!invalid bulk length"));
    expect(WORD("*1\r\n$1\r\nabc"), WORD("!a bulk string does not end with CRLF"));
}

static void test_limits_apply_before_the_bytes_come(void **state)
{
    char *line = memset(malloc(PARSER_LINE_MAX), 'a', PARSER_LINE_MAX);

    (void)state;
    expect(WORD("*65536\r\n$16000000\r\n"), WORD(""));
    expect(WORD("*65537\r\n"), WORD("!invalid multibulk length: the limit is 65536 arguments"));
    expect(WORD("*1\r\n$9223372036854775807\r\n"),
           WORD("!invalid bulk length: the limit is 16 MiB for a command"));
    expect_at_stride(WORD("*10\r\n$16384\r\n"), 1, true, WORD(""));
    expect_at_stride(WORD("*11\r\n"), 1, true, WORD("!unauthenticated multibulk length"));
    expect_at_stride(WORD("*1\r\n$16385\r\n"), 1, true, WORD("!unauthenticated bulk length"));
    expect_at_stride((struct word){line, PARSER_LINE_MAX - 1}, 1000, false, WORD(""));
    expect_at_stride((struct word){line, PARSER_LINE_MAX}, 1000, false,
                     WORD("!too big inline request"));
    free(line);
}

static void test_damaged_streams_read_the_same_in_any_pieces(void **state)
{
    static const char whole[] =
        "*2\r\n$3\r\nGET\r\n$1\r\nk\r\nSET \"a\\x41\" 'b'\r\n*1\r\n$0\r\n\r\n";
    static const char damage[] = "*$\r\n\"'\\x-09 \0\xff";

    (void)state;
    for (size_t at = 0; at < sizeof(whole) - 1; at++) {
        for (size_t i = 0; i < sizeof(damage) - 1; i++) {
            char stream[sizeof(whole)];
            struct word expected;

            memcpy(stream, whole, sizeof(whole));
            stream[at] = damage[i];
            expected = transcribe(WORD(stream), SIZE_MAX, false);
            expect_at_stride(WORD(stream), 1, false, expected);
            free((void *)expected.data);
        }
    }
}

static void test_integers(void **state)
{
    static const char *const bad[] = {
        "", "-", "-0", "01", "+1", " 1", "1 ", "1.0", "9223372036854775808", "-9223372036854775809",
    };
    int64_t value;

    (void)state;
    for (size_t i = 0; i < COUNT(bad); i++)
        assert_false(word_to_integer((struct word){bad[i], strlen(bad[i])}, &value));
    assert_true(word_to_integer(WORD("0"), &value) && value == 0);
    assert_true(word_to_integer(WORD("9223372036854775807"), &value) && value == INT64_MAX);
    assert_true(word_to_integer(WORD("-9223372036854775808"), &value) && value == INT64_MIN);
}

static void test_patterns(void **state)
{
    (void)state;
    assert_true(glob_matches(WORD("*"), WORD("")));
    assert_true(glob_matches(WORD("a*b?"), WORD("a\0bbb\0")));
    assert_true(glob_matches(WORD("[c-a][^a][\\]]\\*"), WORD("bb]*")));
    assert_true(glob_matches(WORD("a[b"), WORD("ab")));
    assert_true(glob_matches(WORD("a\\"), WORD("a\\")));
    assert_false(glob_matches(WORD("a?"), WORD("a")));
    assert_false(glob_matches(WORD("[]"), WORD("]")));
    assert_false(glob_matches(WORD("*a*a*a*a*a*a*a*a*a*a*a*a*b"),
                              WORD("aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa")));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_arrays),
        cmocka_unit_test(test_inline_commands),
        cmocka_unit_test(test_broken_arrays),
        cmocka_unit_test(test_limits_apply_before_the_bytes_come),
        cmocka_unit_test(test_damaged_streams_read_the_same_in_any_pieces),
        cmocka_unit_test(test_integers),
        cmocka_unit_test(test_patterns),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
