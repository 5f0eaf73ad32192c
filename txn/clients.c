#include "txn/clients.h"

#include "base/invariant.h"
#include "txn/engine.h"

/* One client's share of the queue, so that a flood from it delays the others but little. */
#define QUEUED_MAX 512
#define ADMIN_REQUESTS_MAX 8

/*
 * Many links can flood together. With this much queued in all, each gets only a small share; and
 * with twice as much, the rest of the packet that took it past its share is put off too.
 */
#define CROWDED (16 * QUEUED_MAX)
#define CROWDED_QUEUED_MAX 4

/* Replies that a client has not taken yet, before its requests must wait. */
#define BACKLOG_MAX (4U << 20)

/* The RPC tells of a new link before it evicts an old one. */
static unsigned table_size(const struct engine *engine)
{
    return engine->config.clients_max + 1;
}

void clients_init(struct engine *engine)
{
    engine->clients = (struct clients){
        .table = heap_allocate(engine->buffers, table_size(engine) * sizeof(struct client)),
    };
    assert(engine->clients.table != NULL);
    STAILQ_INIT(&engine->clients.requests);
}

struct client *client_add(struct engine *engine, struct rpc_link *link)
{
    struct clients *clients = &engine->clients;
    struct client *client = LIST_FIRST(&clients->free);

    if (client != NULL) {
        LIST_REMOVE(client, list);
    } else if (clients->ever_used < table_size(engine)) {
        client = &clients->table[clients->ever_used++];
        client->generation = 0;
    } else {
        rpc_close(link);
        return NULL;
    }
    *client = (struct client){.link = link, .generation = client->generation};
    clients->count++;
    rpc_set_user(link, client);
    return client;
}

void client_remove(struct engine *engine, struct client *client)
{
    if (client->paused)
        LIST_REMOVE(client, list);
    client->link = NULL;
    client->generation++;
    engine->clients.count--;
    LIST_INSERT_HEAD(&engine->clients.free, client, list);
}

struct client_handle client_handle(const struct engine *engine, const struct client *client)
{
    return (struct client_handle){(uint32_t)(client - engine->clients.table), client->generation};
}

struct client *client_find(struct engine *engine, struct client_handle handle)
{
    struct client *client = &engine->clients.table[handle.index];

    return client->generation == handle.generation ? client : NULL;
}

void client_disconnect(struct engine *engine, struct client_handle handle)
{
    struct client *client = client_find(engine, handle);

    if (client == NULL)
        return;
    rpc_close(client->link);
    client_remove(engine, client);
}

/*
 * The buffers are full, and so some client must go. Returns true if that was another, whose memory
 * the RPC gives back when its present call ends, if not at once.
 */
static bool make_room(struct engine *engine, const struct client *client, size_t size)
{
    struct rpc_link *heaviest = rpc_heaviest_link(client->link);

    if (heaviest == client->link || !rpc_is_over_quota(heaviest) || rpc_backlog(heaviest) < size)
        return false;
    client_disconnect(engine, client_handle(engine, rpc_user(heaviest)));
    return true;
}

uint8_t *client_reply(struct engine *engine, struct client_handle handle, struct wire_reply reply,
                      size_t body_size)
{
    struct client *client = client_find(engine, handle);
    uint8_t *space = NULL;

    if (client == NULL)
        return NULL;
    if (engine_has_buffers(engine, SHARE_REPLIES, body_size) ||
        make_room(engine, client, body_size))
        space = rpc_reserve(client->link, WIRE_REPLY_SIZE + body_size);
    if (space == NULL) {
        client_disconnect(engine, handle);
        return NULL;
    }
    reply.view = engine->terms.view;
    return wire_put_reply(space, &reply);
}

struct wire_reply reply_header(const struct engine *engine, uint32_t tag)
{
    return (struct wire_reply){.tag = tag, .epoch = engine->store->epoch - 1};
}

void client_answer(struct engine *engine, struct client_handle handle, uint32_t tag,
                   enum wire_status status, const char *text)
{
    struct wire_reply reply = reply_header(engine, tag);
    size_t size = text != NULL ? strlen(text) : 0;

    reply.status = (uint8_t)status;

    uint8_t *body = client_reply(engine, handle, reply, size);

    if (body != NULL)
        put_bytes(body, text, size);
}

void client_put_off(struct engine *engine, struct client_handle handle, uint32_t tag)
{
    engine->counters.refused_greedy++;
    client_answer(engine, handle, tag, WIRE_RETRY, "this client has too much outstanding");
}

