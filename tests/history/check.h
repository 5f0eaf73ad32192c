/*
 * The checker's insides. versions.c finds what each transaction read and wrote, and which version
 * follows which. order.c turns that into a graph and looks for a cycle.
 */
#pragma once

#include "tests/history/array.h"
#include "tests/history/history.h"

struct operation {
    enum history_verb verb;
    size_t txn; /* an index */
    char *key;
    uint64_t *elements;
    size_t count;
};

struct recorded_txn {
    struct history_txn txn;
    size_t number; /* shown to people: its line, if it came from a file */
    size_t first_operation;
    size_t operation_count;
};

struct history {
    ARRAY(struct recorded_txn) txns;
    ARRAY(struct operation) operations;
};

/* All that one transaction did to one key, as others could see it. */
struct access {
    size_t txn;
    const char *key;
    bool reads; /* it is known what was there before */
    const uint64_t *list;
    size_t list_size;
    bool writes;
    bool replaces;         /* by a put or a delete, so that the old list is gone */
    struct element *first; /* of those it leaves behind; NULL if it deletes */
    struct element *last;
    struct access *source;    /* the write that it read; NULL for absent or unknown */
    struct access *successor; /* the write that read this one */
};

struct element {
    uint64_t value;
    const struct operation *operation;
    const char *key;       /* as written or, for HISTORY_ANY_KEY, as first read */
    struct access *access; /* NULL if its own transaction overwrote it */
    bool placed;           /* `previous` is known */
    uint64_t previous;     /* 0 at the head of a list */
    size_t witness;        /* the transaction that placed it */
    const struct operation *last_reader;
};

struct fate {
    bool took_effect; /* its writes did */
    bool ordered;     /* it has a place in the order, so its reads count */
    uint64_t end;     /* by when it had taken that place */
};

struct check {
    const struct history *history;
    enum history_level level;
    FILE *report;
    enum history_anomaly anomaly;
    struct fate *fates;
    ARRAY(struct element) elements; /* sorted by value */
    struct access *accesses;        /* those of one key are adjacent */
    size_t access_count;
};

void print_txn(const struct history *history, size_t txn, FILE *file);

/* Notes an anomaly, explains it and shows two transactions. Returns false. */
bool check_fail(struct check *check, enum history_anomaly anomaly, size_t txn, size_t other,
                const char *format, ...) __attribute__((format(printf, 5, 6)));

bool check_versions(struct check *check);
bool check_order(struct check *check);
