/* Histories as text, in the format that history.h describes. */
#include <ctype.h>
#include <errno.h>
#include <inttypes.h>

#include "tests/history/check.h"

#define SPACES " \t\r\n"
#define BYTE_ORDER_MARK "\xef\xbb\xbf"

static const char *const outcomes[] = {"committed", "aborted", "failed", "unknown"};
static const char *const isolations[] = {"snapshot", "serializable"};
static const char *const verbs[] = {"read", "append", "put", "delete"};

static int find_word(const char *const *words, size_t count, const char *word)
{
    for (size_t i = 0; word != NULL && i < count; i++) {
        if (strcmp(words[i], word) == 0)
            return (int)i;
    }
    return -1;
}

static bool parse_number(const char *word, uint64_t *number)
{
    char *end;

    if (word == NULL || !isdigit((unsigned char)word[0]))
        return false;
    errno = 0;
    *number = strtoull(word, &end, 10);
    return errno == 0 && *end == '\0';
}

static bool is_key(const char *word)
{
    if (word == NULL)
        return false;
    while (isgraph((unsigned char)*word))
        word++;
    return *word == '\0';
}

/* The parsers return NULL, or what was wrong. */
static const char *parse_operation(struct history *history, enum history_verb verb, char **rest)
{
    const char *key = strtok_r(NULL, SPACES, rest);
    ARRAY(uint64_t) elements = {0};
    const char *error = NULL;
    char *list = NULL;

    if (!is_key(key))
        return "expected a key of printable ASCII";
    if (verb != HISTORY_DELETE) {
        list = strtok_r(NULL, SPACES, rest);
        if (list == NULL)
            return "expected elements after the key";
        if (strcmp(list, "-") == 0)
            list = NULL;
    }
    while (list != NULL && error == NULL) {
        uint64_t *element = ARRAY_PUSH(elements);

        if (!parse_number(strsep(&list, ","), element) || *element == 0)
            error = "an element must be a positive number";
    }
    if (error == NULL && (verb == HISTORY_APPEND || verb == HISTORY_PUT) && elements.count != 1)
        error = "append and put take one element";
    if (error == NULL)
        history_add_operation(history, verb, key, elements.items, elements.count);
    free(elements.items);
    return error;
}

static const char *parse_line(struct history *history, char *line, size_t number)
{
    struct history_txn txn;
    const char *error = NULL;
    char *rest;
    const char *word = strtok_r(line, SPACES, &rest);
    int found;

    if (word == NULL || word[0] == '#')
        return NULL;
    if (!parse_number(word, &txn.start) || !parse_number(strtok_r(NULL, SPACES, &rest), &txn.end))
        return "expected a start and an end, as whole numbers";
    if (txn.end < txn.start)
        return "the end precedes the start";
    found = find_word(outcomes, COUNT_OF(outcomes), strtok_r(NULL, SPACES, &rest));
    if (found < 0)
        return "expected committed, aborted, failed or unknown";
    txn.outcome = (enum history_outcome)found;
    found = find_word(isolations, COUNT_OF(isolations), strtok_r(NULL, SPACES, &rest));
    if (found < 0)
        return "expected serializable or snapshot";
    txn.serializable = found;

    history_add_txn(history, &txn);
    history->txns.items[history->txns.count - 1].number = number;
    while (error == NULL && (word = strtok_r(NULL, SPACES, &rest)) != NULL) {
        found = find_word(verbs, COUNT_OF(verbs), word);
        if (found < 0)
            return "expected read, append, put or delete";
        error = parse_operation(history, (enum history_verb)found, &rest);
    }
    return error;
}

bool history_parse(struct history *history, FILE *file, FILE *errors)
{
    const char *error = NULL;
    char *line = NULL;
    size_t capacity = 0;
    size_t number = 0;
    ssize_t size;

    while (error == NULL && (size = getline(&line, &capacity, file)) >= 0) {
        size_t mark_size = strlen(BYTE_ORDER_MARK);
        bool marked = number == 0 && strncmp(line, BYTE_ORDER_MARK, mark_size) == 0;

        number++;
        if (strlen(line) != (size_t)size)
            error = "a zero byte: the file must be ASCII text";
        else
            error = parse_line(history, marked ? line + mark_size : line, number);
    }
    if (error == NULL && ferror(file))
        error = strerror(errno);
    if (error != NULL)
        fprintf(errors, "line %zu: %s\n", number, error);
    free(line);
    return error == NULL;
}

void print_txn(const struct history *history, size_t txn, FILE *file)
{
    const struct recorded_txn *recorded = &history->txns.items[txn];

    fprintf(file, "%" PRIu64 " %" PRIu64 " %s %s", recorded->txn.start, recorded->txn.end,
            outcomes[recorded->txn.outcome], isolations[recorded->txn.serializable]);
    for (size_t i = 0; i < recorded->operation_count; i++) {
        const struct operation *operation =
            &history->operations.items[recorded->first_operation + i];

        fprintf(file, " %s %s", verbs[operation->verb], operation->key);
        if (operation->verb == HISTORY_READ && operation->count == 0)
            fputs(" -", file);
        for (size_t j = 0; j < operation->count; j++)
            fprintf(file, "%c%" PRIu64, j == 0 ? ' ' : ',', operation->elements[j]);
    }
    fputc('\n', file);
}

void history_print(const struct history *history, FILE *file)
{
    for (size_t i = 0; i < history->txns.count; i++)
        print_txn(history, i, file);
}
