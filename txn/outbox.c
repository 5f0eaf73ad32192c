#include "txn/outbox.h"

#include "txn/engine.h"

#define CHUNK_SIZE (16U << 10)

#define OUTCOME_SNAPSHOT 1U
#define OUTCOME_PAPER 2U /* crts == cts */
#define OUTCOME_SERIALIZABLE 4U
#define OUTCOME_SETTLED 8U
#define OUTCOME_MID_EPOCH 16U /* rows read at some moment within the epoch */

struct outcome {
    uint64_t submitted_ns;
    uint16_t procedure;
    uint8_t origin;
    uint8_t status;
    uint8_t flags;
};

/* Follows the outcome of a client's transaction. */
struct held_reply {
    struct client_handle client;
    uint32_t tag;
    uint32_t size;
    uint8_t body[];
};

void outbox_init(struct outbox *outbox)
{
    *outbox = (struct outbox){0};
    STAILQ_INIT(&outbox->chunks);
}

static size_t entry_size(enum txn_origin origin, size_t body_size)
{
    if (origin != ORIGIN_CLIENT)
        return sizeof(struct outcome);
    return sizeof(struct outcome) + sizeof(struct held_reply) + (body_size + 7) / 8 * 8;
}

static void *reserve(struct engine *engine, size_t size)
{
    struct outbox *outbox = &engine->outbox;
    struct outbox_chunk *chunk = outbox->last;

    if (chunk == NULL || chunk->capacity - chunk->used < size) {
        size_t capacity = size > CHUNK_SIZE ? size : CHUNK_SIZE;

        chunk = engine_allocate(engine, SHARE_REPLIES, sizeof(*chunk) + capacity);
        if (chunk == NULL)
            return NULL;
        *chunk = (struct outbox_chunk){.epoch = engine->store->epoch, .capacity = capacity};
        STAILQ_INSERT_TAIL(&outbox->chunks, chunk, queue);
        outbox->last = chunk;
    }
    chunk->used += size;
    return chunk->entries + chunk->used - size;
}

static void count_in(struct outcome_counters *counters, const struct outcome *outcome)
{
    if (outcome->status != WIRE_OK) {
        counters->declined++;
        return;
    }
    counters->committed++;
    if (outcome->flags & OUTCOME_SNAPSHOT) {
        counters->snapshot_committed++;
        counters->serializable_paper += (outcome->flags & OUTCOME_PAPER) != 0;
        counters->serializable_leased += (outcome->flags & OUTCOME_SERIALIZABLE) != 0;
    }
}

static void count(struct engine *engine, const struct outcome *outcome)
{
    if (outcome->procedure == PROCEDURE_END)
        return;
    count_in(&engine->counters.outcomes, outcome);
    count_in(&engine->procedures[outcome->procedure], outcome);
    histogram_add(&engine->latency, engine->now_ns - outcome->submitted_ns);
}

static void send(struct engine *engine, const struct outcome *outcome, uint64_t epoch,
                 const struct held_reply *held, const uint8_t *body)
{
    struct wire_reply reply = {.status = outcome->status, .tag = held->tag, .epoch = epoch};

    if (outcome->flags & OUTCOME_SERIALIZABLE)
        reply.flags |= WIRE_SERIALIZABLE;
    if (outcome->flags & OUTCOME_SETTLED)
        reply.flags |= WIRE_SETTLED;
    if (outcome->flags & OUTCOME_MID_EPOCH)
        reply.epoch--;

    uint8_t *space = client_reply(engine, held->client, reply, held->size);

    if (space != NULL)
        put_bytes(space, body, held->size);
}

static struct outcome outcome_of(const struct txn *txn)
{
    struct outcome outcome = {txn->submitted_ns, txn->procedure, txn->origin, txn->now.status, 0};

    if (txn->snapshot_isolation)
        outcome.flags |= OUTCOME_SNAPSHOT;
    if (!txn->now.anomalous)
        outcome.flags |= OUTCOME_SERIALIZABLE | (txn->now.crts == txn->now.cts ? OUTCOME_PAPER : 0);
    if (txn->now.settled)
        outcome.flags |= OUTCOME_SETTLED;
    if (txn->procedure == PROCEDURE_READ && txn->now.mode != READ_SNAPSHOT && txn->input_size > 0)
        outcome.flags |= OUTCOME_MID_EPOCH;
    return outcome;
}

static struct held_reply reply_of(const struct txn *txn)
{
    return (struct held_reply){txn->request->client, txn->request->header.tag, txn->now.reply_size};
}

void outbox_add(struct txn *txn)
{
    struct engine *engine = txn->engine;
    struct outcome outcome = outcome_of(txn);

    if (txn->now.mode == READ_SNAPSHOT) {
        if (txn->origin == ORIGIN_CLIENT) {
            struct held_reply header = reply_of(txn);

            send(engine, &outcome, engine->store->epoch - 1, &header, txn->now.reply);
        }
        count(engine, &outcome);
        return;
    }

    struct outcome *entry = reserve(engine, entry_size(txn->origin, txn->now.reply_size));

    engine->ended++;
    if (entry == NULL) {
        /* A client asks again, and the record answers. Nothing else could make up for it. */
        if (txn->origin == ORIGIN_CLIENT)
            client_disconnect(engine, txn->request->client);
        else
            engine->failed = true;
        return;
    }
    *entry = outcome;
    if (txn->origin == ORIGIN_CLIENT) {
        struct held_reply *held = (void *)(entry + 1);

        *held = reply_of(txn);
        put_bytes(held->body, txn->now.reply, held->size);
        engine->outbox.replies++;
    }
    engine->load.held += txn->origin == ORIGIN_LOAD;
}

static void release_reply(struct engine *engine, const struct outcome *outcome, uint64_t epoch,
                          enum outbox_fate fate)
{
    const struct held_reply *held = (const void *)(outcome + 1);

    engine->outbox.replies--;
    if (fate == FATE_COMMITTED)
        send(engine, outcome, epoch, held, held->body);
    else if (fate == FATE_ROLLED_BACK)
        client_answer(engine, held->client, held->tag, WIRE_RETRY, "rolled back by a view change");
    else
        client_disconnect(engine, held->client);
}

static void release_chunk(struct engine *engine, const struct outbox_chunk *chunk,
                          enum outbox_fate fate)
{
    for (size_t offset = 0; offset < chunk->used;) {
        const struct outcome *outcome = (const void *)(chunk->entries + offset);
        size_t body_size = 0;

        if (fate == FATE_COMMITTED)
            count(engine, outcome);
        else
            engine->counters.rolled_back++;
        if (outcome->origin == ORIGIN_CLIENT) {
            body_size = ((const struct held_reply *)(const void *)(outcome + 1))->size;
            release_reply(engine, outcome, chunk->epoch, fate);
        }
        engine->load.held -= outcome->origin == ORIGIN_LOAD;
        offset += entry_size(outcome->origin, body_size);
    }
}

void outbox_release(struct engine *engine, enum outbox_fate fate)
{
    struct outbox *outbox = &engine->outbox;
    struct outbox_chunk *chunk;

    outbox->last = NULL;
    while ((chunk = STAILQ_FIRST(&outbox->chunks)) != NULL) {
        STAILQ_REMOVE_HEAD(&outbox->chunks, queue);
        release_chunk(engine, chunk, fate);
        engine_free(engine, chunk);
    }
    engine->ended = 0;
}
