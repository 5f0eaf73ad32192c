/*
 * libscar: the C client of a SCAR cluster.
 *
 * A client and its transactions belong to one thread at a time. Clients share nothing, so each
 * thread may have its own. The child of a fork may go on using a client, which then reconnects.
 * Requests and transactions that were open at the fork are the parent's, and fail in the child.
 *
 * Each request has a blocking form, and a pipelined one that ends in _async. Both copy their
 * arguments. If the pipelined form returns SCAR_OK, its callback runs exactly once, from a later
 * call that polls, blocks or cancels; otherwise it never runs. A callback may make pipelined
 * requests, but must not block, poll, cancel or close.
 *
 * A table is given by name; NULL stands for "default".
 */
#ifndef SCAR_H
#define SCAR_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define SCAR_API __attribute__((visibility("default")))

struct scar_client;
struct scar_tx;
struct scar_result;

/* Every status but OK and UNKNOWN means that nothing changed. Later releases may add others. */
enum scar_status {
    SCAR_OK = 0,
    SCAR_UNKNOWN = 1,     /* the request may or may not have committed */
    SCAR_CONFLICT = 2,    /* another transaction got in the way: run this one again */
    SCAR_ABORTED = 3,     /* by the procedure, whose reason is the result's value and message */
    SCAR_UNAVAILABLE = 4, /* no node could serve the request before its deadline */
    SCAR_INVALID = 5,     /* a bad argument, an unknown name, or a call out of turn */
    SCAR_TOO_LARGE = 6,   /* past the limit on a key, value, input or transaction */
    SCAR_FULL = 7,        /* the cluster's memory is full */
    SCAR_BUSY = 8,        /* this client has too many requests outstanding: poll, then retry */
    SCAR_NO_MEMORY = 9,   /* in this process */
    SCAR_DENIED = 10,     /* the key is missing or wrong, or its role does not allow the request */
};

enum scar_isolation {
    SCAR_SERIALIZABLE = 0,
    SCAR_SNAPSHOT = 1,
};

struct scar_key {
    const char *table;
    const void *data;
    size_t size;
};

/* `data` is NULL if the key is absent. Otherwise it is not NULL, even if `size` is 0. */
struct scar_value {
    const void *data;
    size_t size;
};

/* The result lasts until the callback returns. */
typedef void scar_callback(void *context, const struct scar_result *result);

SCAR_API const char *scar_version(void);
SCAR_API const char *scar_status_name(enum scar_status status); /* such as "conflict" */

/* Clients. */

/* Returns NULL if memory is out. */
SCAR_API struct scar_client *scar_create(void);

/* The time that each later request may take, retries included. 5,000 at first. */
SCAR_API void scar_set_timeout_ms(struct scar_client *client, unsigned timeout_ms);

/*
 * Reads the key to connect with. NULL stands for $SCAR_KEY_FILE, which is also what a client uses
 * without this call, and "" for no key. A client with a key accepts no cluster without one.
 */
SCAR_API enum scar_status scar_set_key_file(struct scar_client *client, const char *path);

/* What to tell the user if others can get at the key file that was read; else NULL. */
SCAR_API const char *scar_key_warning(const struct scar_client *client);

/*
 * `cluster` is "HOST:PORT,HOST:PORT...", or NULL for $SCAR_CLUSTER. One node that answers is
 * enough, and a port that is left out is 7400. Requests may follow scar_connect_async() at once; it
 * blocks only to resolve host names.
 */
SCAR_API enum scar_status scar_connect(struct scar_client *client, const char *cluster);
SCAR_API enum scar_status scar_connect_async(struct scar_client *client, const char *cluster,
                                             scar_callback *done, void *context);

/* Ends every outstanding request now, as its deadline would. */
SCAR_API void scar_cancel(struct scar_client *client);

/* Cancels, then frees the client and its open transactions. Accepts NULL. */
SCAR_API void scar_close(struct scar_client *client);

/* The cause of the last failure that a function returned for this client or its transactions. */
SCAR_API const char *scar_error(const struct scar_client *client);

/* Event loops. */

/*
 * Sends what is queued, takes in replies and runs callbacks. If none runs, waits up to
 * `timeout_ms` (-1 for as long as requests are outstanding) for one, or for a signal. Returns how
 * many requests are outstanding.
 */
SCAR_API size_t scar_poll(struct scar_client *client, int timeout_ms);

