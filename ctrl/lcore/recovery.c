/* An lcore's side of a view change: fence the old view, settle its epoch, and take up the new. */
#include <inttypes.h>

#include "ctrl/lcore/worker.h"

/* For how many failure timeouts an lcore that has run out of memory has writes refused. */
#define STARVED_TIMEOUTS 5

static void close_links(struct worker *worker)
{
    FOR_EACH_PEER (peer, worker) {
        rpc_close(worker->engine.peers[peer].link);
        peers_detach(&worker->engine, peer);
    }
}

/* With its links closed, no packet of the old view can change anything here (hazard 9). */
void worker_fence(struct worker *worker)
{
    struct engine *engine = &worker->engine;
    const struct store *store = &worker->store;
    bool prepared = worker->barrier.phase == BARRIER_READY;

    if (worker->barrier.phase == BARRIER_STOPPED)
        return;
    worker->barrier.phase = BARRIER_STOPPED;
    close_links(worker);
    engine_halt(engine);
    verify_halt(worker);
    pin_halt(worker);
    if (engine->failed) {
        worker->counters.epochs_failed++;
        worker->starved_until_ns =
            engine->now_ns + STARVED_TIMEOUTS * worker->config->failure_timeout_ns;
    }

    struct report report = {
        .prepared_through = prepared ? store->epoch : store->epoch - 1,
        .open_epoch = store->epoch,
        .durable = worker->durability.synced,
        .acknowledged = engine->terms.acknowledged,
        .max_ts = store->max_ts,
        .epoch_flags = barrier_memory_flags(worker),
    };

    worker->prepared_through = report.prepared_through;
    worker_tell_control(worker, (struct note){.kind = NOTE_FENCED, .report = report});
}

static void settle_epoch(struct worker *worker, const struct view *view)
{
    struct worker_counters *counters = &worker->counters;
    bool written = undo_used(&worker->store.undo) > 0;

    if (worker->store.epoch <= view->committed_through) {
        counters->recoveries_committed++;
        store_commit(&worker->store, view->first_epoch);
    } else {
        counters->recoveries_rolled_back += written;
        outbox_roll_back(&worker->engine);
        store_rollback(&worker->store, view->first_epoch);
    }
}

/* The cluster has gone on without this lcore, so its rows are stale and its replies unfounded. */
static void drop_everything(struct worker *worker)
{
    struct store_config config = worker->store.config;

    worker->counters.evictions++;
    outbox_abandon(&worker->engine);
    if (config.log != NULL)
        log_rollback(config.log);
    store_init(&worker->store, &config, worker->store.memory);
    FOR_EACH_PARTITION (p, worker)
        worker->catchup.copies[p] = (struct copy){0};
}

static struct route route_of(const struct worker *worker, unsigned partition)
{
    const struct node_config *config = worker->config;
    const struct wire_partition *place = &worker->view.placement[partition];
    const struct engine *engine = &worker->engine;
    bool everywhere = partition >= config->partitions;
    unsigned lcore = partition % config->lcores;
    uint64_t copies = place->replicas | place->joining;
    struct route route = {
        .copies = copies,
        .primary = (uint16_t)engine_worker(engine, place->primary, lcore),
        .reader = (uint16_t)engine_worker(engine, place->primary, lcore),
        .lcore = (uint8_t)lcore,
        .local = lcore == worker->lcore && has_node(copies, config->self),
        .whole = lcore == worker->lcore && has_node(place->replicas, config->self),
    };

    if (has_node(place->replicas, config->self) && (config->options.local_reads || everywhere))
        route.reader = (uint16_t)engine_worker(engine, config->self, lcore);
    return route;
}

static void set_routes(struct worker *worker, bool survivor)
{
    struct engine *engine = &worker->engine;

    for (unsigned p = 0; p < worker->view.partition_count; p++) {
        struct route before =
            survivor ? engine->terms.routes[p] : (struct route){.primary = UINT16_MAX};

        terms_set_route(engine, p, route_of(worker, p));
        if (engine->terms.routes[p].local != before.local) {
            store_drop(&worker->store, p);
            if (survivor && worker->config->on_disk)
                log_mark(&worker->durability.log, LOG_DROP, worker->store.epoch - 1, p);
        }
        if (survivor && engine->terms.routes[p].primary == engine->self &&
            before.primary != engine->self)
            worker->counters.promotions++;
    }
}

