#include "tests/unit/mock_cluster.h"

#include <bsd/sys/queue.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/param.h>

#define FIRST_IP 0x7f000101
#define FIRST_PORT 7000
#define WORKERS (MOCK_NODES * MOCK_LCORES)
#define LATENCY_NS 50000
#define PATIENCE_NS (20000 * NS_PER_MS)
#define REQUESTS_MAX 70000

struct packet {
    STAILQ_ENTRY(packet) entry;
    unsigned worker; /* at the cluster's end */
    size_t size;
    uint8_t data[RPC_PACKET_DEFAULT];
};

STAILQ_HEAD(packets, packet);

struct mock mock;

static struct worker {
    unsigned index;
    struct rpc *rpc;
} workers[WORKERS];

static struct packets to_cluster, to_client, lent;
static struct mock_request *requests[REQUESTS_MAX];
static size_t request_count, seen_count;

static struct address address_of(unsigned worker)
{
    return (struct address){FIRST_IP + worker / MOCK_LCORES, FIRST_PORT + worker % MOCK_LCORES};
}

static void enqueue(struct packets *queue, unsigned worker, const uint8_t *data, size_t size)
{
    struct packet *packet;

    assert_in_range(worker, 0, WORKERS - 1);
    if (mock.nodes[worker / MOCK_LCORES].cut_off)
        return;
    packet = calloc(1, sizeof(*packet));
    packet->worker = worker;
    packet->size = size;
    memcpy(packet->data, data, size);
    STAILQ_INSERT_TAIL(queue, packet, entry);
}

static void discard(struct packets *queue)
{
    struct packet *packet;

    while ((packet = STAILQ_FIRST(queue)) != NULL) {
        STAILQ_REMOVE_HEAD(queue, entry);
        free(packet);
    }
}

static uint8_t *start_reply(const struct mock_request *request, unsigned status, unsigned flags,
                            size_t size)
{
    struct wire_reply reply = {status, flags, request->header.tag,
                               mock.nodes[request->node].map.view, mock.epoch};

    assert_non_null(request->link);
    return wire_put_reply(rpc_reserve(request->link, WIRE_REPLY_SIZE + size), &reply);
}

void mock_reply(const struct mock_request *request, enum wire_status status, unsigned flags,
                const char *text)
{
    put_bytes(start_reply(request, status, flags, strlen(text)), text, strlen(text));
}

void mock_reply_body(const struct mock_request *request, const void *body, size_t size)
{
    put_bytes(start_reply(request, WIRE_OK, 0, size), body, size);
}

void mock_reply_row(const struct mock_request *request, const char *value, uint64_t version,
                    uint64_t epoch)
{
    struct wire_row row = {version, epoch, strlen(value), (const uint8_t *)value};

    assert_int_equal(request->header.kind, WIRE_READ);
    wire_put_row(start_reply(request, WIRE_OK, 0, wire_row_size(&row)), &row);
}

static void keep_request(const struct mock_request *head, struct reader body)
{
    struct mock_request *request = malloc(sizeof(*request));
    unsigned kind = head->header.kind;

    assert_true(request_count < REQUESTS_MAX);
    requests[request_count++] = request;
    *request = *head;
    request->body = malloc(body.left + 1);
    request->body_size = body.left;
    put_bytes(request->body, body.at, body.left);
    body.at = request->body;
    if (kind == WIRE_COMMIT)
        request->start_epoch = get_u64(&body);
    for (; (kind == WIRE_COMMIT || kind == WIRE_READ) && body.left > 0; request->entry_count++)
        assert_true(wire_get_entry(
            &body, &request->entries[MIN(request->entry_count, MOCK_ENTRIES_MAX - 1)]));
    if (mock.serve != NULL)
        mock.serve(request);
}

static void on_messages(void *context, struct rpc_link *link, const struct rpc_message *messages,
                        unsigned count)
{
    const struct worker *worker = context;
    struct mock_request head = {
        .node = worker->index / MOCK_LCORES,
        .lcore = worker->index % MOCK_LCORES,
        .link = link,
    };
    const struct wire_map *map = &mock.nodes[head.node].map;

    for (unsigned i = 0; i < count; i++) {
        struct reader body = reader_of(messages[i].data, messages[i].size);

        assert_true(wire_get_request(&body, &head.header));
        if (head.header.kind == WIRE_MAP)
            wire_put_map(start_reply(&head, WIRE_OK, 0, wire_map_size(map)), map);
        else
            keep_request(&head, body);
    }
}