/* Call scar_poll() when this descriptor is readable, or this time (-1 for never) has passed. */
SCAR_API int scar_fd(const struct scar_client *client);
SCAR_API int scar_next_timeout_ms(const struct scar_client *client);

/* Results. */

SCAR_API enum scar_status scar_result_status(const struct scar_result *result);
SCAR_API const char *scar_result_message(const struct scar_result *result); /* "" on success */

/* The value of the index'th key that was asked for, or at index 0 a procedure's reply. */
SCAR_API struct scar_value scar_result_value(const struct scar_result *result, size_t index);

/* False if a snapshot transaction committed and may have seen an anomaly. */
SCAR_API bool scar_result_serializable(const struct scar_result *result);

/*
 * The result of the last blocking request. It, and the values that scar_get(), scar_get_many() and
 * scar_call() give out, last until the client's next blocking request, which may take them as
 * input.
 */
SCAR_API const struct scar_result *scar_last_result(const struct scar_client *client);

/* A callback, with the client as its context, that stores the result for scar_last_result(). */
SCAR_API void scar_keep_result(void *client, const struct scar_result *result);

/* Requests that are transactions of their own. An absent key is no error. */

SCAR_API enum scar_status scar_get(struct scar_client *client, const char *table, const void *key,
                                   size_t key_size, struct scar_value *value);
SCAR_API enum scar_status scar_get_async(struct scar_client *client, const char *table,
                                         const void *key, size_t key_size, scar_callback *done,
                                         void *context);

/* Reads all the keys as of one moment. */
SCAR_API enum scar_status scar_get_many(struct scar_client *client, const struct scar_key *keys,
                                        size_t count, struct scar_value *values);
SCAR_API enum scar_status scar_get_many_async(struct scar_client *client,
                                              const struct scar_key *keys, size_t count,
                                              scar_callback *done, void *context);

SCAR_API enum scar_status scar_put(struct scar_client *client, const char *table, const void *key,
                                   size_t key_size, const void *value, size_t value_size);
SCAR_API enum scar_status scar_put_async(struct scar_client *client, const char *table,
                                         const void *key, size_t key_size, const void *value,
                                         size_t value_size, scar_callback *done, void *context);

SCAR_API enum scar_status scar_delete(struct scar_client *client, const char *table,
                                      const void *key, size_t key_size);
SCAR_API enum scar_status scar_delete_async(struct scar_client *client, const char *table,
                                            const void *key, size_t key_size, scar_callback *done,
                                            void *context);

/*
 * Whole tables. These are no transactions: they meet each row that exists throughout exactly once,
 * in no useful order, and a row that comes or goes meanwhile at most once.
 */

enum scar_scan_detail {
    SCAR_SCAN_KEYS = 0,
    SCAR_SCAN_VALUES = 1, /* and their keys */
};

/*
 * Gets one page of a table, of roughly `page_size` bytes at most (0 for 64 KiB). Start from cursor
 * 0, and go on from each page's cursor until that is 0 again; any page may be empty. A cursor is
 * below 2^63, and good on any client of the cluster, after a failover too. The blocking form leaves
 * its page in scar_last_result().
 */
SCAR_API enum scar_status scar_scan(struct scar_client *client, const char *table,
                                    enum scar_scan_detail detail, uint64_t cursor,
                                    size_t page_size);
SCAR_API enum scar_status scar_scan_async(struct scar_client *client, const char *table,
                                          enum scar_scan_detail detail, uint64_t cursor,
                                          size_t page_size, scar_callback *done, void *context);

/* Walks the table on the servers. The client's timeout holds for each step, not for the whole. */
SCAR_API enum scar_status scar_count(struct scar_client *client, const char *table,
                                     uint64_t *count);
SCAR_API enum scar_status scar_count_async(struct scar_client *client, const char *table,
                                           scar_callback *done, void *context);

/* The rows of a page, or those that were counted. */
SCAR_API uint64_t scar_result_row_count(const struct scar_result *result);

/* The key of a page's index'th row. scar_result_value() has its value, if that was asked for. */
SCAR_API struct scar_value scar_result_key(const struct scar_result *result, size_t index);
SCAR_API uint64_t scar_result_cursor(const struct scar_result *result);

/* Stored procedures. */

