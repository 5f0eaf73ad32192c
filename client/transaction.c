#include "client/transaction.h"

#include <stdlib.h>

#include "client/admin.h"

#define WRITES (WIRE_PUT | WIRE_DELETE)
#define ENTRY_BYTES_MAX (RPC_MESSAGE_MAX - 64) /* leaves room for the request's header */
#define CONFLICT_MESSAGE "a row that the transaction read has changed since"

enum scar_status transaction_check_isolation(struct scar_client *client,
                                             enum scar_isolation isolation)
{
    if (isolation == SCAR_SERIALIZABLE || isolation == SCAR_SNAPSHOT)
        return SCAR_OK;
    return client_error(client, SCAR_INVALID, "there is no isolation level %d", (int)isolation);
}

enum scar_status transaction_name_value(struct scar_client *client, const void *value, size_t size,
                                        struct wire_entry *entry)
{
    if (size > WIRE_VALUE_MAX)
        return client_error(client, SCAR_TOO_LARGE, "a value of %zu bytes is over the limit of %u",
                            size, WIRE_VALUE_MAX);
    if (value == NULL && size > 0)
        return client_error(client, SCAR_INVALID, "the value is NULL");
    entry->operations = WIRE_PUT;
    entry->value = value != NULL ? value : "";
    entry->value_size = (uint32_t)size;
    return SCAR_OK;
}

struct scar_tx *transaction_create(struct scar_client *client, enum scar_isolation isolation)
{
    struct scar_tx *tx;

    if (transaction_check_isolation(client, isolation) != SCAR_OK ||
        fork_recover(client) != SCAR_OK)
        return NULL;
    tx = calloc(1, sizeof(*tx));
    if (tx == NULL) {
        client_out_of_memory(client);
        return NULL;
    }
    tx->client = client;
    tx->isolation = isolation;
    LIST_INSERT_HEAD(&client->transactions, tx, entry);
    return tx;
}

void scar_tx_abort(struct scar_tx *tx)
{
    if (tx == NULL)
        return;
    if (tx->done != NULL) {
        tx->aborted = true;
        return;
    }
    LIST_REMOVE(tx, entry);
    rowset_destroy(&tx->rows);
    free(tx->asked);
    free(tx->answers);
    free(tx);
}

static enum scar_status check_ready(const struct scar_tx *tx)
{
    if (tx->inherited || fork_has_happened(tx->client))
        return client_error(tx->client, SCAR_INVALID,
                            "a transaction cannot be carried across a fork");
    if (tx->done != NULL)
        return client_error(tx->client, SCAR_INVALID, "the transaction has a request outstanding");
    if (tx->doom == SCAR_CONFLICT)
        return client_error(tx->client, SCAR_CONFLICT, CONFLICT_MESSAGE);
    if (tx->doom != SCAR_OK)
        return client_error(tx->client, tx->doom, "the transaction failed to begin");
    return SCAR_OK;
}

/* Makes the transaction busy, if the request that `status` reports on went out. */
static enum scar_status occupy(struct scar_tx *tx, enum scar_status status, scar_callback *done,
                               void *context)
{
    if (status == SCAR_OK) {
        tx->done = done;
        tx->context = context;
    }
    return status;
}

static enum scar_status check_request(struct scar_tx *tx, scar_callback *done)
{
    if (done == NULL)
        return client_error(tx->client, SCAR_INVALID, "the callback is NULL");
    if (check_ready(tx) != SCAR_OK)
        return tx->client->error_status;
    tx->deadline_ns = 0;
    tx->first_fetched = tx->rows.count;
    tx->asked_count = 0;
    return SCAR_OK;
}

/* Ends the outstanding request. Its callback may end the transaction. */
static void complete(void *context, const struct scar_result *outcome)
{
    struct scar_tx *tx = context;
    scar_callback *done = tx->done;
    struct scar_result result = *outcome;
    bool aborted = tx->aborted;

    result.values = tx->answers;
    result.value_count = result.status == SCAR_OK ? tx->asked_count : 0;
    for (size_t i = 0; i < result.value_count; i++)
        tx->answers[i] = tx->asked[i]->value;
    if (result.status != SCAR_OK) {
        rowset_truncate(&tx->rows, tx->first_fetched);
        if (tx->transact != NULL)
            client_error(tx->client, result.status, "%s", result.message);
    }
    if (result.status == SCAR_CONFLICT)
        tx->doom = SCAR_CONFLICT;
    tx->done = NULL;
    done(tx->context, &result);
    if (aborted)
        scar_tx_abort(tx);
}

