#include <stdarg.h>

#include "tests/history/check.h"

struct history *history_create(void)
{
    return must(calloc(1, sizeof(struct history)));
}

void history_destroy(struct history *history)
{
    for (size_t i = 0; i < history->operations.count; i++) {
        free(history->operations.items[i].key);
        free(history->operations.items[i].elements);
    }
    free(history->operations.items);
    free(history->txns.items);
    free(history);
}

void history_add_txn(struct history *history, const struct history_txn *txn)
{
    struct recorded_txn *recorded = ARRAY_PUSH(history->txns);

    recorded->txn = *txn;
    recorded->number = history->txns.count;
    recorded->first_operation = history->operations.count;
}

void history_add_operation(struct history *history, enum history_verb verb, const char *key,
                           const uint64_t *elements, size_t count)
{
    struct operation *operation = ARRAY_PUSH(history->operations);

    operation->verb = verb;
    operation->txn = history->txns.count - 1;
    operation->key = must(strdup(key));
    operation->count = count;
    if (count > 0) {
        operation->elements = must(calloc(count, sizeof(*elements)));
        memcpy(operation->elements, elements, count * sizeof(*elements));
    }
    history->txns.items[operation->txn].operation_count++;
}

size_t history_count(const struct history *history, enum history_outcome outcome)
{
    size_t count = 0;

    for (size_t i = 0; i < history->txns.count; i++)
        count += history->txns.items[i].txn.outcome == outcome;
    return count;
}

static void show(const struct check *check, size_t txn)
{
    fprintf(check->report, "  T%zu: ", check->history->txns.items[txn].number);
    print_txn(check->history, txn, check->report);
}

bool check_fail(struct check *check, enum history_anomaly anomaly, size_t txn, size_t other,
                const char *format, ...)
{
    static const char *const names[] = {
#define X(name, text) text,
        HISTORY_ANOMALIES(X)
#undef X
    };
    va_list arguments;

    check->anomaly = anomaly;
    fprintf(check->report, "%s: ", names[anomaly]);
    va_start(arguments, format);
    vfprintf(check->report, format, arguments);
    va_end(arguments);
    fputc('\n', check->report);
    show(check, txn);
    if (other != txn)
        show(check, other);
    return false;
}

enum history_anomaly history_check(const struct history *history, enum history_level level,
                                   FILE *report)
{
    struct check check = {.history = history, .level = level, .report = report};

    check.fates = must(calloc(history->txns.count + 1, sizeof(*check.fates)));
    check.accesses = must(calloc(history->operations.count + 1, sizeof(*check.accesses)));
    if (check_versions(&check))
        check_order(&check);
    free(check.accesses);
    free(check.elements.items);
    free(check.fates);
    return check.anomaly;
}
