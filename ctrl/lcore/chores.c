#include "ctrl/lcore/chores.h"

#include "ctrl/lcore/worker.h"

#define CHORES_PER_TURN 2
#define CHORES_CROWDED 256 /* from here on, each client may queue just one */
#define CHORE_BODY_MAX (64U << 10)

/* Whatever is not listed here needs the admin's key, and so will any new kind. */
static bool is_allowed(const struct client *client, uint8_t kind)
{
    return kind == WIRE_MAP || kind == WIRE_COUNTERS ||
           rpc_link_role(client->link) != RPC_ROLE_CLIENT;
}

/* A paused client still delivers the rest of its packet, which may be hundreds of requests. */
static bool has_room(const struct chores *chores, const struct client *client)
{
    return client->chores == 0 || chores->count < CHORES_CROWDED;
}

void chores_submit(struct worker *worker, struct client *client, const struct wire_request *header,
                   struct reader *body)
{
    struct engine *engine = &worker->engine;
    struct client_handle handle = client_handle(engine, client);
    struct chore *chore = NULL;

    if (!is_allowed(client, header->kind)) {
        engine->counters.refused_denied++;
        client_answer(engine, handle, header->tag, WIRE_DENIED,
                      "this needs the admin key, and the key given is a client's");
        return;
    }
    if (body->left > CHORE_BODY_MAX) {
        client_answer(engine, handle, header->tag, WIRE_TOO_LARGE,
                      "the request is past the limit of 64 KiB");
        return;
    }
    if (has_room(&worker->chores, client))
        chore = engine_allocate(engine, client->chores == 0 ? SHARE_REPLIES : SHARE_REQUESTS,
                                sizeof(*chore) + body->left);
    if (chore == NULL) {
        client_put_off(engine, handle, header->tag);
        return;
    }
    *chore = (struct chore){.client = handle, .header = *header, .size = body->left};
    put_bytes(chore->body, body->at, body->left);
    STAILQ_INSERT_TAIL(&worker->chores.queue, chore, queue);
    worker->chores.count++;
    client->chores++;
}

static void run(struct worker *worker, const struct chore *chore)
{
    struct client *client = client_find(&worker->engine, chore->client);
    struct reader body = reader_of(chore->body, chore->size);

    if (client == NULL)
        return;
    client->chores--;
    if (rpc_is_over_quota(client->link))
        client_put_off(&worker->engine, chore->client, chore->header.tag);
    else
        worker_do_chore(worker, chore->client, &chore->header, &body);
}

uint64_t chores_poll(struct worker *worker)
{
    struct chores *chores = &worker->chores;

    for (unsigned i = 0; i < CHORES_PER_TURN && !STAILQ_EMPTY(&chores->queue); i++) {
        struct chore *chore = STAILQ_FIRST(&chores->queue);

        STAILQ_REMOVE_HEAD(&chores->queue, queue);
        chores->count--;
        run(worker, chore);
        engine_free(&worker->engine, chore);
    }
    return chores->count > 0 ? 0 : RPC_NEVER;
}