/* A request with an entry for each row that has some of these operations. */
static struct request *create_request(struct scar_tx *tx, unsigned kind, unsigned operations,
                                      scar_callback *done, void *context)
{
    unsigned leading = operations & (WIRE_FETCH | WRITES);
    size_t size = kind == WIRE_COMMIT ? sizeof(uint64_t) : 0;
    struct request *request;
    bool led = false;
    uint8_t *at;

    for (size_t i = 0; i < tx->rows.count; i++) {
        struct wire_entry entry = rowset_entry(tx->rows.rows[i], operations);

        size += entry.operations != 0 ? wire_entry_size(&entry) : 0;
    }
    request = request_create(tx->client, kind, size, done, context);
    if (request == NULL)
        return NULL;
    at = kind == WIRE_COMMIT ? put_u64(request->body, tx->start_epoch) : request->body;
    for (size_t i = 0; i < tx->rows.count; i++) {
        struct wire_entry entry = rowset_entry(tx->rows.rows[i], operations);
        bool leads = !led && (entry.operations & leading);

        /* It goes to the first row that it writes or fetches, or else the first that it checks. */
        if (entry.operations != 0)
            at = request_put_entry(request, at, &entry, leads || request->key == NULL);
        led |= leads;
        request->writes |= (entry.operations & WRITES) != 0;
    }
    return request;
}

static enum scar_status send_read(struct scar_tx *tx, unsigned operations, scar_callback *done)
{
    struct request *request = create_request(tx, WIRE_READ, operations, done, tx);

    if (request == NULL)
        return tx->client->error_status;
    if (tx->deadline_ns == 0)
        tx->deadline_ns = request->deadline_ns;
    request->deadline_ns = tx->deadline_ns;
    tx->rechecking = operations & WIRE_CHECK;
    request_submit(tx->client, request);
    return SCAR_OK;
}

static void on_begun(void *context, const struct scar_result *result)
{
    struct scar_tx *tx = context;

    tx->doom = result->status;
    tx->start_epoch = result->epoch;
    tx->base_epoch = result->epoch;
    complete(tx, result);
}

enum scar_status scar_begin_async(struct scar_client *client, enum scar_isolation isolation,
                                  struct scar_tx **tx, scar_callback *done, void *context)
{
    struct scar_tx *created = transaction_create(client, isolation);
    enum scar_status status;

    *tx = NULL;
    if (created == NULL)
        return client->error_status;
    status = check_request(created, done);
    if (status == SCAR_OK && isolation == SCAR_SNAPSHOT)
        status = send_read(created, WIRE_FETCH, on_begun);
    else if (status == SCAR_OK)
        status = request_defer(client, 0, on_begun, created);
    if (occupy(created, status, done, context) == SCAR_OK)
        *tx = created;
    else
        scar_tx_abort(created);
    return status;
}

static void add_footprint(struct footprint *footprint, const struct wire_entry *entry, int sign)
{
    if (entry->operations != 0)
        footprint->message_bytes += sign * wire_entry_size(entry);
    if (entry->operations & WRITES)
        footprint->written_bytes += sign * (size_t)(entry->key_size + entry->value_size);
}

static enum scar_status check_limits(const struct scar_tx *tx, const struct footprint *footprint)
{
    if (tx->rows.count > WIRE_ROWS_MAX)
        return client_error(tx->client, SCAR_TOO_LARGE,
                            "a transaction is over the limit of %u rows", WIRE_ROWS_MAX);
    if (footprint->written_bytes > WIRE_TXN_BYTES_MAX)
        return client_error(tx->client, SCAR_TOO_LARGE,
                            "a transaction is over the limit of %u bytes written",
                            WIRE_TXN_BYTES_MAX);
    if (footprint->message_bytes > ENTRY_BYTES_MAX)
        return client_error(tx->client, SCAR_TOO_LARGE,
                            "a transaction is over the limit of %u bytes of writes and keys read",
                            ENTRY_BYTES_MAX);
    return SCAR_OK;
}

