/*
 * The link to one lcore, and the requests on it.
 *
 * A write that is lost with its link stays in doubt, so it goes out only on a link that has just
 * carried a reply. Otherwise a probe goes first. That also brings a recent epoch to be born at.
 */
#include <stdlib.h>
#include <sys/param.h>

#include "client/core.h"

struct channel *channel_at(struct scar_client *client, struct address address)
{
    struct channel *channel;

    STAILQ_FOREACH (channel, &client->channels, entry) {
        if (channel->address.ip == address.ip && channel->address.port == address.port)
            return channel;
    }
    channel = calloc(1, sizeof(*channel));
    if (channel == NULL)
        return NULL;
    channel->client = client;
    channel->address = address;
    channel->node = NO_NODE;
    TAILQ_INIT(&channel->held);
    TAILQ_INIT(&channel->sent);
    STAILQ_INSERT_TAIL(&client->channels, channel, entry);
    return channel;
}

static uint8_t *reserve(struct channel *channel, size_t size)
{
    if (channel->link == NULL) {
        channel->link = rpc_connect(channel->client->rpc, channel->address);
        if (channel->link == NULL)
            return NULL;
        rpc_set_user(channel->link, channel);
    }
    return rpc_reserve(channel->link, size);
}

void channel_probe(struct channel *channel)
{
    static const struct wire_request probe = {.kind = WIRE_MAP, .tag = TAG_PROBE};
    uint64_t now_ns = channel->client->now_ns;
    uint8_t *at;

    /* A link times out only on unacknowledged bytes, and a node may die just after acknowledging.
     */
    if (channel->probing &&
        (rpc_backlog(channel->link) > 0 || now_ns < channel->probed_ns + STALL_NS))
        return;
    at = reserve(channel, wire_request_size(&probe));
    if (at == NULL)
        return;
    wire_put_request(at, &probe);
    channel->probing = true;
    channel->probed_ns = now_ns;
}

static uint8_t *reserve_attempt(struct channel *channel, const struct request *request)
{
    return reserve(channel, wire_request_size(&request->header) + request->body_size);
}

static void write_attempt(struct channel *channel, struct request *request, uint8_t *at)
{
    request->channel = channel;
    request->state = REQUEST_SENT;
    request->since_ns = channel->client->now_ns;
    request_stamp(channel->client, request);
    put_bytes(wire_put_request(at, &request->header), request->body, request->body_size);
    TAILQ_INSERT_TAIL(&channel->sent, request, entry);
}

bool channel_send(struct channel *channel, struct request *request)
{
    uint8_t *at;

    if (request->writes &&
        (channel->client->now_ns >= channel->fresh_until_ns || !TAILQ_EMPTY(&channel->held))) {
        request->channel = channel;
        request->state = REQUEST_HELD;
        request->since_ns = channel->client->now_ns;
        TAILQ_INSERT_TAIL(&channel->held, request, entry);
        channel_probe(channel);
        return true;
    }
    at = reserve_attempt(channel, request);
    if (at != NULL)
        write_attempt(channel, request, at);
    return at != NULL;
}

/* A reply may have lain in the socket, so it vouches only from the time of its request. */
static void vouch(struct channel *channel, uint64_t asked_ns)
{
    channel->fresh_until_ns = MAX(channel->fresh_until_ns, asked_ns + CHANNEL_FRESH_NS);
    channel->fault = NULL;
    channel->lost = false;
    channel->denied = false;
}

static void release_held(struct channel *channel)
{
    struct request *request;

    while ((request = TAILQ_FIRST(&channel->held)) != NULL) {
        uint8_t *at = NULL;

        if (request->since_ns < channel->fresh_until_ns)
            at = reserve_attempt(channel, request);
        if (at == NULL) {
            channel_probe(channel);
            return;
        }
        TAILQ_REMOVE(&channel->held, request, entry);
        write_attempt(channel, request, at);
    }
}

static bool is_stalled(const struct request *request, uint64_t now_ns)
{
    return request != NULL && now_ns >= request->since_ns + STALL_NS;
}

bool channel_is_stalled(const struct channel *channel)
{
    uint64_t now_ns = channel->client->now_ns;

    return is_stalled(TAILQ_FIRST(&channel->sent), now_ns) ||
           is_stalled(TAILQ_FIRST(&channel->held), now_ns);
}

static void forget_link(struct channel *channel)
{
    channel->link = NULL;
    channel->probing = false;
    channel->fresh_until_ns = 0;
    while (!TAILQ_EMPTY(&channel->sent))
        request_abandon(channel->client, TAILQ_FIRST(&channel->sent));
    while (!TAILQ_EMPTY(&channel->held))
        request_abandon(channel->client, TAILQ_FIRST(&channel->held));
}

void channel_close(struct channel *channel)
{
    if (channel->link != NULL)
        rpc_close(channel->link);
    forget_link(channel);
}

/* Returns false if the message does not parse. */
static bool take_reply(struct channel *channel, const struct rpc_message *message)
{
    struct reader body = reader_of(message->data, message->size);
    struct wire_reply reply;
    struct request *request;

    if (!wire_get_reply(&body, &reply))
        return false;
    if (reply.tag == TAG_PROBE) {
        channel->probing = false;
        vouch(channel, channel->probed_ns);
        return reply.status != WIRE_OK || routing_note_map(channel, &reply, body);
    }
    request = request_find(channel, reply.tag);
    if (request == NULL)
        return true;
    vouch(channel, request->since_ns);
    routing_note_reply(channel, &reply);
    request_answered(channel->client, request, &reply, body);
    return true;
}

/* By the time that its reply comes, a request has long left the cache. */
static void prefetch_requests(const struct scar_client *client, const struct rpc_message *messages,
                              unsigned count)
{
    for (unsigned i = 0; i < count; i++) {
        struct reader reader = reader_of(messages[i].data, messages[i].size);
        struct wire_reply reply;

        if (wire_get_reply(&reader, &reply))
            request_prefetch(client, reply.tag);
    }
}

static void on_messages(void *context, struct rpc_link *link, const struct rpc_message *messages,
                        unsigned count)
{
    struct channel *channel = rpc_user(link);

    prefetch_requests(context, messages, count);
    /* A map among the messages may close this very link. */
    for (unsigned i = 0; i < count && channel->link == link; i++) {
        if (!take_reply(channel, &messages[i])) {
            routing_note_loss(channel, RPC_CLOSED_BROKEN);
            channel_close(channel);
        }
    }
    release_held(channel);
}

static void on_closed(void *context, struct rpc_link *link, enum rpc_close_cause cause)
{
    struct channel *channel = rpc_user(link);

    routing_note_loss(channel, cause);
    forget_link(channel);
    if (routing_denier(context) != NULL)
        requests_give_up(context);
}

static void on_datagram(void *context, struct address from, const uint8_t *data, size_t size)
{
    (void)context;
    (void)from;
    (void)data;
    (void)size;
}

static void transmit(void *context, struct address to, const uint8_t *data, size_t size)
{
    const struct scar_client *client = context;

    if (!fork_has_happened(client))
        client->transport.send(client->transport.context, to, data, size);
}

static void *allocate(void *context, size_t size)
{
    (void)context;
    return malloc(size);
}

static void release(void *context, void *memory)
{
    (void)context;
    free(memory);
}

const struct rpc_host channel_host = {
    .allocate = allocate,
    .release = release,
    .transmit = transmit,
    .messages = on_messages,
    .datagram = on_datagram,
    .closed = on_closed,
};
