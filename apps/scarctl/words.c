/*
 * The shell's words. Spaces and tabs part them. A word may be in 'single quotes', which keep every
 * byte, or in "double quotes", where \n, \r, \t, \\, \" and \xHH stand for one byte each. Anywhere
 * but at the start of a word, a quote is an ordinary character, so JSON needs none around it.
 */
#include "apps/scarctl/words.h"

#include <string.h>
#include <strings.h>

#include "apps/common/cli.h"
#include "base/text.h"

struct scanner {
    const char *at;
    const char *end;
    char *out; /* never ahead of `at` */
};

static bool is_blank(char character)
{
    return character == ' ' || character == '\t';
}

static bool at_word_end(const struct scanner *scanner)
{
    return scanner->at == scanner->end || is_blank(*scanner->at);
}

static bool scan_escape(struct scanner *scanner)
{
    static const char letters[] = "nrt\\\"";
    static const char bytes[] = "\n\r\t\\\"";
    const char *at = scanner->at;
    const char *letter = at < scanner->end && *at != '\0' ? strchr(letters, *at) : NULL;

    if (letter != NULL) {
        scanner->at++;
        *scanner->out++ = bytes[letter - letters];
        return true;
    }
    if (scanner->end - at < 3 || at[0] != 'x' || !text_hex_byte(at + 1, scanner->out))
        return false;
    scanner->at += 3;
    scanner->out++;
    return true;
}

static const char *scan_quoted(struct scanner *scanner)
{
    char quote = *scanner->at++;

    while (scanner->at < scanner->end) {
        char character = *scanner->at++;

        if (character == quote)
            return at_word_end(scanner) ? NULL : "a space must follow a closing quote";
        if (character != '\\' || quote == '\'')
            *scanner->out++ = character;
        else if (!scan_escape(scanner))
            return "in double quotes, a backslash takes n, r, t, \\, \" or xHH";
    }
    return "a quote is not closed";
}

const char *words_split(char *line, size_t size, struct word *words, size_t *count)
{
    struct scanner scanner = {.at = line, .end = line + size, .out = line};

    *count = 0;
    while (scanner.at < scanner.end) {
        const char *start = scanner.out;
        const char *problem = NULL;

        if (is_blank(*scanner.at)) {
            scanner.at++;
            continue;
        }
        if (*count == 0 && *scanner.at == '#')
            break;
        if (*scanner.at == '"' || *scanner.at == '\'')
            problem = scan_quoted(&scanner);
        if (problem != NULL)
            return problem;
        while (!at_word_end(&scanner))
            *scanner.out++ = *scanner.at++;
        words[(*count)++] = (struct word){start, scanner.out - start};
        scanner.at += scanner.at < scanner.end; /* the terminator may land on this blank */
        *scanner.out++ = '\0';
    }
    return NULL;
}

void words_print(const void *data, size_t size)
{
    const char *bytes = data;
    /* A parenthesis starts the shell's own remarks, such as (absent). */
    bool plain = size > 0 && strchr("\"'(", bytes[0]) == NULL;

    for (size_t i = 0; i < size && plain; i++)
        plain = bytes[i] > ' ' && bytes[i] <= '~';
    if (plain)
        fwrite(data, 1, size, stdout);
    else
        cli_write_quoted(stdout, data, size);
}

bool word_is(const struct word *word, const char *text)
{
    return word->size == strlen(text) && strcasecmp(word->data, text) == 0;
}
