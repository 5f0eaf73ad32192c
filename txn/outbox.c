#include "txn/outbox.h"

#include "txn/engine.h"

#define CHUNK_SIZE (16U << 10)

#define OUTCOME_SNAPSHOT 1U
#define OUTCOME_PAPER 2U /* crts == cts */
#define OUTCOME_SERIALIZABLE 4U
#define OUTCOME_SETTLED 8U
#define OUTCOME_MID_EPOCH 16U /* rows read at some moment within the epoch */

enum fate {
    FATE_COMMITTED,
    FATE_ROLLED_BACK,
    FATE_UNKNOWN
};

struct outcome {
    uint64_t submitted_ns;
    uint16_t procedure;
    uint8_t origin;
    uint8_t status;
    uint8_t flags;
};

/* Follows the outcome of a client's transaction, and is followed by the body. */
struct held_reply {
    struct client_handle client;
    uint32_t tag;
    uint32_t size;
};

void outbox_init(struct outbox *outbox)
{
    *outbox = (struct outbox){0};
    STAILQ_INIT(&outbox->outcomes.chunks);
    STAILQ_INIT(&outbox->snapshots.chunks);
}

void outbox_open_epoch(struct outbox *outbox)
{
    outbox->outcomes.last = NULL;
    outbox->snapshots.last = NULL;
    outbox->ended = 0;
    outbox->replies = 0;
}

static size_t entry_size(enum txn_origin origin, size_t body_size)
{
    if (origin != ORIGIN_CLIENT)
        return sizeof(struct outcome);
    return sizeof(struct outcome) + sizeof(struct held_reply) + (body_size + 7) / 8 * 8;
}

static void *reserve(struct engine *engine, struct outbox_queue *queue, uint64_t epoch, size_t size)
{
    struct outbox_chunk *chunk = queue->last;

    if (chunk == NULL || chunk->capacity - chunk->used < size) {
        size_t capacity = size > CHUNK_SIZE ? size : CHUNK_SIZE;

        chunk = engine_allocate(engine, SHARE_REPLIES, sizeof(*chunk) + capacity);
        if (chunk == NULL)
            return NULL;
        *chunk = (struct outbox_chunk){.epoch = epoch, .capacity = capacity};
        STAILQ_INSERT_TAIL(&queue->chunks, chunk, queue);
        queue->last = chunk;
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

bool outbox_add(struct txn *txn)
{
    struct engine *engine = txn->engine;
    struct outcome outcome = outcome_of(txn);
    bool snapshot = txn->now.mode == READ_SNAPSHOT;
    uint64_t epoch = engine->store->epoch - snapshot;

    if (epoch <= engine->terms.acknowledged) {
        if (txn->origin == ORIGIN_CLIENT) {
            struct held_reply header = reply_of(txn);

            send(engine, &outcome, epoch, &header, txn->now.reply);
        }
        count(engine, &outcome);
        return true;
    }

    struct outcome *entry =
        reserve(engine, snapshot ? &engine->outbox.snapshots : &engine->outbox.outcomes, epoch,
                entry_size(txn->origin, txn->now.reply_size));

    engine->outbox.ended += !snapshot;
    if (entry == NULL) {
        /* A client asks again, and the record answers. Nothing else could make up for it. */
        if (txn->origin == ORIGIN_CLIENT)
            client_disconnect(engine, txn->request->client);
        else
            engine_fail(engine);
        return false;
    }
    *entry = outcome;
    if (txn->origin == ORIGIN_CLIENT) {
        struct held_reply *held = (void *)(entry + 1);

        *held = reply_of(txn);
        put_bytes((uint8_t *)(held + 1), txn->now.reply, held->size);
        engine->outbox.replies += !snapshot;
    }
    engine->outbox.generated += txn->origin == ORIGIN_LOAD;
    return false;
}

static void release_reply(struct engine *engine, const struct outcome *outcome, uint64_t epoch,
                          enum fate fate)
{
    const struct held_reply *held = (const void *)(outcome + 1);

    if (fate == FATE_COMMITTED)
        send(engine, outcome, epoch, held, (const uint8_t *)(held + 1));
    else if (fate == FATE_ROLLED_BACK)
        client_answer(engine, held->client, held->tag, WIRE_RETRY, "rolled back by a view change");
    else
        client_disconnect(engine, held->client);
}

static void release_chunk(struct engine *engine, const struct outbox_chunk *chunk, enum fate fate)
{
    assert(fate != FATE_COMMITTED || chunk->epoch <= engine->terms.acknowledged);
    assert(fate != FATE_ROLLED_BACK || chunk->epoch > engine->terms.acknowledged);
    for (size_t offset = 0; offset < chunk->used;) {
        const struct outcome *outcome = (const void *)(chunk->entries + offset);
        size_t body_size = 0;

        if (fate != FATE_COMMITTED) {
            engine->counters.rolled_back++;
        } else if (outcome->procedure != PROCEDURE_END) {
            count(engine, outcome);
            histogram_add(&engine->latency, engine->now_ns - outcome->submitted_ns, 1);
        }
        if (outcome->origin == ORIGIN_CLIENT) {
            body_size = ((const struct held_reply *)(const void *)(outcome + 1))->size;
            release_reply(engine, outcome, chunk->epoch, fate);
        }
        engine->outbox.generated -= outcome->origin == ORIGIN_LOAD;
        offset += entry_size(outcome->origin, body_size);
    }
}

/* Lets go of the chunks whose epochs lie from `first` to `last`. */
static void release_queue(struct engine *engine, struct outbox_queue *queue, uint64_t first,
                          uint64_t last, enum fate fate)
{
    struct outbox_chunk *chunk;
    struct outbox_chunk *next;

    STAILQ_FOREACH_SAFE (chunk, &queue->chunks, queue, next) {
        if (chunk->epoch > last)
            break;
        if (chunk->epoch < first)
            continue;
        STAILQ_REMOVE(&queue->chunks, chunk, outbox_chunk, queue);
        if (chunk == queue->last)
            queue->last = NULL;
        release_chunk(engine, chunk, fate);
        engine_free(engine, chunk);
    }
}

void outbox_release(struct engine *engine)
{
    release_queue(engine, &engine->outbox.outcomes, 0, engine->terms.acknowledged, FATE_COMMITTED);
    release_queue(engine, &engine->outbox.snapshots, 0, engine->terms.acknowledged, FATE_COMMITTED);
}

void outbox_roll_back(struct engine *engine)
{
    release_queue(engine, &engine->outbox.outcomes, engine->store->epoch, UINT64_MAX,
                  FATE_ROLLED_BACK);
}

void outbox_abandon(struct engine *engine)
{
    release_queue(engine, &engine->outbox.outcomes, 0, UINT64_MAX, FATE_UNKNOWN);
    release_queue(engine, &engine->outbox.snapshots, 0, UINT64_MAX, FATE_UNKNOWN);
    engine->outbox.ended = 0;
}
