/*
 * Runs a transaction's body until it commits, fails for a reason other than a conflict, or runs
 * out of time.
 */
#include <bsd/string.h>
#include <stdlib.h>

#include "base/units.h"
#include "client/transaction.h"

#define BACKOFF_FIRST_NS NS_PER_MS
#define BACKOFF_LONGEST_NS (32 * NS_PER_MS)

struct transact {
    struct scar_client *client;
    struct scar_tx *tx;
    enum scar_isolation isolation;
    unsigned conflicts;
    uint64_t deadline_ns;
    void (*body)(void *context, struct scar_tx *tx);
    scar_callback *done;
    void *context;
    enum scar_status failure; /* of the body, held back while its reads are checked */
    char message[CLIENT_MESSAGE_MAX];
};

static void on_rested(void *context, const struct scar_result *result);

static void conclude(void *context, const struct scar_result *result)
{
    struct transact *transact = context;
    scar_callback *done = transact->done;
    void *done_context = transact->context;

    scar_tx_abort(transact->tx);
    free(transact);
    done(done_context, result);
}

/* One run is over. */
static void on_ended(void *context, const struct scar_result *result)
{
    struct transact *transact = context;
    struct scar_client *client = transact->client;
    uint64_t delay_ns;

    scar_tx_abort(transact->tx);
    transact->tx = NULL;
    if (result->status == SCAR_CONFLICT) {
        delay_ns =
            client_backoff_ns(client, transact->conflicts++, BACKOFF_FIRST_NS, BACKOFF_LONGEST_NS);
        if (client_now_ns(client) + delay_ns < transact->deadline_ns &&
            request_defer(client, delay_ns, on_rested, transact) == SCAR_OK)
            return;
    }
    conclude(transact, result);
}

static void on_begun(void *context, const struct scar_result *result)
{
    struct transact *transact = context;

    if (result->status != SCAR_OK) {
        conclude(transact, result);
        return;
    }
    transact->tx->transact = transact;
    transact->client->error_status = SCAR_OK;
    transact->body(transact->context, transact->tx);
}

static enum scar_status begin(struct transact *transact)
{
    return scar_begin_async(transact->client, transact->isolation, &transact->tx, on_begun,
                            transact);
}

static void on_rested(void *context, const struct scar_result *result)
{
    struct transact *transact = context;
    const struct scar_client *client = transact->client;

    if (result->status != SCAR_OK)
        conclude(transact, result);
    else if (begin(transact) != SCAR_OK)
        result_fail(conclude, transact, client->error_status, client->error);
}

static void on_checked(void *context, const struct scar_result *result)
{
    struct transact *transact = context;

    if (result->status == SCAR_OK)
        result_fail(conclude, transact, transact->failure, transact->message);
    else
        on_ended(transact, result);
}

void scar_tx_finish(struct scar_tx *tx, enum scar_status status)
{
    struct transact *transact = tx->transact;
    struct scar_client *client = tx->client;

    if (status == SCAR_OK) {
        transact->tx = NULL;
        status = scar_tx_commit_async(tx, on_ended, transact);
    } else {
        if (client->error_status != status)
            client_error(client, status, "the transaction's body gave up");
        transact->failure = status;
        strlcpy(transact->message, client->error, sizeof(transact->message));
        /* Those two say nothing about the rows, and a check would only repeat them. */
        if (status != SCAR_CONFLICT && status != SCAR_UNAVAILABLE)
            status = scar_tx_check_async(tx, on_checked, transact);
    }
    if (status != SCAR_OK)
        result_fail(on_ended, transact, status, client->error);
}

void transact_discard(struct scar_tx *tx)
{
    if (tx->transact != NULL)
        result_fail(conclude, tx->transact, SCAR_UNAVAILABLE, "cancelled");
    else
        scar_tx_abort(tx);
}

enum scar_status scar_transact_async(struct scar_client *client, enum scar_isolation isolation,
                                     void (*body)(void *context, struct scar_tx *tx),
                                     scar_callback *done, void *context)
{
    struct transact *transact;

    if (body == NULL || done == NULL)
        return client_error(client, SCAR_INVALID, "the body or the callback is NULL");
    transact = calloc(1, sizeof(*transact));
    if (transact == NULL)
        return client_out_of_memory(client);
    transact->client = client;
    transact->isolation = isolation;
    transact->body = body;
    transact->done = done;
    transact->context = context;
    if (begin(transact) != SCAR_OK) {
        free(transact);
        return client->error_status;
    }
    transact->deadline_ns = client->now_ns + client->timeout_ns;
    return SCAR_OK;
}

/* The blocking form runs each body outside the callback that offers it, so that it may block. */
struct offer {
    struct scar_client *client;
    struct scar_tx *tx;
    bool concluded;
};

static void offer_run(void *context, struct scar_tx *tx)
{
    struct offer *offer = context;

    offer->tx = tx;
}

static void offer_result(void *context, const struct scar_result *result)
{
    struct offer *offer = context;

    offer->concluded = true;
    client_wake(offer->client, result);
}

enum scar_status scar_transact(struct scar_client *client, enum scar_isolation isolation,
                               enum scar_status (*body)(void *context, struct scar_tx *tx),
                               void *context)
{
    struct offer offer = {.client = client};
    enum scar_status status;

    if (!client_may_block(client))
        return SCAR_INVALID;
    status = scar_transact_async(client, isolation, body != NULL ? offer_run : NULL, offer_result,
                                 &offer);
    while (status == SCAR_OK && !offer.concluded) {
        struct scar_tx *tx = offer.tx;

        offer.tx = NULL;
        if (tx != NULL && body != NULL)
            scar_tx_finish(tx, body(context, tx));
        else
            scar_poll(client, -1);
    }
    return client_await(client, status);
}
