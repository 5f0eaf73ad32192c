/* What an lcore tells clients about itself, and the requests that are not transactions. */
#include <inttypes.h>
#include <stdio.h>

#include "ctrl/lcore/worker.h"
#include "ctrl/membership/planner.h"
#include "store/scan.h"

#define COUNTER_NAME_MAX 128

static void send_map(struct worker *worker, struct client_handle client, uint32_t tag)
{
    const struct node_config *config = worker->config;
    const struct catalog *catalog = worker->shared->catalog;
    const struct node_roster *roster = &worker->view.roster;
    struct wire_map *map = &worker->map;
    const char *reason = worker->status.reason;

    if (worker->barrier.phase == BARRIER_STOPPED && reason[0] == '\0')
        reason = "the view is changing";
    map->view = worker->view.id;
    map->self = (uint8_t)config->self;
    map->node_count =
        (uint8_t)(64 - __builtin_clzll(roster_known(roster) | node_bit(config->self)));
    map->lcores = (uint8_t)config->lcores;
    map->replicas = (uint8_t)config->replicas;
    map->partitions = (uint16_t)config->partitions;
    map->table_count = (uint8_t)(catalog->table_count - TABLE_DEFAULT);
    map->members = worker->view.members;
    map->reachable = worker->status.reachable;
    snprintf(map->protocol, sizeof(map->protocol), "%s", protocol_name(config->options.protocol));
    snprintf(map->reason, sizeof(map->reason), "%s", reason);
    map->voters = roster->voters;
    map->invited = roster->invited;
    map->draining = roster->draining;
    map->leaving = roster->leaving;
    map->on_disk = config->on_disk;
    map->raft_voters = worker->status.raft_voters;
    map->raft_leader = worker->status.raft_leader;
    memset(map->management, 0, sizeof(map->management));
    memset(map->nodes, 0, sizeof(map->nodes));
    map->nodes[config->self] = config->addresses[config->self];
    FOR_EACH_NODE (node, roster_known(roster)) {
        map->nodes[node] = roster->addresses[node];
        map->management[node] = roster->management[node];
    }
    memcpy(map->placement, worker->view.placement,
           worker->view.partition_count * sizeof(map->placement[0]));
    for (unsigned i = 0; i < map->table_count; i++)
        map->tables[i] = catalog->tables[TABLE_DEFAULT + i].shape;

    uint8_t *body = client_reply(&worker->engine, client, reply_header(&worker->engine, tag),
                                 wire_map_size(map));

    if (body != NULL)
        wire_put_map(body, map);
}

/* The counters are listed twice: to measure them, and then, with `at` set, to write them. */
struct listing {
    uint8_t *at;
    size_t size;
};

static void list(struct listing *listing, const char *name, uint64_t value)
{
    struct wire_counter counter = {(uint8_t)strlen(name), name, value};

    listing->size += wire_counter_size(&counter);
    if (listing->at != NULL)
        listing->at = wire_put_counter(listing->at, &counter);
}

static void list_histogram(struct listing *listing, const char *name,
                           const struct histogram *histogram)
{
    char bucket[COUNTER_NAME_MAX];

    for (unsigned i = 0; i < HISTOGRAM_BUCKETS; i++) {
        if (histogram->counts[i] == 0)
            continue;
        snprintf(bucket, sizeof(bucket), "%s/%" PRIu64, name, histogram_upper_bound_ns(i));
        list(listing, bucket, histogram->counts[i]);
    }
}

static void list_of_procedure(struct listing *listing, const char *procedure, const char *name,
                              uint64_t value)
{
    char path[COUNTER_NAME_MAX];

    if (value == 0)
        return;
    snprintf(path, sizeof(path), "procedure/%s/%s", procedure, name);
    list(listing, path, value);
}

static void list_procedure(struct listing *listing, const char *procedure,
                           const struct outcome_counters *counters)
{
#define X(name) list_of_procedure(listing, procedure, #name, counters->name);
    OUTCOME_COUNTERS(X)
#undef X
}

static void list_gauges(struct listing *listing, const struct worker *worker)
{
    const struct store *store = &worker->store;

    list(listing, "epoch", store->epoch);
    list(listing, "acknowledged", worker->engine.acknowledged);
    list(listing, "rows", store->user.rows);
    list(listing, "records", store->system.rows);
    list(listing, "memory_used", store->heap.used);
    list(listing, "memory_limit", store->heap.size / 8 * 7);
    list(listing, "buffer_used", worker->buffers.used);
    list(listing, "client_memory", rpc_client_memory(worker->rpc));
    list(listing, "clients", worker->engine.clients.count);
    list(listing, "load_running", load_running(&worker->engine.load));
    list(listing, "partitions_joining", worker->member ? worker->catchup.joining : 0);
    list(listing, "partitions_copied", worker->member ? worker->catchup.done : 0);
}

