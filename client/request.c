/*
 * One request across its attempts. The client's half of "at most once, and never a false answer"
 * is in request_answered(), request_abandon() and expire().
 */
#include <bsd/string.h>
#include <stdlib.h>
#include <sys/param.h>

#include "base/invariant.h"
#include "base/units.h"
#include "client/core.h"

#define BODY_MIN 128
#define BODY_KEPT_MAX 4096 /* a spare request keeps a buffer up to this size */
#define TAGS_MIN 16
#define CACHE_LINE 64
#define BACKOFF_FIRST_NS (NS_PER_MS / 5)
#define BACKOFF_LONGEST_NS (20 * NS_PER_MS)
#define LAST_TRY_MARGIN_NS (100 * NS_PER_MS)

static struct request **tagged(const struct scar_client *client, uint32_t tag)
{
    return &client->tagged[tag & (client->tagged_size - 1)];
}

static struct request *at_tag(const struct scar_client *client, uint32_t tag)
{
    return client->tagged != NULL ? *tagged(client, tag) : NULL;
}

/* Keeps the table at most half full, so that a free tag is never far away. */
static bool reserve_tag(struct scar_client *client)
{
    uint32_t size = MAX(2 * client->tagged_size, TAGS_MIN);
    struct request **table;

    if (2 * client->alarms.count < client->tagged_size)
        return true;
    table = calloc(size, sizeof(*table));
    if (table == NULL)
        return false;
    for (uint32_t i = 0; i < client->tagged_size; i++) {
        if (client->tagged[i] != NULL)
            table[client->tagged[i]->header.tag & (size - 1)] = client->tagged[i];
    }
    free(client->tagged);
    client->tagged = table;
    client->tagged_size = size;
    return true;
}

static struct request *allocate(struct scar_client *client, size_t body_size)
{
    struct request *request = TAILQ_FIRST(&client->spare);

    if (request == NULL) {
        request = calloc(1, sizeof(*request));
        if (request == NULL)
            return NULL;
        TAILQ_INSERT_HEAD(&client->spare, request, entry);
    }
    if (request->body == NULL || request->capacity < body_size) {
        free(request->body);
        request->capacity = MAX(body_size, BODY_MIN);
        request->body = malloc(request->capacity);
        if (request->body == NULL)
            return NULL;
    }
    TAILQ_REMOVE(&client->spare, request, entry);
    return request;
}

static enum scar_status admit(struct scar_client *client, scar_callback *done)
{
    if (client->rpc == NULL)
        return client_error(client, SCAR_INVALID, "the client is not connected");
    if (done == NULL)
        return client_error(client, SCAR_INVALID, "the callback is NULL");
    if (client->cancelling)
        return client_error(client, SCAR_UNAVAILABLE, "cancelled");
    if (fork_recover(client) != SCAR_OK)
        return client->error_status;
    if (client->alarms.count == CLIENT_REQUESTS_MAX)
        return client_error(client, SCAR_BUSY, "%u requests are outstanding already",
                            CLIENT_REQUESTS_MAX);
    if (!alarms_reserve(&client->alarms) || !reserve_tag(client))
        return client_out_of_memory(client);
    return SCAR_OK;
}

struct request *request_create(struct scar_client *client, unsigned kind, size_t body_size,
                               scar_callback *done, void *context)
{
    struct request *request;

    if (admit(client, done) != SCAR_OK)
        return NULL;
    request = allocate(client, body_size);
    if (request == NULL) {
        client_out_of_memory(client);
        return NULL;
    }
    request->header = (struct wire_request){.kind = kind};
    request->writes = false;
    request->in_doubt = false;
    request->inherited = false;
    request->one_row = false;
    request->retries = 0;
    request->deadline_ns = client_now_ns(client) + client->timeout_ns;
    request->channel = NULL;
    request->done = done;
    request->context = context;
    request->pinned = NULL;
    request->partition = NO_PARTITION;
    request->key = NULL;
    request->body_size = body_size;
    request->reason[0] = '\0';
    return request;
}

uint8_t *request_put_entry(struct request *request, uint8_t *at, const struct wire_entry *entry,
                           bool leads)
{
    if (leads) {
        struct wire_entry bare = {0};

        request->table = entry->table;
        request->key = at + wire_entry_size(&bare);
        request->key_size = entry->key_size;
    }
    return wire_put_entry(at, entry);
}

