#include "ctrl/lcore/worker.h"

#include "base/units.h"
#include "ctrl/lcore/admin.h"
#include "ctrl/parts.h"

/* A client that acknowledges nothing for this long has gone. */
#define CLIENT_TIMEOUT_NS (10 * NS_PER_S)

/* Clients' links may pin this part of the buffers, which is less than SHARE_REQUESTS. */
#define CLIENT_MEMORY_DIVISOR 4

static struct store_config store_config_of(const struct node_config *config, unsigned lcore)
{
    return (struct store_config){
        .size = config->store_size,
        .seed = config->cluster_id,
        .partition_count = config->partitions + config->lcores,
        .first = lcore,
        .stride = config->lcores,
    };
}

static size_t heap_size(const struct node_config *config)
{
    return config->buffer_size / HEAP_UNIT * HEAP_UNIT;
}

/* The store, the worker itself, its buffers and its log, in that order. */
size_t worker_memory_size(const struct node_config *config)
{
    struct store_config store = store_config_of(config, 0);

    return store_memory_size(&store) + sizeof(struct worker) +
           heap_size(config) * (config->on_disk ? 2 : 1);
}

void worker_tell_control(struct worker *worker, struct note note)
{
    struct shared *shared = worker->shared;

    note.view = worker->view.id;
    if (mailbox_post(&shared->mail[worker->lcore].to_control, &note))
        shared->host.wake_control(shared->host.context);
}

static void *allocate(void *context, size_t size)
{
    return heap_allocate(&((struct worker *)context)->buffers, size);
}

static void release(void *context, void *memory)
{
    heap_free(&((struct worker *)context)->buffers, memory);
}

static void transmit(void *context, struct address to, const uint8_t *data, size_t size)
{
    const struct worker *worker = context;

    worker->shared->host.transmit(worker->shared->host.context, worker->lcore, to, data, size);
}

static bool take_control(struct worker *worker, unsigned from, const struct rpc_message *message)
{
    struct reader reader = reader_of(message->data, message->size);
    uint8_t type = get_u8(&reader);

    if (type <= BARRIER_PREPARED)
        return barrier_receive(worker, from, type, &reader);
    if (type <= CATCHUP_END)
        return catchup_receive(worker, from, type, &reader);
    if (type <= VERIFY_DIGEST)
        return verify_receive(worker, from, type, &reader);
    return type <= DURABILITY_ACKNOWLEDGED && durability_receive(worker, from, type, &reader);
}

static bool take_ops(struct worker *worker, unsigned from, const struct rpc_message *messages,
                     unsigned count)
{
    if (!plausible(barrier_allows(worker, messages, count)))
        return false;
    engine_receive(&worker->engine, from, messages, count);
    return true;
}

static void take_from_peer(struct worker *worker, unsigned from, const struct rpc_message *messages,
                           unsigned count)
{
    struct engine *engine = &worker->engine;

    for (unsigned i = 0; i < count && !engine->failed;) {
        unsigned run = 0;

        while (i + run < count && messages[i + run].data[0] < OP_EPOCH)
            run++;
        if (run > 0 ? !take_ops(worker, from, messages + i, run)
                    : !take_control(worker, from, &messages[i]))
            engine_refuse_peer(engine);
        i += run > 0 ? run : 1;
    }
}

static void on_messages(void *context, struct rpc_link *link, const struct rpc_message *messages,
                        unsigned count)
{
    struct worker *worker = context;
    int peer = peers_find(&worker->engine, link);

    if (peer >= 0) {
        take_from_peer(worker, (unsigned)peer, messages, count);
        return;
    }

    struct client *client = rpc_user(link);

    /* A reply that finds no memory disconnects its client. */
    for (unsigned i = 0; i < count && client->link != NULL; i++)
        admin_dispatch(worker, client, &messages[i]);
    if (client->link != NULL)
        client_throttle(&worker->engine, client);
}

