/*
 * The requests that are transactions of their own.
 */
#include <sys/param.h>

#include "client/core.h"
#include "client/transaction.h"

/* Later releases may have more options, but never fewer. */
#define CALL_OPTIONS_MIN (offsetof(struct scar_call_options, key) + sizeof(struct scar_key))

enum scar_status scar_get_async(struct scar_client *client, const char *table, const void *key,
                                size_t key_size, scar_callback *done, void *context)
{
    struct wire_entry entry;
    struct request *request;

    if (routing_name_key(client, &(struct scar_key){table, key, key_size}, &entry) != SCAR_OK)
        return client->error_status;
    entry.operations = WIRE_FETCH;
    request = request_create(client, WIRE_READ, wire_entry_size(&entry), done, context);
    if (request == NULL)
        return client->error_status;
    request->one_row = true;
    request_put_entry(request, request->body, &entry, true);
    request_submit(client, request);
    return SCAR_OK;
}

/* A transaction's first fetch is of one moment, and already copes with a key named twice. */
enum scar_status scar_get_many_async(struct scar_client *client, const struct scar_key *keys,
                                     size_t count, scar_callback *done, void *context)
{
    struct scar_tx *tx = transaction_create(client, SCAR_SERIALIZABLE);
    enum scar_status status;

    if (tx == NULL)
        return client->error_status;
    status = scar_tx_get_many_async(tx, keys, count, done, context);
    scar_tx_abort(tx);
    return status;
}

static enum scar_status write_one(struct scar_client *client, const struct wire_entry *entry,
                                  scar_callback *done, void *context)
{
    size_t size = sizeof(uint64_t) + wire_entry_size(entry);
    struct request *request = request_create(client, WIRE_COMMIT, size, done, context);

    if (request == NULL)
        return client->error_status;
    request->writes = true;
    request_put_entry(request, put_u64(request->body, 0), entry, true);
    request_submit(client, request);
    return SCAR_OK;
}

enum scar_status scar_put_async(struct scar_client *client, const char *table, const void *key,
                                size_t key_size, const void *value, size_t value_size,
                                scar_callback *done, void *context)
{
    struct wire_entry entry;

    if (routing_name_key(client, &(struct scar_key){table, key, key_size}, &entry) != SCAR_OK ||
        transaction_name_value(client, value, value_size, &entry) != SCAR_OK)
        return client->error_status;
    return write_one(client, &entry, done, context);
}

enum scar_status scar_delete_async(struct scar_client *client, const char *table, const void *key,
                                   size_t key_size, scar_callback *done, void *context)
{
    struct wire_entry entry;

    if (routing_name_key(client, &(struct scar_key){table, key, key_size}, &entry) != SCAR_OK)
        return client->error_status;
    entry.operations = WIRE_DELETE;
    return write_one(client, &entry, done, context);
}

static enum scar_status check_call(struct scar_client *client, const char *procedure,
                                   const void *input, size_t input_size,
                                   const struct scar_call_options *options)
{
    if (procedure == NULL || (input == NULL && input_size > 0))
        return client_error(client, SCAR_INVALID, "the procedure's name or input is NULL");
    if (input_size > WIRE_INPUT_MAX)
        return client_error(client, SCAR_TOO_LARGE, "an input of %zu bytes is over the limit of %u",
                            input_size, WIRE_INPUT_MAX);
    if (options->size < CALL_OPTIONS_MIN)
        return client_error(client, SCAR_INVALID, "start the options from SCAR_CALL_OPTIONS_INIT");
    return transaction_check_isolation(client, options->isolation);
}

enum scar_status scar_call_async(struct scar_client *client, const char *procedure,
                                 const void *input, size_t input_size,
                                 const struct scar_call_options *options, scar_callback *done,
                                 void *context)
{
    static const struct scar_call_options defaults = SCAR_CALL_OPTIONS_INIT;
    size_t size = sizeof(uint32_t) + input_size;
    struct wire_entry route = {0};
    struct request *request;
    uint8_t *end;

    if (options == NULL)
        options = &defaults;
    if (check_call(client, procedure, input, input_size, options) != SCAR_OK)
        return client->error_status;
    if (options->key.data != NULL && routing_name_key(client, &options->key, &route) != SCAR_OK)
        return client->error_status;
    request = request_create(client, WIRE_CALL, size + route.key_size, done, context);
    if (request == NULL)
        return client->error_status;
    request->writes = true;
    request->header.flags = options->isolation == SCAR_SNAPSHOT ? WIRE_SNAPSHOT : 0;
    if (options->size > offsetof(struct scar_call_options, read_only) && options->read_only) {
        request->writes = false;
        request->header.flags |= WIRE_READ_ONLY;
    }
    request->partition = MAX(options->partition, NO_PARTITION);
    request->body_size = size;
    end = put_bytes(put_u32(request->body, wire_name_id(procedure)), input, input_size);
    if (route.key != NULL) {
        /* The routing key is kept after the body, and is not sent. */
        put_bytes(end, route.key, route.key_size);
        request->table = route.table;
        request->key = end;
        request->key_size = route.key_size;
    }
    request_submit(client, request);
    return SCAR_OK;
}