static void wait_until(struct scar_client *client, struct request *request, uint64_t due_ns)
{
    request->state = REQUEST_WAITING;
    TAILQ_INSERT_TAIL(&client->waiting, request, entry);
    alarms_move(&client->alarms, &request->alarm, MIN(due_ns, request->deadline_ns));
}

/* Undoes the request's state. A reply to its last attempt will now be ignored. */
static void withdraw(struct scar_client *client, struct request *request)
{
    switch (request->state) {
    case REQUEST_WAITING:
        TAILQ_REMOVE(&client->waiting, request, entry);
        break;
    case REQUEST_HELD:
        TAILQ_REMOVE(&request->channel->held, request, entry);
        break;
    case REQUEST_SENT:
        TAILQ_REMOVE(&request->channel->sent, request, entry);
        assert(*tagged(client, request->header.tag) == request);
        *tagged(client, request->header.tag) = NULL;
        break;
    }
}

static void dispatch(struct scar_client *client, struct request *request)
{
    struct channel *channel;

    if (!client->routing.has_map) {
        wait_until(client, request, request->deadline_ns);
        return;
    }
    channel = routing_choose(client, request);
    if (channel == NULL || !channel_send(channel, request))
        wait_until(client, request, client->now_ns + BACKOFF_LONGEST_NS); /* for memory */
}

void request_submit(struct scar_client *client, struct request *request)
{
    uint64_t margin_ns = MIN(client->timeout_ns / 4, LAST_TRY_MARGIN_NS);

    request->last_try_ns = request->deadline_ns - margin_ns;
    alarms_add(&client->alarms, &request->alarm, request->deadline_ns);
    dispatch(client, request);
}

enum scar_status request_defer(struct scar_client *client, uint64_t delay_ns, scar_callback *done,
                               void *context)
{
    struct request *request = request_create(client, KIND_LOCAL, 0, done, context);

    if (request == NULL)
        return client->error_status;
    request->deadline_ns += delay_ns;
    request->state = REQUEST_WAITING;
    TAILQ_INSERT_TAIL(&client->waiting, request, entry);
    alarms_add(&client->alarms, &request->alarm, client->now_ns + delay_ns);
    return SCAR_OK;
}

void request_stamp(struct scar_client *client, struct request *request)
{
    struct wire_request *header = &request->header;

    do {
        header->tag = client->next_tag++;
    } while (header->tag == TAG_PROBE || *tagged(client, header->tag) != NULL);
    *tagged(client, header->tag) = request;

    assert(!request->in_doubt || header->identity.sequence != 0); /* a retry keeps its identity */
    if (request->in_doubt)
        header->flags |= WIRE_REPEAT;
    if (header->identity.sequence == 0 &&
        (header->kind == WIRE_COMMIT || header->kind == WIRE_CALL)) {
        header->identity = (struct wire_identity){
            .client = client->id,
            .sequence = ++client->sequence,
            .born = client->routing.epoch,
            .slot = slots_take(&client->slots, request->channel->home),
            .home = request->channel->home,
        };
    }
}

struct request *request_find(const struct channel *channel, uint32_t tag)
{
    struct request *request = at_tag(channel->client, tag);

    if (request == NULL || request->header.tag != tag || request->channel != channel)
        return NULL;
    return request;
}

void request_prefetch(const struct scar_client *client, uint32_t tag)
{
    const char *request = (const char *)at_tag(client, tag);

    for (size_t i = 0; request != NULL && i < offsetof(struct request, reason); i += CACHE_LINE)
        __builtin_prefetch(request + i);
}

/* The request is freed first, so that one made by the callback takes over its slot. */
static void finish(struct scar_client *client, struct request *request,
                   const struct scar_result *result)
{
    const struct wire_identity *identity = &request->header.identity;

    withdraw(client, request);
    alarms_remove(&client->alarms, &request->alarm);
    if (identity->sequence != 0)
        slots_give_back(&client->slots, identity->home, identity->slot);
    if (request->capacity > BODY_KEPT_MAX) {
        free(request->body);
        request->body = NULL;
    }
    TAILQ_INSERT_HEAD(&client->spare, request, entry);
    client->finished++;
    request->done(request->context, result);
}

static void fail(struct scar_client *client, struct request *request, bool unknown,
                 const char *cause)
{
    char message[CLIENT_MESSAGE_MAX];
    struct scar_result result = {
        .status = unknown ? SCAR_UNKNOWN : SCAR_UNAVAILABLE,
        .message = message,
    };

    if (!unknown && !client->cancelling && routing_denier(client) != NULL)
        result.status = SCAR_DENIED;
    strlcpy(message, unknown ? "the request may or may not have committed: " : "", sizeof(message));
    strlcat(message, cause, sizeof(message));
    finish(client, request, &result);
}