static void on_datagram(void *context, struct address from, const uint8_t *data, size_t size)
{
    struct worker *worker = context;
    struct note note = {.kind = NOTE_HEARTBEAT,
                        .heartbeat = {.address = from, .received_ns = worker->engine.now_ns}};

    if (worker->lcore != 0 || !heartbeat_get(data, size, &note.heartbeat.body)) {
        engine_count_malformed(&worker->engine);
        return;
    }

    struct reader echo = reader_of(data + HEARTBEAT_ECHO_OFFSET, HEARTBEAT_ECHO_SIZE);

    /* Without keys an echo would prove nothing, and only delay the first contact. */
    note.heartbeat.unproven =
        worker->config->key.role != RPC_ROLE_NONE &&
        !heartbeat_filter_admit(&worker->heartbeat_filter, &note.heartbeat.body, echo,
                                worker->engine.now_ns);
    worker->counters.heartbeats_stale += note.heartbeat.unproven;
    /* Before its first view, a node may not know whom to send the heartbeats that are echoed. */
    if (!note.heartbeat.unproven || worker->view.id == 0)
        worker_tell_control(worker, note);
}

static void on_opened(void *context, struct rpc_link *link)
{
    client_add(&((struct worker *)context)->engine, link);
}

static void on_closed(void *context, struct rpc_link *link, enum rpc_close_cause cause)
{
    struct worker *worker = context;
    int peer = peers_find(&worker->engine, link);

    (void)cause;
    if (peer >= 0) {
        peers_detach(&worker->engine, (unsigned)peer);
        engine_fail(&worker->engine);
    } else if (rpc_user(link) != NULL) {
        client_remove(&worker->engine, rpc_user(link));
    }
}

static struct rpc *create_rpc(struct worker *worker, uint64_t seed)
{
    struct address first = worker->config->addresses[worker->config->self];
    const struct rpc_config config = {
        .cluster_id = worker->config->cluster_id,
        .seed = seed,
        .packet_size = worker->config->packet_size,
        .accept_max = worker->config->clients_max,
        .link_timeout_ns = CLIENT_TIMEOUT_NS,
        .client_memory = heap_size(worker->config) / CLIENT_MEMORY_DIVISOR,
        .key = worker->config->key,
        .address = {first.ip, (uint16_t)(first.port + worker->lcore)},
    };
    const struct rpc_host host = {
        .context = worker,
        .allocate = allocate,
        .release = release,
        .transmit = transmit,
        .messages = on_messages,
        .datagram = on_datagram,
        .opened = on_opened,
        .closed = on_closed,
    };

    return rpc_create(&config, &host);
}

static void open_log(struct worker *worker)
{
    const struct catalog *catalog = worker->shared->catalog;
    struct log *log = &worker->durability.log;
    size_t size = heap_size(worker->config);

    worker->durability.queue = worker->shared->mail[worker->lcore].disk_queue;
    log_init(log, (uint8_t *)(worker + 1) + size, size);
    for (unsigned i = 0; i < catalog->table_count; i++)
        log->table_ids[i] = catalog_log_id(catalog, i);
}

struct worker *worker_create(struct shared *shared, unsigned lcore, uint64_t seed, void *memory)
{
    const struct node_config *config = &shared->config;
    struct store_config store = store_config_of(config, lcore);
    struct worker *worker = (void *)((uint8_t *)memory + store_memory_size(&store));
    const struct engine_config engine = {
        .catalog = shared->catalog,
        .options = config->options,
        .node = config->self,
        .lcore = lcore,
        .lcores = config->lcores,
        .partitions = config->partitions,
        .clients_max = config->clients_max,
        .epoch_ns = config->epoch_ns,
        .forget_after_ns = config->forget_after_ns,
        .seed = seed,
        .now_ns = shared->host.now_ns,
        .context = shared->host.context,
    };

    memset(worker, 0, sizeof(*worker));
    worker->shared = shared;
    worker->config = config;
    worker->lcore = lcore;
    worker->status = (struct status){
        .reachable = node_bit(config->self), .refusing = true, .reason = "the node is starting"};
    worker->heartbeat_filter.incarnation = shared->incarnation;
    worker->heartbeat_filter.failure_timeout_ns = config->failure_timeout_ns;
    STAILQ_INIT(&worker->admin_queue.queue);
    STAILQ_INIT(&worker->verifier.queue);
    STAILQ_INIT(&worker->pin.saved);
    roster_of_config(&worker->view.roster, config);
    if (config->on_disk) {
        open_log(worker);
        store.log = &worker->durability.log;
    }
    store_init(&worker->store, &store, memory);
    worker->store.epoch = 1;
    heap_init(&worker->buffers, worker + 1, heap_size(config));
    engine_init(&worker->engine, &engine, &worker->store, &worker->buffers);
    terms_refuse(&worker->engine, worker->status.reason);
    worker->rpc = create_rpc(worker, seed);
    assert(worker->rpc != NULL);
    return worker;
}

