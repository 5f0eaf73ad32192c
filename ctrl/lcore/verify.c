/*
 * ASK: u16 partition, u64 first hash, u64 last hash.
 * DIGEST: u64 last hash, u64 rows, u64 checksum. The primary may stop short of the hash asked for.
 */
#include "ctrl/lcore/verify.h"

#include "ctrl/lcore/worker.h"
#include "store/scan.h"

#define STRETCH_BYTES (256U << 10)
#define STRETCHES_PER_COMPARISON 4
#define QUEUED_MAX 256

/* Returns the last hash covered. */
static uint64_t take_digest(struct worker *worker, unsigned partition, uint64_t first,
                            uint64_t last, struct digest *digest)
{
    bool is_primary = worker->engine.terms.routes[partition].primary == worker->engine.self;
    struct stretch stretch;

    *digest = (struct digest){0};
    for (unsigned count = 1;; count++) {
        store_scan(&worker->store, partition, first, last, STRETCH_BYTES, &stretch);
        digest_add(digest, &stretch);
        if (stretch.last == last || (is_primary && count == STRETCHES_PER_COMPARISON))
            return stretch.last;
        first = stretch.last + 1;
    }
}

static void note_digest(struct comparison *comparison, unsigned node, uint64_t last,
                        struct digest digest)
{
    struct wire_verdict *verdict = &comparison->verdict;

    if (verdict->compared == 0)
        *verdict = (struct wire_verdict){last + 1, digest.rows, digest.checksum, 0, 0};
    else if (digest.rows != verdict->rows || digest.checksum != verdict->checksum)
        verdict->differing |= node_bit(node);
    verdict->compared |= node_bit(node);
    comparison->waiting &= ~node_bit(node);
}

static void ask(struct worker *worker, struct comparison *comparison, unsigned node)
{
    uint64_t last = comparison->verdict.cursor - 1;

    if (node == worker->config->self) {
        struct digest digest;

        last = take_digest(worker, comparison->partition, comparison->first, last, &digest);
        note_digest(comparison, node, last, digest);
        return;
    }

    uint8_t *at =
        peers_reserve(&worker->engine, engine_worker(&worker->engine, node, worker->lcore), 19);

    comparison->waiting |= node_bit(node);
    if (at == NULL)
        return;
    at = put_u8(at, VERIFY_ASK);
    at = put_u16(at, (uint16_t)comparison->partition);
    put_u64(put_u64(at, comparison->first), last);
}

/* Asks the primary, then the backups, and then answers. */
static void advance(struct worker *worker)
{
    struct comparison *comparison = worker->verifier.running;
    const struct wire_partition *place = &worker->view.placement[comparison->partition];
    struct engine *engine = &worker->engine;

    if (comparison->verdict.compared == 0)
        ask(worker, comparison, place->primary);
    if (comparison->waiting == 0)
        FOR_EACH_NODE (node, place->replicas & ~comparison->verdict.compared)
            ask(worker, comparison, (unsigned)node);
    if (comparison->waiting != 0)
        return;

    uint8_t *body = client_reply(engine, comparison->client, reply_header(engine, comparison->tag),
                                 WIRE_VERDICT_SIZE);

    if (body != NULL)
        wire_put_verdict(body, &comparison->verdict);
    worker->verifier.running = NULL;
    engine_free(engine, comparison);
}

void verify_submit(struct worker *worker, struct client_handle client, uint32_t tag,
                   struct reader *body)
{
    struct engine *engine = &worker->engine;
    unsigned partition = get_u16(body);
    uint64_t first = get_u64(body);

    if (!reader_done(body) || !store_may_hold(&worker->store, partition)) {
        client_answer(engine, client, tag, WIRE_INVALID, "this lcore has no such partition");
        return;
    }

    if (worker->verifier.queued == QUEUED_MAX) {
        client_put_off(engine, client, tag);
        return;
    }

    struct comparison *comparison = engine_allocate(engine, SHARE_REQUESTS, sizeof(*comparison));

    if (comparison == NULL) {
        client_answer(engine, client, tag, WIRE_RETRY, ENGINE_SHORT_TEXT);
        return;
    }
    *comparison =
        (struct comparison){.client = client, .tag = tag, .partition = partition, .first = first};
    STAILQ_INSERT_TAIL(&worker->verifier.queue, comparison, queue);
    worker->verifier.queued++;
}

uint64_t verify_poll(struct worker *worker)
{
    struct verifier *verifier = &worker->verifier;

    if (worker->barrier.phase != BARRIER_OPEN || verifier->running != NULL ||
        STAILQ_EMPTY(&verifier->queue))
        return RPC_NEVER;
    verifier->running = STAILQ_FIRST(&verifier->queue);
    STAILQ_REMOVE_HEAD(&verifier->queue, queue);
    verifier->queued--;
    advance(worker);
    return 0;
}

static bool answer(struct worker *worker, unsigned from, struct reader *reader)
{
    unsigned partition = get_u16(reader);
    uint64_t first = get_u64(reader);
    uint64_t last = get_u64(reader);
    struct digest digest;

    if (!reader_done(reader) || !store_may_hold(&worker->store, partition) || last < first)
        return false;
    last = take_digest(worker, partition, first, last, &digest);

    uint8_t *at = peers_reserve(&worker->engine, from, 25);

    if (at != NULL)
        put_u64(put_u64(put_u64(put_u8(at, VERIFY_DIGEST), last), digest.rows), digest.checksum);
    return true;
}

bool verify_receive(struct worker *worker, unsigned from, uint8_t type, struct reader *reader)
{
    if (type == VERIFY_ASK)
        return answer(worker, from, reader);

    struct comparison *comparison = worker->verifier.running;
    uint64_t last = get_u64(reader);
    struct digest digest = {.rows = get_u64(reader)};

    digest.checksum = get_u64(reader);
    if (!reader_done(reader) || comparison == NULL)
        return false;
    note_digest(comparison, from / worker->config->lcores, last, digest);
    advance(worker);
    return true;
}

void verify_halt(struct worker *worker)
{
    struct verifier *verifier = &worker->verifier;
    struct comparison *comparison;

    if (verifier->running != NULL)
        STAILQ_INSERT_HEAD(&verifier->queue, verifier->running, queue);
    verifier->running = NULL;
    verifier->queued = 0;
    while ((comparison = STAILQ_FIRST(&verifier->queue)) != NULL) {
        STAILQ_REMOVE_HEAD(&verifier->queue, queue);
        client_answer(&worker->engine, comparison->client, comparison->tag, WIRE_RETRY,
                      "the view is changing");
        engine_free(&worker->engine, comparison);
    }
}
