#include "apps/resp/parser.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "apps/common/cli.h"
#include "base/text.h"

#define HEADER_MAX 32 /* a mark, a 64-bit number and CRLF, with room to spare */
#define CRLF_SIZE 2

bool word_to_integer(struct word word, int64_t *value)
{
    bool negative = word.size > 1 && word.data[0] == '-';
    int64_t sum = 0;

    if (word.size == 0 || (word.size > 1 && word.data[negative] == '0'))
        return false;
    for (size_t i = negative; i < word.size; i++) {
        int digit = word.data[i] - '0';

        if (digit < 0 || digit > 9 || __builtin_mul_overflow(sum, 10, &sum) ||
            __builtin_add_overflow(sum, negative ? -digit : digit, &sum))
            return false;
    }
    *value = sum;
    return true;
}

bool word_is(struct word word, const char *text)
{
    return word.size == strlen(text) && strncasecmp(word.data, text, word.size) == 0;
}

static enum parser_outcome refuse(struct parser *parser, const char *cause)
{
    snprintf(parser->error, sizeof(parser->error), "%s", cause);
    return PARSER_BROKEN;
}

/* Room for `count` words, and at *text for their bytes. */
static struct arguments *allocate(size_t count, size_t text_size, char **text)
{
    size_t head_size = sizeof(struct arguments) + count * sizeof(struct word);
    struct arguments *arguments = cli_allocate(head_size + text_size);

    arguments->footprint_bytes = head_size + text_size;
    *text = (char *)arguments + head_size;
    return arguments;
}

/* Arrays. */

/* Reads a line such as "$12\r\n" at *at, which is within the data, and moves past it. */
static enum parser_outcome get_header(struct word input, size_t *at, int64_t *number)
{
    const char *digits = input.data + *at + 1;
    size_t left = input.size - *at - 1;
    const char *end = memchr(digits, '\n', MIN(left, HEADER_MAX));

    if (end == NULL)
        return left < HEADER_MAX ? PARSER_PARTIAL : PARSER_BROKEN;
    if (end[-1] != '\r' || !word_to_integer((struct word){digits, end - 1 - digits}, number))
        return PARSER_BROKEN;
    *at = end + 1 - input.data;
    return PARSER_WHOLE;
}

static enum parser_outcome check_count(struct parser *parser, struct word input)
{
    int64_t count = 0;
    enum parser_outcome outcome = get_header(input, &parser->checked, &count);

    if (outcome == PARSER_BROKEN)
        return refuse(parser, "invalid multibulk length");
    if (count > PARSER_WORDS_MAX)
        return refuse(parser, "invalid multibulk length: the limit is 65536 arguments");
    if (parser->guest && count > PARSER_GUEST_WORDS_MAX)
        return refuse(parser, "unauthenticated multibulk length");
    parser->count = MAX(count, 0);
    return outcome;
}

static enum parser_outcome check_word(struct parser *parser, struct word input)
{
    size_t at = parser->checked;
    enum parser_outcome outcome;
    int64_t size = 0;

    if (at == input.size)
        return PARSER_PARTIAL;
    if (input.data[at] != '$') {
        snprintf(parser->error, sizeof(parser->error), "expected '$', got '%c'",
                 isprint((unsigned char)input.data[at]) ? input.data[at] : ' ');
        return PARSER_BROKEN;
    }
    outcome = get_header(input, &at, &size);
    if (outcome == PARSER_PARTIAL)
        return outcome;
    if (outcome == PARSER_BROKEN || size < 0)
        return refuse(parser, "invalid bulk length");
    if (parser->guest && size > PARSER_GUEST_WORD_BYTES_MAX)
        return refuse(parser, "unauthenticated bulk length");
    at += (size_t)size + CRLF_SIZE;
    if (at > PARSER_BYTES_MAX)
        return refuse(parser, "invalid bulk length: the limit is 16 MiB for a command");
    if (at > input.size)
        return PARSER_PARTIAL;
    if (memcmp(input.data + at - CRLF_SIZE, "\r\n", CRLF_SIZE) != 0)
        return refuse(parser, "a bulk string does not end with CRLF");
    parser->checked = at;
    parser->seen++;
    return PARSER_WHOLE;
}