void worker_destroy(struct worker *worker)
{
    store_abandon(&worker->store);
    heap_abandon(&worker->buffers);
    heap_abandon(&worker->durability.log.heap);
}

static void take_note(struct worker *worker, const struct note *note)
{
    uint8_t datagram[HEARTBEAT_SIZE];

    switch (note->kind) {
    case NOTE_HEARTBEAT:
        heartbeat_put(datagram, &note->heartbeat.body);
        heartbeat_filter_put_echo(&worker->heartbeat_filter, note->heartbeat.to,
                                  datagram + HEARTBEAT_ECHO_OFFSET);
        rpc_send_datagram(worker->rpc, note->heartbeat.address, datagram, sizeof(datagram));
        break;
    case NOTE_INSTALL:
        worker_install(worker, &worker->shared->offered);
        break;
    case NOTE_FENCE:
        worker_fence(worker);
        break;
    case NOTE_COUNTERS:
        admin_list_counters(worker, note->listing);
        break;
    case NOTE_COMMIT:
        barrier_decide(worker, note->epoch.number, note->epoch.flags);
        break;
    default:
        worker->status = note->status;
        if (worker->barrier.phase == BARRIER_STOPPED)
            terms_refuse(&worker->engine, worker->status.refusing ? worker->status.reason : NULL);
    }
}

static uint64_t serve(struct worker *worker)
{
    uint64_t due_ns = engine_run(&worker->engine);

    due_ns = earliest(due_ns, verify_poll(worker));
    due_ns = earliest(due_ns, catchup_poll(worker));
    due_ns = earliest(due_ns, pin_poll(worker));
    return earliest(due_ns, barrier_poll(worker));
}

/* What the disk has done may let replies go, or an epoch open. */
static uint64_t poll_disk(struct worker *worker)
{
    uint64_t acknowledged = worker->engine.terms.acknowledged;
    uint64_t due_ns = durability_poll(worker);

    return worker->engine.terms.acknowledged != acknowledged ? 0 : due_ns;
}

const struct txn_counters *node_counters(const struct node *node, unsigned lcore)
{
    return &node->workers[lcore]->engine.counters;
}

const struct worker_counters *node_worker_counters(const struct node *node, unsigned lcore)
{
    return &node->workers[lcore]->counters;
}

uint64_t worker_poll(struct worker *worker, const struct rpc_packet *packets, unsigned count)
{
    struct shared *shared = worker->shared;
    struct engine *engine = &worker->engine;
    uint64_t due_ns = RPC_NEVER;
    struct note note;

    engine_read_clock(engine);
    while (mailbox_take(&shared->mail[worker->lcore].to_lcore, &note))
        take_note(worker, &note);
    terms_set_lease(engine, atomic_load_explicit(&shared->lease_until_ns, memory_order_relaxed));
    if (count > 0)
        rpc_receive(worker->rpc, packets, count, engine->now_ns);
    if (worker->admin_queue.count > 0)
        due_ns = admin_queue_poll(worker);
    if (worker->barrier.phase != BARRIER_STOPPED && !engine->failed)
        due_ns = earliest(due_ns, serve(worker));
    due_ns = earliest(due_ns, poll_disk(worker));
    if (engine->failed)
        worker_fence(worker);
    load_expire(engine);
    if (store_reclaim(&worker->store))
        due_ns = 0;
    rpc_flush(worker->rpc, engine->now_ns);

    /* The flush may have freed buffers, resumed a client or lost a link. */
    clients_resume(engine);
    if (worker->barrier.phase != BARRIER_STOPPED && (engine->failed || engine_can_admit(engine)))
        return 0;
    return earliest(due_ns, rpc_deadline_ns(worker->rpc));
}
