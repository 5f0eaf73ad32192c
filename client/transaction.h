/*
 * An interactive transaction, which lives in its client until it commits. Belongs to that client's
 * thread. transaction.c runs it; transact.c runs it again after conflicts.
 */
#pragma once

#include "client/core.h"
#include "client/rowset.h"

/* What a commit would send. */
struct footprint {
    size_t written_bytes; /* of keys and values */
    size_t message_bytes;
};

struct scar_tx {
    LIST_ENTRY(scar_tx) entry;
    struct scar_client *client;
    struct transact *transact; /* NULL unless it is one run of a body */
    enum scar_isolation isolation;
    enum scar_status doom; /* unless SCAR_OK, the status of every later request */
    bool inherited;        /* it was open at a fork, and is the parent's to commit */
    bool aborted;          /* and to be freed when its request ends */
    uint64_t start_epoch;  /* snapshot: blind writes lose to any since this one */
    uint64_t base_epoch;   /* snapshot: rows unchanged since this one agree with the reads so far */
    size_t read_count;
    struct footprint footprint;
    struct rowset rows;

    /* The outstanding request, if `done` is not NULL. */
    scar_callback *done;
    void *context;
    uint64_t deadline_ns;
    size_t first_fetched; /* the rows from here on are being fetched */
    bool rechecking;      /* the earlier reads go along, as CHECKs */
    struct cached_row **asked;
    struct scar_value *answers;
    size_t asked_count;
    size_t asked_capacity;
};

/* Returns NULL, with the cause in client->error_status. */
struct scar_tx *transaction_create(struct scar_client *client, enum scar_isolation isolation);

enum scar_status transaction_check_isolation(struct scar_client *client,
                                             enum scar_isolation isolation);

/* Checks a value against the limits, and makes the entry a PUT of it. */
enum scar_status transaction_name_value(struct scar_client *client, const void *value, size_t size,
                                        struct wire_entry *entry);

/* Frees an idle transaction of a client that is closing, and tells whoever awaits its outcome. */
void transact_discard(struct scar_tx *tx);