static void on_closed(void *context, struct rpc_link *link, enum rpc_close_cause cause)
{
    (void)context;
    (void)cause;
    for (size_t i = 0; i < request_count; i++) {
        if (requests[i]->link == link)
            requests[i]->link = NULL;
    }
}

static void transmit(void *context, struct address to, const uint8_t *data, size_t size)
{
    (void)to;
    enqueue(&to_client, ((const struct worker *)context)->index, data, size);
}

static void *allocate(void *context, size_t size)
{
    (void)context;
    return malloc(size);
}

static void release(void *context, void *memory)
{
    (void)context;
    free(memory);
}

static void start_worker(unsigned index)
{
    struct rpc_config config = {
        .cluster_id = rpc_cluster_id("mock"),
        .seed = mock.now_ns + index,
        .accept_max = 16,
    };
    struct rpc_host host = {
        .context = &workers[index],
        .allocate = allocate,
        .release = release,
        .transmit = transmit,
        .messages = on_messages,
        .closed = on_closed,
    };

    workers[index] = (struct worker){index, rpc_create(&config, &host)};
}

void mock_restart(unsigned node)
{
    for (unsigned i = node * MOCK_LCORES; i < (node + 1) * MOCK_LCORES; i++) {
        rpc_destroy(workers[i].rpc);
        start_worker(i);
    }
    for (size_t i = 0; i < request_count; i++) {
        if (requests[i]->node == node)
            requests[i]->link = NULL;
    }
}

void mock_evict(unsigned node)
{
    for (unsigned other = 0; other < MOCK_NODES; other++) {
        struct wire_map *map = &mock.nodes[other].map;

        if (other == node)
            continue;
        map->view++;
        map->members &= ~(1ULL << node);
        for (unsigned i = 0; i < MOCK_PARTITIONS + MOCK_LCORES; i++) {
            map->placement[i].replicas = map->members;
            if (map->placement[i].primary == node)
                map->placement[i].primary = (node + 1) % MOCK_NODES;
        }
    }
}

/* One step of the cluster and the clock. */
static bool advance(void *context, uint64_t until_ns)
{
    static const struct address client_address = {FIRST_IP - 1, FIRST_PORT};
    bool quiet = STAILQ_EMPTY(&to_cluster);
    struct packet *packet;

    (void)context;
    STAILQ_FOREACH (packet, &to_cluster, entry) {
        struct rpc_packet arrived = {client_address, packet->data, packet->size};

        rpc_receive(workers[packet->worker].rpc, &arrived, 1, mock.now_ns);
    }
    discard(&to_cluster);
    for (unsigned i = 0; i < WORKERS; i++)
        rpc_flush(workers[i].rpc, mock.now_ns);
    if (quiet && STAILQ_EMPTY(&to_client) && until_ns > mock.now_ns)
        mock.now_ns = MIN(until_ns, mock.now_ns + NS_PER_MS);
    else
        mock.now_ns += LATENCY_NS;
    return true;
}

static uint64_t now_ns(void *context)
{
    (void)context;
    return mock.now_ns;
}

static void send_packet(void *context, struct address to, const uint8_t *data, size_t size)
{
    (void)context;
    enqueue(&to_cluster, (to.ip - FIRST_IP) * MOCK_LCORES + to.port - FIRST_PORT, data, size);
}

static unsigned receive(void *context, struct rpc_packet *packets)
{
    unsigned count = 0;

    (void)context;
    discard(&lent);
    for (; count < TRANSPORT_BURST && !STAILQ_EMPTY(&to_client); count++) {
        struct packet *packet = STAILQ_FIRST(&to_client);

        STAILQ_REMOVE_HEAD(&to_client, entry);
        STAILQ_INSERT_TAIL(&lent, packet, entry);
        packets[count] =
            (struct rpc_packet){address_of(packet->worker), packet->data, packet->size};
    }
    return count;
}

