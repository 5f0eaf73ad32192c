/*
 * A history of transactions as their clients saw them, and its check. For one thread.
 *
 * Every value is a list of elements. An element is a positive number that one operation of the
 * whole history writes, so a list names its writers and their order. An absent key reads as the
 * empty list. As text, a history has one transaction on each line, in any order:
 *
 *     # START END OUTCOME ISOLATION OPERATION...
 *     100 250 committed serializable read x - append x 1
 *     300 420 committed snapshot read x 1 append x 2 put y 3
 *     500 900 unknown serializable read x 1,2 delete x
 *
 * START and END are readings of one clock, taken before the first request and after the last
 * reply. OUTCOME is one of:
 *
 *     committed
 *     aborted     a procedure's own abort: its reads are a result, and its writes did not happen
 *     failed      not committed: its reads need only be of committed writes
 *     unknown     taken as committed once anyone reads one of its elements
 *
 * ISOLATION is `serializable` if the transaction asked for that or was told so, else `snapshot`.
 * The operations stand in program order:
 *
 *     read KEY LIST       elements joined by commas, or `-` for absent
 *     append KEY ELEMENT  inserts an absent key; in an unknown transaction, KEY may be `?`
 *     put KEY ELEMENT     replaces the value with a list of one
 *     delete KEY
 *
 * A key is printable ASCII without spaces. Record every read that is known, those under appends
 * and deletes too, and end with a read of every key: the check is only as sharp as its evidence.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>

#define HISTORY_ANY_KEY "?"

struct history;

enum history_outcome {
    HISTORY_COMMITTED,
    HISTORY_ABORTED,
    HISTORY_FAILED,
    HISTORY_UNKNOWN,
};

enum history_verb {
    HISTORY_READ,
    HISTORY_APPEND,
    HISTORY_PUT,
    HISTORY_DELETE,
};

/* Every level respects real time. */
enum history_level {
    HISTORY_SERIALIZABLE, /* no cycle */
    HISTORY_SNAPSHOT,     /* every cycle has two adjacent rw edges... */
    HISTORY_REPORTED,     /* ...that meet in a transaction not marked serializable */
};

#define HISTORY_ANOMALIES(X) \
    X(VALID, "valid") \
    X(MALFORMED, "malformed history") \
    X(GARBAGE_READ, "garbage read") \
    X(ABORTED_READ, "aborted read") \
    X(INTERMEDIATE_READ, "intermediate read") \
    X(INTERNAL_READ, "read at odds with its own transaction") \
    X(REPEATED_APPEND, "repeated append") \
    X(REORDERED_APPEND, "lost or reordered append") \
    X(LOST_UPDATE, "lost update") \
    X(CYCLE, "dependency cycle")

enum history_anomaly {
#define X(name, text) HISTORY_##name,
    HISTORY_ANOMALIES(X)
#undef X
};

struct history_txn {
    uint64_t start;
    uint64_t end;
    enum history_outcome outcome;
    bool serializable;
};

/* These end the program if memory runs out. */
struct history *history_create(void);
void history_destroy(struct history *history);

/* Transactions are numbered from 1. Operations belong to the one added last, and are copied. */
void history_add_txn(struct history *history, const struct history_txn *txn);
void history_add_operation(struct history *history, enum history_verb verb, const char *key,
                           const uint64_t *elements, size_t count);

size_t history_count(const struct history *history, enum history_outcome outcome);

/* Adds a file's transactions. Returns false after writing the line and the cause to `errors`. */
bool history_parse(struct history *history, FILE *file, FILE *errors);
void history_print(const struct history *history, FILE *file);

/* Returns the first anomaly found, after explaining it on `report`. It never raises a false one. */
enum history_anomaly history_check(const struct history *history, enum history_level level,
                                   FILE *report);