static void list_counters(struct listing *listing, const struct worker *worker,
                          const struct node_host_counter *host, unsigned host_count)
{
    const struct engine *engine = &worker->engine;
    const struct catalog *catalog = worker->shared->catalog;

    list_gauges(listing, worker);
#define X(name) list(listing, #name, engine->counters.outcomes.name);
    OUTCOME_COUNTERS(X)
#undef X
#define X(name) list(listing, #name, engine->counters.name);
    TXN_COUNTERS(X)
#undef X
#define X(name) list(listing, #name, rpc_counters(worker->rpc)->name);
    RPC_COUNTERS(X)
#undef X
    for (unsigned i = 0; i < host_count; i++)
        list(listing, host[i].name, host[i].value);
    for (unsigned i = 0; i < catalog->procedure_count; i++)
        list_procedure(listing, catalog->procedures[i].definition->name, &engine->procedures[i]);
    list_procedure(listing, "(read)", &engine->procedures[PROCEDURE_READ]);
    list_procedure(listing, "(scan)", &engine->procedures[PROCEDURE_SCAN]);
    list_procedure(listing, "(interactive)", &engine->procedures[PROCEDURE_COMMIT]);
    list_histogram(listing, "latency_ns", &engine->latency);
    list_histogram(listing, "commit_request_ns", &engine->commit_request);
    list_histogram(listing, "epoch_ns", &worker->epoch_time);
    list_histogram(listing, "barrier_ns", &worker->barrier_time);
}

static unsigned read_host_counters(const struct worker *worker, struct node_host_counter *counters)
{
    const struct node_host *host = &worker->shared->host;

    return host->counters != NULL ? host->counters(host->context, worker->lcore, counters) : 0;
}

/* Beside procedures' counters and buckets, with their longest names, there are under 256. */
_Static_assert((PROCEDURE_END * sizeof(struct outcome_counters) / 8 + 256) *
                           (COUNTER_NAME_MAX + 8) +
                       4UL * HISTOGRAM_BUCKETS * 48 <=
                   NODE_LISTING_MAX,
               "a listing could overflow");

void worker_list_counters(const struct worker *worker, struct node_listing *copy)
{
    struct node_host_counter extra[NODE_HOST_COUNTERS_MAX];
    unsigned count = read_host_counters(worker, extra);
    struct listing listing = {.at = copy->bytes};

    list_counters(&listing, worker, extra, count);
    copy->size = listing.size;
    atomic_store_explicit(&copy->pending, false, memory_order_release);
}

static void send_counters(struct worker *worker, struct client_handle client, uint32_t tag)
{
    struct node_host_counter extra[NODE_HOST_COUNTERS_MAX];
    unsigned count = read_host_counters(worker, extra);
    struct listing listing = {0};

    list_counters(&listing, worker, extra, count);
    listing.at =
        client_reply(&worker->engine, client, reply_header(&worker->engine, tag), listing.size);
    if (listing.at != NULL)
        list_counters(&listing, worker, extra, count);
}

/* For what needs a view that is in force, and cannot wait for the next as a transaction does. */
static bool refuse_between_views(struct worker *worker, struct client_handle client, uint32_t tag)
{
    struct engine *engine = &worker->engine;

    if (worker->barrier.phase != BARRIER_STOPPED)
        return false;
    client_answer(engine, client, tag, WIRE_UNAVAILABLE,
                  engine->refusal != NULL ? engine->refusal : "the view is changing");
    return true;
}

static void control_load(struct worker *worker, struct client_handle client,
                         const struct wire_request *request, struct reader *body)
{
    struct engine *engine = &worker->engine;
    const char *error = "the request is malformed";
    struct wire_load order;

    if (wire_get_load(body, &order)) {
        if (order.generator != 0 && refuse_between_views(worker, client, request->tag))
            return;
        error = load_control(engine, &order, request->flags & WIRE_SNAPSHOT);
    }
    client_answer(engine, client, request->tag, error != NULL ? WIRE_INVALID : WIRE_OK, error);
}

