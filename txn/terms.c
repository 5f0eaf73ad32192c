#include "txn/terms.h"

#include "txn/engine.h"

void terms_enter_view(struct engine *engine, uint32_t view)
{
    assert(!engine->terms.admitting && engine->scheduler.active == 0);
    engine->terms.view = view;
    engine_reset_failure(engine);
}

void terms_join_view(struct engine *engine, uint64_t floor, unsigned rank, unsigned workers)
{
    assert(rank < workers);
    engine->terms.floor = floor;
    engine->terms.rank = rank;
    engine->terms.workers = workers;
    engine->terms.fanout = 0;
}

void terms_set_route(struct engine *engine, unsigned partition, struct route route)
{
    struct terms *terms = &engine->terms;

    assert(route.local || !route.whole);
    assert(route.whole || (route.primary != engine->self && route.reader != engine->self));
    terms->routes[partition] = route;
    if (partition < engine->config.partitions && terms->fanout < count_nodes(route.copies))
        terms->fanout = count_nodes(route.copies);
}

void terms_open_epoch(struct engine *engine, uint8_t flags)
{
    engine->terms.epoch_flags = flags;
    engine->terms.overdue = false;
    engine_open_epoch(engine);
}

void terms_acknowledge(struct engine *engine, uint64_t epoch)
{
    assert(epoch > engine->terms.acknowledged && epoch < engine->store->epoch);
    engine->terms.acknowledged = epoch;
    outbox_release(engine);
}

void terms_refuse(struct engine *engine, const char *reason)
{
    engine->terms.refusal = reason;
    if (reason != NULL)
        engine_turn_away_all(engine);
}

void terms_set_admitting(struct engine *engine, bool admitting)
{
    engine->terms.admitting = admitting;
}

void terms_set_overdue(struct engine *engine, bool overdue)
{
    engine->terms.overdue = overdue;
}

void terms_set_lease(struct engine *engine, uint64_t until_ns)
{
    engine->terms.lease_until_ns = until_ns;
}

void terms_set_round_trip(struct engine *engine, uint64_t round_trip_ns)
{
    engine->terms.round_trip_ns = round_trip_ns;
}