static void draw_map(struct wire_map *map, unsigned self)
{
    *map = (struct wire_map){
        .view = 5,
        .self = self,
        .node_count = MOCK_NODES,
        .lcores = MOCK_LCORES,
        .replicas = MOCK_NODES,
        .partitions = MOCK_PARTITIONS,
        .table_count = 2,
        .members = (1 << MOCK_NODES) - 1,
        .voters = (1 << MOCK_NODES) - 1,
        .tables = {{WIRE_DEFAULT_TABLE, WIRE_PLACE_HASH, 0}, {MOCK_TABLE, WIRE_PLACE_PREFIX, 1}},
    };
    for (unsigned node = 0; node < MOCK_NODES; node++)
        map->nodes[node] = address_of(node * MOCK_LCORES);
    for (unsigned i = 0; i < MOCK_PARTITIONS + MOCK_LCORES; i++)
        map->placement[i] = (struct wire_partition){map->members, 0, i % WORKERS / MOCK_LCORES};
}

int mock_set_up(void **state)
{
    static const struct transport transport = {
        .seed = 1,
        .fd = -1,
        .now_ns = now_ns,
        .send = send_packet,
        .receive = receive,
        .wait = advance,
    };

    (void)state;
    memset(&mock, 0, sizeof(mock));
    mock.now_ns = 1000 * NS_PER_MS;
    mock.epoch = 100;
    request_count = 0;
    seen_count = 0;
    STAILQ_INIT(&to_cluster);
    STAILQ_INIT(&to_client);
    STAILQ_INIT(&lent);
    for (unsigned node = 0; node < MOCK_NODES; node++)
        draw_map(&mock.nodes[node].map, node);
    for (unsigned i = 0; i < WORKERS; i++)
        start_worker(i);
    mock.client = scar_create();
    return transport_attach(mock.client, &transport, mock.nodes[0].map.nodes, MOCK_NODES);
}

int mock_tear_down(void **state)
{
    (void)state;
    scar_close(mock.client);
    for (unsigned i = 0; i < WORKERS; i++)
        rpc_destroy(workers[i].rpc);
    for (size_t i = 0; i < request_count; i++) {
        free(requests[i]->body);
        free(requests[i]);
    }
    discard(&to_cluster);
    discard(&to_client);
    discard(&lent);
    return 0;
}

static void step(uint64_t until_ns)
{
    scar_poll(mock.client, 0);
    advance(NULL, MIN(until_ns, transport_deadline_ns(mock.client)));
}

void mock_run(uint64_t duration_ns)
{
    for (uint64_t end_ns = mock.now_ns + duration_ns; mock.now_ns < end_ns;)
        step(end_ns);
}

void mock_idle(uint64_t duration_ns)
{
    for (uint64_t end_ns = mock.now_ns + duration_ns; mock.now_ns < end_ns;)
        advance(NULL, end_ns);
}

size_t mock_unseen(void)
{
    return request_count - seen_count;
}

const struct mock_request *mock_next(void)
{
    for (uint64_t end_ns = mock.now_ns + PATIENCE_NS; mock_unseen() == 0; step(end_ns))
        assert_true(mock.now_ns < end_ns);
    return requests[seen_count++];
}

enum scar_status mock_await(const struct outcome *outcome)
{
    for (uint64_t end_ns = mock.now_ns + PATIENCE_NS; outcome->calls == 0; step(end_ns))
        assert_true(mock.now_ns < end_ns);
    assert_int_equal(outcome->calls, 1);
    return outcome->status;
}

void mock_note(void *outcome, const struct scar_result *result)
{
    struct outcome *noted = outcome;

    noted->calls++;
    noted->status = scar_result_status(result);
    noted->serializable = scar_result_serializable(result);
    snprintf(noted->message, sizeof(noted->message), "%s", scar_result_message(result));
    for (size_t i = 0; i < sizeof(noted->values) / sizeof(noted->values[0]); i++) {
        struct scar_value value = scar_result_value(result, i);

        if (value.data == NULL)
            value = (struct scar_value){"(absent)", strlen("(absent)")};
        snprintf(noted->values[i], sizeof(noted->values[i]), "%.*s", (int)value.size,
                 (const char *)value.data);
    }
}