static void open_links(struct worker *worker)
{
    struct engine *engine = &worker->engine;

    FOR_EACH_NODE (node, worker->view.members) {
        for (unsigned lcore = 0; lcore < worker->config->lcores; lcore++) {
            unsigned peer = engine_worker(engine, node, lcore);
            struct address address = worker->view.roster.addresses[node];

            worker->peer_end = peer + 1;
            address.port += lcore;
            if (peer != engine->self)
                peers_attach(engine, peer, rpc_pair(worker->rpc, address, worker->view.session),
                             worker->view.first_epoch);
        }
    }
}

static void join_view(struct worker *worker)
{
    const struct node_roster *roster = &worker->view.roster;
    uint64_t ring = roster->voters & ~roster->leaving;
    unsigned before = count_nodes(ring & (node_bit(worker->config->self) - 1));
    unsigned workers = count_nodes(ring) * worker->config->lcores;

    terms_join_view(&worker->engine, worker->view.floor,
                    (before * worker->config->lcores + worker->lcore) % workers, workers);
}

/* The log must say which partitions are no longer to be trusted, and that the view has begun. */
static void log_view(struct worker *worker)
{
    struct log *log = &worker->durability.log;
    const struct view *view = &worker->view;

    if (view->cold)
        FOR_EACH_PARTITION (p, worker)
            if (!worker->engine.terms.routes[p].whole)
                log_mark(log, LOG_DROP, view->first_epoch - 1, p);
    log_mark(log, LOG_COMMIT, view->first_epoch - 1, 0);
    durability_enter_view(worker);
}

void worker_finish_install(struct worker *worker)
{
    struct engine *engine = &worker->engine;
    const struct view *view = &worker->view;

    assert(worker->member && worker->store.epoch == view->first_epoch);
    worker_tell_control(worker, (struct note){.kind = NOTE_INSTALLED});
    if (worker->config->on_disk)
        log_view(worker);
    durability_committed(worker);
    open_links(worker);
    catchup_install(worker);
    barrier_open(worker, view->epoch_flags);

    /* Nodes load at their own pace, and the barrier would take the slowest for dead. */
    if (view->cold) {
        worker_fence(worker);
        return;
    }
    terms_refuse(engine, NULL);
    worker->status.refusing = false;
    worker->status.reason[0] = '\0';
}

/* The planner works from heartbeats, which without keys anyone can forge. */
static bool can_follow(const struct worker *worker, const struct view *view, bool keeps_memory)
{
    const struct store *store = &worker->store;

    if (view->first_epoch <= store->epoch || view->first_epoch <= view->committed_through ||
        view->floor >= TS_LIMIT)
        return false;
    /* It loses no epoch that has committed here (hazard 4), and breaks no lease (hazard 3). */
    return !keeps_memory ||
           (view->committed_through >= store->epoch - 1 &&
            view->committed_through <= worker->prepared_through && view->floor >= store->max_ts);
}

void worker_install(struct worker *worker, const struct view *view)
{
    struct engine *engine = &worker->engine;
    unsigned self = worker->config->self;
    bool member = view_has(view, self, worker->shared->incarnation);
    bool survivor = member && has_node(view->survivors, self);
    bool keeps_memory = survivor && !view->cold;

    worker_fence(worker);
    assert(!keeps_memory || (worker->member && worker->view.id == view->id - 1));
    if (!plausible(can_follow(worker, view, keeps_memory))) {
        shared_fatal(worker->shared,
                     "view %" PRIu32 " does not follow from what this node holds at epoch %" PRIu64,
                     view->id, worker->store.epoch);
        return;
    }
    terms_enter_view(engine, view->id);
    if (keeps_memory)
        settle_epoch(worker, view);
    else if (worker->member)
        drop_everything(worker);
    view_copy(&worker->view, view);
    worker->member = member;
    worker->store.epoch = view->first_epoch;
    if (!member) {
        worker_tell_control(worker, (struct note){.kind = NOTE_INSTALLED});
        return;
    }
    worker->counters.views++;
    store_extend(&worker->store, &worker->store.max_ts, view->floor);
    join_view(worker);
    set_routes(worker, keeps_memory);
    if (survivor && view->cold) {
        worker->counters.cold_starts++;
        durability_load(worker, view->committed_through);
        return;
    }
    if (!survivor)
        durability_reset(worker);
    worker_finish_install(worker);
}