/* The input is exactly one array, which has been checked. */
static struct arguments *copy_array(struct word input, size_t count)
{
    char *text;
    struct arguments *arguments = allocate(count, input.size, &text);
    int64_t number = 0;
    size_t at = 0;

    memcpy(text, input.data, input.size);
    get_header(input, &at, &number);
    while (arguments->count < count) {
        get_header(input, &at, &number);
        arguments->words[arguments->count++] = (struct word){text + at, number};
        text[at + number] = '\0';
        at += number + CRLF_SIZE;
    }
    return arguments;
}

static enum parser_outcome parse_array(struct parser *parser, struct word input,
                                       struct arguments **arguments)
{
    enum parser_outcome outcome = parser->count == 0 ? check_count(parser, input) : PARSER_WHOLE;

    while (outcome == PARSER_WHOLE && parser->seen < parser->count)
        outcome = check_word(parser, input);
    if (outcome == PARSER_WHOLE && parser->count > 0)
        *arguments = copy_array((struct word){input.data, parser->checked}, parser->count);
    return outcome;
}

/* Inline commands. Their line ends with a newline, which stops every look ahead. */

static bool is_space(char byte)
{
    return isspace((unsigned char)byte);
}

/* *at follows a backslash between double quotes. */
static char unescape(const char **at)
{
    static const char letters[] = "nrtba";
    static const char meanings[] = "\n\r\t\b\a";
    const char *text = (*at)++;
    const char *letter = memchr(letters, text[0], sizeof(letters) - 1);
    char byte;

    if (text[0] == 'x' && text_hex_byte(text + 1, &byte)) {
        *at += 2;
        return byte;
    }
    return *(letter != NULL ? &meanings[letter - letters] : text);
}

/* Copies one word from *at to *out, and moves both. False if its quotes are unbalanced. */
static bool unquote(const char **at, char **out)
{
    char quote = '\0';

    while (**at != '\n' && (quote != '\0' || !is_space(**at))) {
        char byte = *(*at)++;

        if (quote == '\0' && (byte == '"' || byte == '\''))
            quote = byte;
        else if (quote != '\0' && byte == quote)
            return is_space(**at);
        else if (quote == '"' && byte == '\\' && **at != '\n')
            *(*out)++ = unescape(at);
        else if (quote == '\'' && byte == '\\' && **at == '\'')
            *(*out)++ = *(*at)++;
        else
            *(*out)++ = byte;
    }
    return quote == '\0';
}

static enum parser_outcome split_line(struct parser *parser, struct word line,
                                      struct arguments **result)
{
    char *out;
    struct arguments *arguments = allocate(line.size / 2, line.size, &out);

    for (const char *at = line.data; *at != '\n';) {
        const char *start = out;

        if (is_space(*at)) {
            at++;
            continue;
        }
        if (!unquote(&at, &out)) {
            free(arguments);
            return refuse(parser, "unbalanced quotes in request");
        }
        arguments->words[arguments->count++] = (struct word){start, out - start};
        *out++ = '\0';
    }
    if (arguments->count > 0)
        *result = arguments;
    else
        free(arguments);
    return PARSER_WHOLE;
}

static enum parser_outcome parse_inline(struct parser *parser, struct word input,
                                        struct arguments **arguments)
{
    size_t size = MIN(input.size, PARSER_LINE_MAX);
    const char *end = memchr(input.data + parser->checked, '\n', size - parser->checked);

    if (end == NULL) {
        parser->checked = size;
        return size < PARSER_LINE_MAX ? PARSER_PARTIAL : refuse(parser, "too big inline request");
    }
    parser->checked = end + 1 - input.data;
    return split_line(parser, (struct word){input.data, parser->checked}, arguments);
}

enum parser_outcome parser_next(struct parser *parser, const char *data, size_t size, size_t *used,
                                struct arguments **arguments)
{
    struct word input = {data, size};
    enum parser_outcome outcome;

    *used = 0;
    *arguments = NULL;
    if (size == 0)
        return PARSER_PARTIAL;
    if (data[0] == '*')
        outcome = parse_array(parser, input, arguments);
    else
        outcome = parse_inline(parser, input, arguments);
    if (outcome == PARSER_WHOLE) {
        *used = parser->checked;
        parser->checked = 0;
        parser->count = 0;
        parser->seen = 0;
    }
    return outcome;
}