/* Stores a reply's rows, and finds the last epoch in which any of them may have changed. */
static enum scar_status store_rows(struct scar_tx *tx, struct scar_value body, uint64_t *epoch)
{
    struct reader reader = reader_of(body.data, body.size);
    struct wire_row fetched;

    for (size_t i = tx->first_fetched; i < tx->rows.count && wire_get_row(&reader, &fetched); i++) {
        struct cached_row *row = tx->rows.rows[i];

        if (!rowset_set_value(row, fetched.version != 0 ? fetched.value : NULL, fetched.value_size))
            return client_out_of_memory(tx->client);
        row->version = fetched.version;
        row->epoch = fetched.epoch;
        if (fetched.epoch > *epoch)
            *epoch = fetched.epoch;
    }
    if (!reader_done(&reader))
        return client_error(tx->client, SCAR_UNAVAILABLE, "the node's reply does not parse");
    return SCAR_OK;
}

static void accept_rows(struct scar_tx *tx)
{
    for (size_t i = tx->first_fetched; i < tx->rows.count; i++) {
        struct wire_entry entry;

        tx->rows.rows[i]->operations = WIRE_CHECK;
        entry = rowset_entry(tx->rows.rows[i], WIRE_CHECK);
        add_footprint(&tx->footprint, &entry, 1);
        tx->read_count++;
    }
}

/*
 * A row that has changed since the snapshot's base may not agree with the earlier reads (hazard
 * 2). The snapshot moves up to a later moment if they all still hold at it.
 */
static void on_fetched(void *context, const struct scar_result *result)
{
    struct scar_tx *tx = context;
    uint64_t changed_epoch = 0;
    enum scar_status status;
    bool moved;

    if (result->status != SCAR_OK) {
        complete(tx, result);
        return;
    }
    status = store_rows(tx, result->values[0], &changed_epoch);
    moved = tx->isolation == SCAR_SNAPSHOT && changed_epoch > tx->base_epoch;
    if (status == SCAR_OK && moved && tx->read_count > 0 && !tx->rechecking) {
        status = send_read(tx, WIRE_FETCH | WIRE_CHECK, on_fetched);
    } else if (status == SCAR_OK) {
        if (moved || tx->rechecking)
            tx->base_epoch = result->epoch;
        accept_rows(tx);
        complete(tx, result);
    }
    if (status != SCAR_OK)
        result_fail(complete, tx, status, tx->client->error);
}

static bool reserve_asked(struct scar_tx *tx, size_t count)
{
    if (count <= tx->asked_capacity)
        return true;
    free(tx->asked);
    free(tx->answers);
    tx->asked = calloc(count, sizeof(*tx->asked));
    tx->answers = calloc(count, sizeof(*tx->answers));
    tx->asked_capacity = tx->asked != NULL && tx->answers != NULL ? count : 0;
    return tx->asked_capacity > 0;
}

static enum scar_status ask_for(struct scar_tx *tx, const struct scar_key *keys, size_t count)
{
    struct footprint footprint = tx->footprint;

    if (!reserve_asked(tx, count))
        return client_out_of_memory(tx->client);
    for (size_t i = 0; i < count; i++) {
        struct wire_entry entry;

        if (routing_name_key(tx->client, &keys[i], &entry) != SCAR_OK)
            return tx->client->error_status;
        tx->asked[i] = rowset_name(&tx->rows, &entry);
        if (tx->asked[i] == NULL)
            return client_out_of_memory(tx->client);
        if (tx->asked[i]->operations != 0)
            continue;
        tx->asked[i]->operations = WIRE_FETCH;
        entry.operations = WIRE_CHECK;
        add_footprint(&footprint, &entry, 1);
        if (check_limits(tx, &footprint) != SCAR_OK)
            return SCAR_TOO_LARGE;
    }
    tx->asked_count = count;
    return SCAR_OK;
}

