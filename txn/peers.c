#include "txn/peers.h"

#include "base/invariant.h"

static size_t table_size(const struct engine *engine)
{
    return (size_t)WIRE_NODES_MAX * engine->config.lcores * sizeof(struct peer);
}

void peers_init(struct engine *engine)
{
    engine->peers = heap_allocate(engine->buffers, table_size(engine));
    assert(engine->peers != NULL);
    memset(engine->peers, 0, table_size(engine));
}

void peers_attach(struct engine *engine, unsigned worker, struct rpc_link *link, uint64_t epoch)
{
    assert(worker != engine->self && engine->peers[worker].link == NULL);
    engine->peers[worker] = (struct peer){link, epoch};
    if (link == NULL)
        engine_fail(engine);
    else
        rpc_set_user(link, &engine->peers[worker]);
}

void peers_detach(struct engine *engine, unsigned worker)
{
    engine->peers[worker].link = NULL;
}

int peers_find(const struct engine *engine, const struct rpc_link *link)
{
    uintptr_t offset = (uintptr_t)rpc_user(link) - (uintptr_t)engine->peers;

    return offset < table_size(engine) ? (int)(offset / sizeof(struct peer)) : -1;
}

void peers_note_epoch(struct engine *engine, unsigned worker, uint64_t epoch)
{
    if (engine->peers[worker].epoch < epoch)
        engine->peers[worker].epoch = epoch;
}

__attribute__((noinline)) void peers_announce(struct engine *engine, unsigned worker)
{
    struct peer *peer = &engine->peers[worker];

    if (peer->epoch == engine->store->epoch)
        return;
    peer->epoch = engine->store->epoch;

    uint8_t *at = peers_queue(engine, peer, OP_EPOCH_SIZE);

    if (at != NULL)
        put_u64(put_u8(put_u8(at, OP_EPOCH), engine->terms.epoch_flags), peer->epoch);
}