/* Returns NULL, or what is wrong. */
static const char *find_procedure(const struct engine *engine, const struct wire_request *header,
                                  struct reader *body, unsigned *procedure)
{
    if (header->flags & ~(WIRE_SNAPSHOT | WIRE_REPEAT | WIRE_READ_ONLY))
        return "the request has a flag that this server does not know";
    *procedure = header->kind == WIRE_READ ? PROCEDURE_READ : PROCEDURE_SCAN;
    if (header->kind == WIRE_READ || header->kind == WIRE_SCAN)
        return NULL;
    *procedure = PROCEDURE_COMMIT;
    if (header->identity.home >= engine->config.partitions)
        return "the request's home is not a partition";
    if (header->kind == WIRE_COMMIT)
        return NULL;

    int found = catalog_find_procedure(engine->config.catalog, get_u32(body));

    *procedure = (unsigned)found;
    if (found < 0)
        return "no procedure has this name";
    if ((header->flags & WIRE_READ_ONLY) &&
        !(engine->config.catalog->procedures[found].definition->flags & SCAR_READ_ONLY))
        return "the procedure is not declared read-only";
    return NULL;
}

static bool must_wait(const struct engine *engine, const struct client *client, unsigned queued_max)
{
    if (engine->clients.queued >= CROWDED)
        queued_max = CROWDED_QUEUED_MAX;
    return client->queued >= queued_max || client->admin_requests >= ADMIN_REQUESTS_MAX ||
           rpc_backlog(client->link) > BACKLOG_MAX || rpc_is_over_quota(client->link) ||
           (client->queued > 0 && !engine_has_buffers(engine, SHARE_REQUESTS, 0));
}

void client_throttle(struct engine *engine, struct client *client)
{
    if (client->paused || !must_wait(engine, client, QUEUED_MAX))
        return;
    client->paused = true;
    LIST_INSERT_HEAD(&engine->clients.paused, client, list);
    rpc_pause(client->link, true);
}

/*
 * The message being copied may itself fill as much of the buffers, and is about to go. And a modest
 * request gets in however much the others have queued.
 */
static enum buffer_share share_of(const struct engine *engine, const struct client *client,
                                  size_t size)
{
    bool modest = client->queued == 0 && size < RPC_PACKET_DEFAULT;

    return modest || STAILQ_EMPTY(&engine->clients.requests) ? SHARE_TRANSACTIONS : SHARE_REQUESTS;
}

void client_submit(struct engine *engine, struct client *client, const struct wire_request *header,
                   struct reader *body)
{
    struct client_handle handle = client_handle(engine, client);
    unsigned procedure;
    const char *error = find_procedure(engine, header, body, &procedure);

    if (error != NULL) {
        engine_count_malformed(engine);
        client_answer(engine, handle, header->tag, WIRE_INVALID, error);
        return;
    }
    if (engine->terms.refusal != NULL) {
        engine->counters.refused_unavailable++;
        client_answer(engine, handle, header->tag, WIRE_UNAVAILABLE, engine->terms.refusal);
        return;
    }

    if (header->kind == WIRE_CALL && body->left > WIRE_INPUT_MAX) {
        client_answer(engine, handle, header->tag, WIRE_TOO_LARGE,
                      "the procedure's input is past the limit of 2 MiB");
        return;
    }
    if (engine->clients.queued >= 2 * CROWDED && client->queued >= CROWDED_QUEUED_MAX) {
        client_put_off(engine, handle, header->tag);
        return;
    }

    enum buffer_share share = share_of(engine, client, body->left);
    struct client_request *request = engine_allocate(engine, share, sizeof(*request) + body->left);

    if (request == NULL) {
        client_answer(engine, handle, header->tag, WIRE_RETRY, ENGINE_SHORT_TEXT);
        return;
    }
    *request = (struct client_request){
        .client = handle,
        .header = *header,
        .arrived_ns = engine->now_ns,
        .procedure = procedure,
        .size = body->left,
    };
    put_bytes(request->input, body->at, body->left);
    STAILQ_INSERT_TAIL(&engine->clients.requests, request, queue);
    client->queued++;
    engine->clients.queued++;
}

struct client_request *clients_next_request(struct engine *engine)
{
    struct client_request *request;

    while ((request = STAILQ_FIRST(&engine->clients.requests)) != NULL) {
        struct client *client = client_find(engine, request->client);

        STAILQ_REMOVE_HEAD(&engine->clients.requests, queue);
        engine->clients.queued--;
        if (client != NULL) {
            client->queued--;
            if (!rpc_is_over_quota(client->link))
                break;
            client_put_off(engine, request->client, request->header.tag);
        }
        engine_free(engine, request);
    }
    return request;
}

void clients_resume(struct engine *engine)
{
    struct client *next;

    for (struct client *client = LIST_FIRST(&engine->clients.paused); client; client = next) {
        next = LIST_NEXT(client, list);
        if (must_wait(engine, client, QUEUED_MAX / 2))
            continue;
        client->paused = false;
        LIST_REMOVE(client, list);
        rpc_pause(client->link, false);
    }
}