enum scar_status scar_tx_get_many_async(struct scar_tx *tx, const struct scar_key *keys,
                                        size_t count, scar_callback *done, void *context)
{
    enum scar_status status = check_request(tx, done);

    if (status != SCAR_OK)
        return status;
    status = ask_for(tx, keys, count);
    if (status == SCAR_OK && tx->rows.count > tx->first_fetched)
        status = send_read(tx, WIRE_FETCH, on_fetched);
    else if (status == SCAR_OK)
        status = request_defer(tx->client, 0, complete, tx);
    if (status != SCAR_OK)
        rowset_truncate(&tx->rows, tx->first_fetched);
    return occupy(tx, status, done, context);
}

enum scar_status scar_tx_get_async(struct scar_tx *tx, const char *table, const void *key,
                                   size_t key_size, scar_callback *done, void *context)
{
    return scar_tx_get_many_async(tx, &(struct scar_key){table, key, key_size}, 1, done, context);
}

struct admin_stamp admin_tx_stamp(const struct scar_tx *tx, const struct scar_result *result,
                                  size_t index)
{
    return (struct admin_stamp){tx->asked[index]->version, tx->asked[index]->epoch, result->epoch};
}

static enum scar_status buffer_write(struct scar_tx *tx, struct wire_entry *entry)
{
    struct footprint footprint = tx->footprint;
    size_t count = tx->rows.count;
    struct cached_row *row = rowset_name(&tx->rows, entry);
    struct wire_entry before;
    enum scar_status status;

    if (row == NULL)
        return client_out_of_memory(tx->client);
    before = rowset_entry(row, WIRE_CHECK | WRITES);
    entry->operations |= row->operations & WIRE_CHECK;
    add_footprint(&footprint, &before, -1);
    add_footprint(&footprint, entry, 1);
    status = check_limits(tx, &footprint);
    if (status == SCAR_OK && !rowset_set_value(row, entry->value, entry->value_size))
        status = client_out_of_memory(tx->client);
    if (status != SCAR_OK) {
        rowset_truncate(&tx->rows, count);
        return status;
    }
    row->operations = entry->operations;
    tx->footprint = footprint;
    return SCAR_OK;
}

enum scar_status scar_tx_put(struct scar_tx *tx, const char *table, const void *key,
                             size_t key_size, const void *value, size_t value_size)
{
    struct wire_entry entry;

    if (check_ready(tx) != SCAR_OK ||
        routing_name_key(tx->client, &(struct scar_key){table, key, key_size}, &entry) != SCAR_OK ||
        transaction_name_value(tx->client, value, value_size, &entry) != SCAR_OK)
        return tx->client->error_status;
    return buffer_write(tx, &entry);
}

enum scar_status scar_tx_delete(struct scar_tx *tx, const char *table, const void *key,
                                size_t key_size)
{
    struct wire_entry entry;

    if (check_ready(tx) != SCAR_OK ||
        routing_name_key(tx->client, &(struct scar_key){table, key, key_size}, &entry) != SCAR_OK)
        return tx->client->error_status;
    entry.operations = WIRE_DELETE;
    return buffer_write(tx, &entry);
}

enum scar_status scar_tx_check_async(struct scar_tx *tx, scar_callback *done, void *context)
{
    enum scar_status status = check_request(tx, done);

    if (status == SCAR_OK && tx->read_count > 0)
        status = send_read(tx, WIRE_CHECK, complete);
    else if (status == SCAR_OK)
        status = request_defer(tx->client, 0, complete, tx);
    return occupy(tx, status, done, context);
}

static enum scar_status send_commit(struct scar_tx *tx, scar_callback *done, void *context)
{
    struct request *request;

    if (tx->rows.count == 0)
        return request_defer(tx->client, 0, done, context);
    request = create_request(tx, WIRE_COMMIT, WIRE_CHECK | WRITES, done, context);
    if (request == NULL)
        return tx->client->error_status;
    request->header.flags = tx->isolation == SCAR_SNAPSHOT ? WIRE_SNAPSHOT : 0;
    request_submit(tx->client, request);
    return SCAR_OK;
}

enum scar_status scar_tx_commit_async(struct scar_tx *tx, scar_callback *done, void *context)
{
    enum scar_status status = check_ready(tx);

    if (status == SCAR_OK)
        status = send_commit(tx, done, context);
    scar_tx_abort(tx);
    return status;
}