static const char *check_order(const struct worker *worker, const struct wire_order *order)
{
    struct node_roster roster = worker->view.roster;

    if (order->action != ORDER_RECOVER)
        return roster_order(&roster, order, worker->config, worker->view.members);
    if (!has_node(order->keep, worker->config->self) || (order->keep & ~roster.voters))
        return "the nodes to keep must be in the cluster, with this one among them";
    if (roster.voters != order->keep && is_majority(&roster, worker->status.reachable))
        return "this node hears a majority, so there is nothing to recover from; if some of those "
               "nodes are blank, stop them first";
    if (worker->status.reachable & roster.voters & ~order->keep)
        return "this node still hears a node that is not among those to keep";
    if (worker->member && first_uncovered(&worker->view, order->keep) >= 0)
        return "the nodes to keep have no copy of some partitions: restore a backup instead";
    return NULL;
}

static void take_order(struct worker *worker, struct client_handle client, uint32_t tag,
                       struct reader *body)
{
    struct note note = {.kind = NOTE_ORDER, .order.version = worker->view.roster.version};
    const struct wire_order *order = &note.order.body;
    const char *error = "the request is malformed";

    if (wire_get_order(body, &note.order.body))
        error = check_order(worker, order);
    if (error == NULL &&
        (order->action != ORDER_RECOVER || order->keep != worker->view.roster.voters ||
         worker->status.raft_leader == 0))
        worker_tell_control(worker, note);
    client_answer(&worker->engine, client, tag, error != NULL ? WIRE_INVALID : WIRE_OK, error);
}

static void refuse_malformed(struct engine *engine, struct client_handle client, uint32_t tag)
{
    engine->counters.requests_malformed++;
    client_answer(engine, client, tag, WIRE_INVALID,
                  "the request is malformed, or of a kind that this server does not know");
}

void admin_serve(struct worker *worker, struct client_handle handle,
                 const struct wire_request *request, struct reader *body)
{
    struct engine *engine = &worker->engine;

    switch (request->kind) {
    case WIRE_MAP:
        send_map(worker, handle, request->tag);
        break;
    case WIRE_COUNTERS:
        send_counters(worker, handle, request->tag);
        break;
    case WIRE_LOAD:
        control_load(worker, handle, request, body);
        break;
    case WIRE_ORDER:
        take_order(worker, handle, request->tag, body);
        break;
    case WIRE_VERIFY:
    case WIRE_BACKUP:
        if (refuse_between_views(worker, handle, request->tag))
            break;
        if (request->kind == WIRE_VERIFY)
            verify_submit(worker, handle, request->tag, body);
        else
            pin_serve(worker, handle, request->tag, body);
        break;
    default:
        refuse_malformed(engine, handle, request->tag);
    }
}

void worker_serve(struct worker *worker, struct client *client, const struct rpc_message *message)
{
    struct engine *engine = &worker->engine;
    struct reader body = reader_of(message->data, message->size);
    struct wire_request request;

    if (!wire_get_request(&body, &request))
        refuse_malformed(engine, client_handle(engine, client), request.tag);
    else if (request.kind == WIRE_READ || request.kind == WIRE_SCAN ||
             request.kind == WIRE_COMMIT || request.kind == WIRE_CALL)
        client_submit(engine, client, &request, &body);
    else
        admin_queue_submit(worker, client, &request, &body);
}

void worker_audit(struct worker *worker, struct node_audit *audit)
{
    const struct store *store = &worker->store;
    const struct engine *engine = &worker->engine;
    struct store_census census = store_census(store);
    struct stretch stretch;

    *audit = (struct node_audit){
        .view = worker->view.id,
        .serving = worker->barrier.phase != BARRIER_STOPPED,
        .idle = engine_idle(engine) && engine->ended == 0 && undo_used(&store->undo) == 0 &&
                worker->barrier.phase <= BARRIER_OPEN && !engine->expiry.sweeping &&
                !worker->durability.loading &&
                (!worker->member || engine->acknowledged == store->epoch - 1) &&
                (!worker->member || worker->catchup.joining == 0),
        .locks = census.locks,
        .tombstones = census.tombstones,
        .leaked_bytes = census.leaked_bytes,
        .buffer_bytes = engine->buffer_bytes,
    };
    FOR_EACH_PARTITION (p, worker) {
        struct digest digest = {0};

        stretch.last = UINT64_MAX;
        do {
            store_scan(store, p, stretch.last + 1, UINT64_MAX, SIZE_MAX, &stretch);
            digest_add(&digest, &stretch);
            for (unsigned i = 0; i < stretch.count; i++)
                audit->records += row_is_record(stretch.entries[i].row);
        } while (stretch.last != UINT64_MAX);
        audit->partitions[p].whole =
            worker->member && has_node(worker->view.placement[p].replicas, worker->config->self);
        audit->partitions[p].rows = digest.rows;
        audit->partitions[p].checksum = digest.checksum;
    }
}
