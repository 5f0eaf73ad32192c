#include "ctrl/lcore/admin_queue.h"

#include "ctrl/lcore/admin.h"

#define REQUESTS_PER_TURN 2
#define QUEUE_CROWDED 256 /* from here on, each client may queue just one */
#define BODY_MAX (64U << 10)

/* Whatever is not listed here needs the admin's key, and so will any new kind. */
static bool is_allowed(const struct client *client, uint8_t kind)
{
    return kind == WIRE_MAP || kind == WIRE_COUNTERS ||
           rpc_link_role(client->link) != RPC_ROLE_CLIENT;
}

/* A paused client still delivers the rest of its packet, which may be hundreds of requests. */
static bool has_room(const struct admin_queue *admin_queue, const struct client *client)
{
    return client->admin_requests == 0 || admin_queue->count < QUEUE_CROWDED;
}

void admin_queue_submit(struct worker *worker, struct client *client,
                        const struct wire_request *header, struct reader *body)
{
    struct engine *engine = &worker->engine;
    struct client_handle handle = client_handle(engine, client);
    struct queued_request *request = NULL;

    if (!is_allowed(client, header->kind)) {
        worker->counters.refused_denied++;
        client_answer(engine, handle, header->tag, WIRE_DENIED,
                      "this needs the admin key, and the key given is a client's");
        return;
    }
    if (body->left > BODY_MAX) {
        client_answer(engine, handle, header->tag, WIRE_TOO_LARGE,
                      "the request is past the limit of 64 KiB");
        return;
    }
    if (has_room(&worker->admin_queue, client))
        request =
            engine_allocate(engine, client->admin_requests == 0 ? SHARE_REPLIES : SHARE_REQUESTS,
                            sizeof(*request) + body->left);
    if (request == NULL) {
        client_put_off(engine, handle, header->tag);
        return;
    }
    *request = (struct queued_request){.client = handle, .header = *header, .size = body->left};
    put_bytes(request->body, body->at, body->left);
    STAILQ_INSERT_TAIL(&worker->admin_queue.queue, request, queue);
    worker->admin_queue.count++;
    client->admin_requests++;
}

static void run(struct worker *worker, const struct queued_request *request)
{
    struct client *client = client_find(&worker->engine, request->client);
    struct reader body = reader_of(request->body, request->size);

    if (client == NULL)
        return;
    client->admin_requests--;
    if (rpc_is_over_quota(client->link))
        client_put_off(&worker->engine, request->client, request->header.tag);
    else
        admin_serve(worker, request->client, &request->header, &body);
}

uint64_t admin_queue_poll(struct worker *worker)
{
    struct admin_queue *admin_queue = &worker->admin_queue;

    for (unsigned i = 0; i < REQUESTS_PER_TURN && !STAILQ_EMPTY(&admin_queue->queue); i++) {
        struct queued_request *request = STAILQ_FIRST(&admin_queue->queue);

        STAILQ_REMOVE_HEAD(&admin_queue->queue, queue);
        admin_queue->count--;
        run(worker, request);
        engine_free(&worker->engine, request);
    }
    return admin_queue->count > 0 ? 0 : RPC_NEVER;
}
