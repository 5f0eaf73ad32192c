#include "apps/scarctl/backup/lines.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "apps/common/cli.h"
#include "base/text.h"

#define MARK_SIZE_MAX 4
#define BYTE_ORDER_MARK "\ufeff"
#define DOS_END_OF_FILE '\x1a'

static bool convert(struct lines *lines)
{
    FILE *stream = lines->input.stream;
    long end = fseek(stream, 0, SEEK_END) == 0 ? ftell(stream) : 0;
    size_t size = end > 0 ? (size_t)end : 0;
    char *bytes = cli_allocate(size);
    struct failure cause;

    rewind(stream);
    size = fread(bytes, 1, size, stream);
    lines->converted = text_to_utf8(bytes, size, &cause);
    free(bytes);
    if (!input_is_sound(&lines->input, &lines->failure))
        return false;
    if (lines->converted == NULL)
        return FAIL(&lines->failure, "%s: %s", lines->input.name, cause.text);
    lines->input.stream = fmemopen(lines->converted, strlen(lines->converted), "r");
    if (lines->input.stream == NULL)
        cli_fail("out of memory");
    fclose(stream);
    return true;
}

bool lines_open(struct lines *lines, struct input input)
{
    char start[MARK_SIZE_MAX];
    size_t size = fread(start, 1, sizeof(start), input.stream);

    *lines = (struct lines){.input = input, .buffer = cli_allocate(LINES_SIZE_MAX)};
    return !text_is_wide(start, size) || convert(lines);
}

void lines_rewind(struct lines *lines)
{
    rewind(lines->input.stream);
    lines->passed = 0;
}

/* After a CR. Any number of them before an LF end one line; without it, each ends its own. */
static unsigned pass_returns(FILE *stream)
{
    unsigned returns = 1;
    int next;

    while ((next = getc_unlocked(stream)) == '\r')
        returns++;
    if (next == '\n')
        return 1;
    ungetc(next, stream);
    return returns;
}

/* Fills the buffer, and returns the size. */
static size_t read_line(struct lines *lines)
{
    FILE *stream = lines->input.stream;
    size_t size = 0;
    int next;

    lines->number = lines->passed + 1;
    while ((next = getc_unlocked(stream)) != EOF && next != '\n' && next != '\r') {
        if (size == LINES_SIZE_MAX) {
            failure_set(&lines->failure, "%s, line %" PRIu64 ": it is longer than %u bytes",
                        lines->input.name, lines->number, LINES_SIZE_MAX);
            lines->failed = true;
            return 0;
        }
        lines->buffer[size++] = (char)next;
    }
    lines->passed += next == '\r' ? pass_returns(stream) : 1;
    lines->failed = !input_is_sound(&lines->input, &lines->failure);
    return size;
}

static bool is_padding(char byte)
{
    return byte == ' ' || byte == '\t' || byte == DOS_END_OF_FILE;
}

const char *lines_next(struct lines *lines, size_t *size)
{
    const size_t mark_size = strlen(BYTE_ORDER_MARK);

    while (!feof(lines->input.stream) && !lines->failed) {
        const char *line = lines->buffer;

        *size = read_line(lines);
        /* Files that were joined have a mark each. */
        while (*size >= mark_size && memcmp(line, BYTE_ORDER_MARK, mark_size) == 0) {
            line += mark_size;
            *size -= mark_size;
        }
        while (*size > 0 && is_padding(line[*size - 1]))
            --*size;
        if (*size > 0 && !lines->failed)
            return line;
    }
    return NULL;
}

void lines_close(struct lines *lines)
{
    fclose(lines->input.stream);
    free(lines->converted);
    free(lines->buffer);
}