/* Start from SCAR_CALL_OPTIONS_INIT. A call runs fastest where the rows that it writes live. */
struct scar_call_options {
    size_t size; /* of this structure, so that later releases can add to it */
    enum scar_isolation isolation;
    int partition;       /* unless negative, run at this partition's primary */
    struct scar_key key; /* else, unless its data is NULL, at this key's */
    bool read_only;      /* give SCAR_INVALID unless the procedure is declared SCAR_READ_ONLY */
};

/* clang-format off */
#define SCAR_CALL_OPTIONS_INIT \
    {sizeof(struct scar_call_options), SCAR_SERIALIZABLE, -1, {0, 0, 0}, false}
/* clang-format on */

/* `options` and `reply` may be NULL. */
SCAR_API enum scar_status scar_call(struct scar_client *client, const char *procedure,
                                    const void *input, size_t input_size,
                                    const struct scar_call_options *options,
                                    struct scar_value *reply);
SCAR_API enum scar_status scar_call_async(struct scar_client *client, const char *procedure,
                                          const void *input, size_t input_size,
                                          const struct scar_call_options *options,
                                          scar_callback *done, void *context);

/*
 * Interactive transactions. One keeps its writes in the client until it commits, holds no lock,
 * and has one request outstanding at a time. A request that fails leaves it as it was, except that
 * after SCAR_CONFLICT it can only end. It ends, and is freed, with one commit or abort.
 *
 * A value that it reads, in either form, lasts until it writes that key or ends.
 */

/* These set *tx, to NULL if they return an error. If the callback gets one, abort *tx. */
SCAR_API enum scar_status scar_begin(struct scar_client *client, enum scar_isolation isolation,
                                     struct scar_tx **tx);
SCAR_API enum scar_status scar_begin_async(struct scar_client *client,
                                           enum scar_isolation isolation, struct scar_tx **tx,
                                           scar_callback *done, void *context);

SCAR_API enum scar_status scar_tx_get(struct scar_tx *tx, const char *table, const void *key,
                                      size_t key_size, struct scar_value *value);
SCAR_API enum scar_status scar_tx_get_async(struct scar_tx *tx, const char *table, const void *key,
                                            size_t key_size, scar_callback *done, void *context);

SCAR_API enum scar_status scar_tx_get_many(struct scar_tx *tx, const struct scar_key *keys,
                                           size_t count, struct scar_value *values);
SCAR_API enum scar_status scar_tx_get_many_async(struct scar_tx *tx, const struct scar_key *keys,
                                                 size_t count, scar_callback *done, void *context);

/* These two never block. */
SCAR_API enum scar_status scar_tx_put(struct scar_tx *tx, const char *table, const void *key,
                                      size_t key_size, const void *value, size_t value_size);
SCAR_API enum scar_status scar_tx_delete(struct scar_tx *tx, const char *table, const void *key,
                                         size_t key_size);

/*
 * Until a serializable transaction commits, its reads may disagree with each other. This gives
 * SCAR_OK if all of them are still current, and else SCAR_CONFLICT.
 */
SCAR_API enum scar_status scar_tx_check(struct scar_tx *tx);
SCAR_API enum scar_status scar_tx_check_async(struct scar_tx *tx, scar_callback *done,
                                              void *context);

/* These end the transaction, whatever they return. */
SCAR_API enum scar_status scar_tx_commit(struct scar_tx *tx);
SCAR_API enum scar_status scar_tx_commit_async(struct scar_tx *tx, scar_callback *done,
                                               void *context);

/* Never blocks, and accepts NULL. An outstanding request still gets its callback. */
SCAR_API void scar_tx_abort(struct scar_tx *tx);

/*
 * Runs `body` in a transaction, which it must not end, and commits if it returns SCAR_OK. After a
 * conflict, waits a random while and starts again, until the client's timeout has passed. Any other
 * status of the body's is returned only if its reads pass scar_tx_check().
 */
SCAR_API enum scar_status scar_transact(struct scar_client *client, enum scar_isolation isolation,
                                        enum scar_status (*body)(void *context, struct scar_tx *tx),
                                        void *context);

/* The same, but each run of `body` is a callback, and leads to one call of scar_tx_finish(). */
SCAR_API enum scar_status scar_transact_async(struct scar_client *client,
                                              enum scar_isolation isolation,
                                              void (*body)(void *context, struct scar_tx *tx),
                                              scar_callback *done, void *context);
SCAR_API void scar_tx_finish(struct scar_tx *tx, enum scar_status status);

#ifdef __cplusplus
}
#endif

#endif