static void retry(struct scar_client *client, struct request *request)
{
    uint64_t due_ns = client->now_ns + client_backoff_ns(client, request->retries++,
                                                         BACKOFF_FIRST_NS, BACKOFF_LONGEST_NS);

    /* An attempt that the deadline cut short would turn "not committed" into "unknown". */
    if (request->writes && !request->in_doubt && due_ns > request->last_try_ns)
        due_ns = request->deadline_ns;
    withdraw(client, request);
    wait_until(client, request, due_ns);
}

void request_abandon(struct scar_client *client, struct request *request)
{
    if (request->state == REQUEST_SENT && request->writes)
        request->in_doubt = true;
    retry(client, request);
}

void request_answered(struct scar_client *client, struct request *request,
                      const struct wire_reply *reply, struct reader body)
{
    struct reply_result decoded;

    if (reply->status == WIRE_RETRY || reply->status == WIRE_UNAVAILABLE) {
        result_copy_text(request->reason, sizeof(request->reason), body);
        retry(client, request);
    } else if (request->in_doubt &&
               (reply->status == WIRE_FORGOTTEN || !(reply->flags & WIRE_SETTLED))) {
        fail(client, request, true, "its reply was lost, and the cluster cannot tell its outcome");
    } else if (reply->status == WIRE_FORGOTTEN) {
        request->header.identity.born = reply->epoch;
        result_copy_text(request->reason, sizeof(request->reason), body);
        retry(client, request);
    } else {
        result_decode(&decoded, request, reply, body);
        finish(client, request, &decoded.result);
    }
}

static void expire(struct scar_client *client, struct request *request)
{
    bool unknown = request->in_doubt || (request->writes && request->state == REQUEST_SENT);
    char cause[CLIENT_MESSAGE_MAX];

    if (request->inherited) {
        fail(client, request, request->writes, "it was outstanding at a fork, and is the parent's");
        return;
    }
    if (client->cancelling)
        strlcpy(cause, "cancelled", sizeof(cause));
    else
        routing_explain_delay(client, request, cause, sizeof(cause));
    fail(client, request, unknown, cause);
}

static struct request *first_request(const struct scar_client *client)
{
    return (struct request *)alarms_first(&client->alarms);
}

static void ring(struct scar_client *client, struct request *request)
{
    static const struct scar_result success = {.serializable = true, .message = ""};

    if (request->header.kind == KIND_LOCAL && client->routing.has_map && !request->inherited) {
        finish(client, request, &success);
    } else if (client->now_ns >= request->deadline_ns) {
        expire(client, request);
    } else {
        withdraw(client, request);
        alarms_move(&client->alarms, &request->alarm, request->deadline_ns);
        dispatch(client, request);
    }
}

void requests_run_alarms(struct scar_client *client)
{
    /* Bounded, since callbacks may add alarms that are due at once. */
    for (size_t left = client->alarms.count; left > 0; left--) {
        struct request *request = first_request(client);

        if (request == NULL || request->alarm.due_ns > client->now_ns)
            break;
        ring(client, request);
    }
}

void requests_wake(struct scar_client *client)
{
    struct channel *channel;
    struct request *request;

    STAILQ_FOREACH (channel, &client->channels, entry) {
        while (!TAILQ_EMPTY(&channel->held))
            request_abandon(client, TAILQ_FIRST(&channel->held));
    }
    TAILQ_FOREACH (request, &client->waiting, entry)
        alarms_move(&client->alarms, &request->alarm, client->now_ns);
}

void requests_give_up(struct scar_client *client)
{
    struct request *request;

    TAILQ_FOREACH (request, &client->waiting, entry) {
        request->deadline_ns = client->now_ns;
        alarms_move(&client->alarms, &request->alarm, client->now_ns);
    }
}

void requests_disown(struct scar_client *client)
{
    struct request *request;

    TAILQ_FOREACH (request, &client->waiting, entry)
        request->inherited = true;
    requests_give_up(client);
}

void requests_expire_all(struct scar_client *client)
{
    while (client->alarms.count > 0)
        expire(client, first_request(client));
}

void requests_destroy(struct scar_client *client)
{
    struct request *request;
    struct request *next;

    TAILQ_FOREACH_SAFE (request, &client->spare, entry, next) {
        free(request->body);
        free(request);
    }
    free(client->tagged);
    alarms_destroy(&client->alarms);
}
