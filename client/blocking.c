/*
 * The blocking form of each request: submit the pipelined one, and poll until it is done.
 */
#include "client/admin.h"
#include "client/core.h"
#include "client/transaction.h"

static enum scar_status give_values(const struct scar_client *client, enum scar_status status,
                                    struct scar_value *values, size_t count)
{
    bool answered = status == SCAR_OK || status == SCAR_ABORTED;

    for (size_t i = 0; values != NULL && i < count; i++)
        values[i] = answered ? scar_result_value(&client->kept, i) : (struct scar_value){0};
    return status;
}

enum scar_status scar_connect(struct scar_client *client, const char *cluster)
{
    return CLIENT_BLOCK(client, scar_connect_async(client, cluster, client_wake, client));
}

enum scar_status admin_connect(struct scar_client *client)
{
    return CLIENT_BLOCK(client, request_defer(client, 0, client_wake, client));
}

enum scar_status scar_get(struct scar_client *client, const char *table, const void *key,
                          size_t key_size, struct scar_value *value)
{
    enum scar_status status =
        CLIENT_BLOCK(client, scar_get_async(client, table, key, key_size, client_wake, client));

    return give_values(client, status, value, 1);
}

enum scar_status scar_get_many(struct scar_client *client, const struct scar_key *keys,
                               size_t count, struct scar_value *values)
{
    enum scar_status status =
        CLIENT_BLOCK(client, scar_get_many_async(client, keys, count, client_wake, client));

    return give_values(client, status, values, count);
}

enum scar_status scar_put(struct scar_client *client, const char *table, const void *key,
                          size_t key_size, const void *value, size_t value_size)
{
    return CLIENT_BLOCK(client, scar_put_async(client, table, key, key_size, value, value_size,
                                               client_wake, client));
}

enum scar_status scar_delete(struct scar_client *client, const char *table, const void *key,
                             size_t key_size)
{
    return CLIENT_BLOCK(client,
                        scar_delete_async(client, table, key, key_size, client_wake, client));
}

enum scar_status scar_scan(struct scar_client *client, const char *table,
                           enum scar_scan_detail detail, uint64_t cursor, size_t page_size)
{
    return CLIENT_BLOCK(
        client, scar_scan_async(client, table, detail, cursor, page_size, client_wake, client));
}

enum scar_status scar_count(struct scar_client *client, const char *table, uint64_t *count)
{
    enum scar_status status =
        CLIENT_BLOCK(client, scar_count_async(client, table, client_wake, client));

    if (count != NULL)
        *count = status == SCAR_OK ? client->kept.row_count : 0;
    return status;
}

enum scar_status scar_call(struct scar_client *client, const char *procedure, const void *input,
                           size_t input_size, const struct scar_call_options *options,
                           struct scar_value *reply)
{
    enum scar_status status =
        CLIENT_BLOCK(client, scar_call_async(client, procedure, input, input_size, options,
                                             client_wake, client));

    return give_values(client, status, reply, 1);
}

enum scar_status scar_begin(struct scar_client *client, enum scar_isolation isolation,
                            struct scar_tx **tx)
{
    enum scar_status status;

    *tx = NULL;
    status = CLIENT_BLOCK(client, scar_begin_async(client, isolation, tx, client_wake, client));
    if (status != SCAR_OK) {
        scar_tx_abort(*tx);
        *tx = NULL;
    }
    return status;
}

enum scar_status scar_tx_get(struct scar_tx *tx, const char *table, const void *key,
                             size_t key_size, struct scar_value *value)
{
    return scar_tx_get_many(tx, &(struct scar_key){table, key, key_size}, 1, value);
}

/* These values are the transaction's own, so that several gets can be used together. */
enum scar_status scar_tx_get_many(struct scar_tx *tx, const struct scar_key *keys, size_t count,
                                  struct scar_value *values)
{
    struct scar_client *client = tx->client;
    enum scar_status status =
        CLIENT_BLOCK(client, scar_tx_get_many_async(tx, keys, count, client_wake, client));

    for (size_t i = 0; values != NULL && i < count; i++)
        values[i] = status == SCAR_OK ? tx->asked[i]->value : (struct scar_value){0};
    return status;
}

enum scar_status scar_tx_check(struct scar_tx *tx)
{
    struct scar_client *client = tx->client;

    return CLIENT_BLOCK(client, scar_tx_check_async(tx, client_wake, client));
}

enum scar_status scar_tx_commit(struct scar_tx *tx)
{
    struct scar_client *client = tx->client;

    if (client_may_block(client))
        return client_await(client, scar_tx_commit_async(tx, client_wake, client));
    scar_tx_abort(tx);
    return SCAR_INVALID;
}
