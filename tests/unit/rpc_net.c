#include "tests/unit/rpc_net.h"

#include <stdlib.h>
#include <sys/param.h>

#define BOTTLENECK_PACKETS 40
#define BURST_MAX 8
#define PATIENCE_NS (3600 * NS_PER_S)

uint64_t net_random(struct net *net, uint64_t bound)
{
    return scale_fraction(random_next(&net->random), bound).whole;
}

static void *allocate(void *context, size_t size)
{
    struct host *host = context;

    if (++host->net->allocations == host->net->failing_allocation)
        return NULL;
    if (host->allocation_max != 0 && size > host->allocation_max)
        return NULL;
    host->allocations++;
    host->live_blocks++;
    return malloc(size);
}

static void release(void *context, void *memory)
{
    struct host *host = context;

    host->live_blocks--;
    free(memory);
}

static void enqueue(struct flight **list, const struct flight *header, const uint8_t *data)
{
    struct flight *flight = malloc(sizeof(*flight) + header->size);

    if (flight == NULL)
        abort();
    *flight = *header;
    memcpy(flight->data, data, header->size);
    while (*list != NULL && (*list)->arrival_ns <= flight->arrival_ns)
        list = &(*list)->next;
    flight->next = *list;
    *list = flight;
}

static void transmit(void *context, struct address to, const uint8_t *data, size_t size)
{
    struct host *host = context;
    struct net *net = host->net;
    struct flight flight = {.from = host, .to = &net->hosts[to.port], .size = size};
    uint64_t departure_ns = MAX(net->now_ns, flight.to->busy_until_ns) + net->packet_ns;

    if (net->recording)
        enqueue(&net->recorded, &flight, data);
    if (net->drop_next > 0) {
        net->drop_next--;
        return;
    }
    if (departure_ns > net->now_ns + BOTTLENECK_PACKETS * net->packet_ns)
        return;
    flight.to->busy_until_ns = departure_ns;
    do {
        flight.arrival_ns = departure_ns + net->delay_ns + net_random(net, net->jitter_ns + 1);
        if (net_random(net, 100) >= net->loss_percent)
            enqueue(&net->flights, &flight, data);
    } while (net_random(net, 100) < net->duplicate_percent);
}

/* Depends on the message's place in its stream, its size, and the byte's place in it. */
static uint8_t pattern(unsigned number, size_t size, size_t offset)
{
    return (uint8_t)(((uint64_t)number * 0x9e3779b1 + size * 0x85ebca6b + offset * 0x10193) >> 13);
}

bool net_send(struct end *end, size_t size)
{
    uint8_t *message = rpc_reserve(end->link, size);

    if (message == NULL)
        return false;
    for (size_t i = 0; i < size; i++)
        message[i] = pattern(end->sent, size, i);
    end->sent++;
    return true;
}

static void check_message(struct end *end, const struct rpc_message *message)
{
    for (size_t i = 0; i < message->size; i++) {
        if (message->data[i] != pattern(end->received, message->size, i))
            fail_msg("message %u of %zu bytes differs at %zu", end->received, message->size, i);
    }
    end->received++;
    end->bytes_received += message->size;
}

/* The hook runs first, to show that the messages outlive whatever it does. */
static void on_messages(void *context, struct rpc_link *link, const struct rpc_message *messages,
                        unsigned count)
{
    struct host *host = context;
    struct end *end = rpc_user(link);

    assert_ptr_equal(end->link, link);
    assert_true(end->opened);
    assert_in_range(count, 1, RPC_BATCH_MAX);
    host->batches++;
    if (host->on_messages != NULL)
        host->on_messages(host, end);
    for (unsigned i = 0; i < count; i++) {
        check_message(end, &messages[i]);
        if (host->echoes)
            net_send(end, messages[i].size);
    }
}

static void on_datagram(void *context, struct address from, const uint8_t *data, size_t size)
{
    struct host *host = context;

    assert_int_not_equal(from.port, host->address.port);
    for (size_t i = 0; i < size; i++)
        assert_int_equal(data[i], 0);
    host->datagrams++;
}

static struct end *adopt(struct host *host, struct rpc_link *link)
{
    struct end *end = &host->ends[host->end_count];

    if (link == NULL)
        return NULL;
    assert_true(++host->end_count <= NET_LINKS_MAX);
    end->link = link;
    end->opened = rpc_is_open(link);
    rpc_set_user(link, end);
    return end;
}

static void on_opened(void *context, struct rpc_link *link)
{
    struct end *end = rpc_user(link);

    assert_true(rpc_is_open(link));
    if (end == NULL) {
        adopt(context, link);
        return;
    }
    assert_false(end->opened);
    end->opened = true;
}

static void on_closed(void *context, struct rpc_link *link, enum rpc_close_cause cause)
{
    struct end *end = rpc_user(link);

    (void)context;
    assert_ptr_equal(end->link, link);
    end->link = NULL;
    end->closed = true;
    end->cause = cause;
}

struct net *net_create(uint64_t seed)
{
    struct net *net = calloc(1, sizeof(*net));

    if (net == NULL)
        abort();
    net->random.counter = seed;
    net->delay_ns = 50 * NS_PER_US;
    /* The packets' 32-bit clocks wrap early in every test. */
    net->now_ns = (UINT64_C(1) << 32) * NS_PER_US - 5 * NS_PER_MS;
    return net;
}

static void free_flights(struct flight *flight)
{
    while (flight != NULL) {
        struct flight *next = flight->next;

        free(flight);
        flight = next;
    }
}

void net_destroy(struct net *net)
{
    for (unsigned i = 0; i < net->host_count; i++) {
        rpc_destroy(net->hosts[i].rpc);
        assert_int_equal(net->hosts[i].live_blocks, 0);
    }
    free_flights(net->flights);
    free_flights(net->recorded);
    free(net);
}

struct host *net_host(struct net *net, struct rpc_config config)
{
    struct host *host = &net->hosts[net->host_count];
    struct rpc_host callbacks = {
        .context = host,
        .allocate = allocate,
        .release = release,
        .transmit = transmit,
        .messages = on_messages,
        .datagram = on_datagram,
        .opened = on_opened,
        .closed = on_closed,
    };

    host->net = net;
    host->address = (struct address){.ip = 0x0a000001, .port = (uint16_t)net->host_count++};
    config.address = host->address;
    config.seed = net_random(net, UINT64_MAX);
    host->rpc = rpc_create(&config, &callbacks);
    return host;
}

struct host *net_server(struct net *net, unsigned accept_max)
{
    return net_host(net, (struct rpc_config){.cluster_id = NET_CLUSTER,
                                             .packet_size = RPC_PACKET_DEFAULT,
                                             .accept_max = accept_max,
                                             .link_timeout_ns = NET_TIMEOUT_NS});
}

struct host *net_client(struct net *net)
{
    return net_host(net, (struct rpc_config){.link_timeout_ns = NET_TIMEOUT_NS});
}

struct end *net_pair(struct host *host, const struct host *peer)
{
    return adopt(host, rpc_pair(host->rpc, peer->address, NET_SESSION));
}

struct end *net_connect(struct host *client, const struct host *server)
{
    return adopt(client, rpc_connect(client->rpc, server->address));
}

void net_close(struct end *end)
{
    rpc_close(end->link);
    end->link = NULL;
}

void net_inject(struct host *to, const struct host *from, const uint8_t *data, size_t size)
{
    struct rpc_packet packet = {.from = from->address, .data = data, .size = size};

    rpc_receive(to->rpc, &packet, 1, to->net->now_ns);
}

void net_forge(struct host *to, const struct host *from, struct packet packet)
{
    uint8_t data[RPC_PACKET_MAX];

    packet.version = packet.version != 0 ? packet.version : RPC_VERSION;
    packet.cluster = packet.cluster != 0 ? packet.cluster : NET_CLUSTER;
    packet.delay_us = PACKET_NO_ECHO;
    net_inject(to, from, data, rpc_packet_seal(data, &packet));
}

static struct flight **next_flight(struct net *net)
{
    struct flight **flight = &net->flights;

    while (*flight != NULL && (*flight)->to->asleep)
        flight = &(*flight)->next;
    return flight;
}

/* Hands a host the packets that are due for it in a row. */
static void land_burst(struct net *net, struct flight **first)
{
    struct host *to = (*first)->to;
    struct flight *landed = *first;
    struct flight **end = first;
    struct rpc_packet packets[BURST_MAX];
    unsigned count = 0;

    for (;
         count < BURST_MAX && *end != NULL && (*end)->to == to && (*end)->arrival_ns <= net->now_ns;
         end = &(*end)->next)
        packets[count++] = (struct rpc_packet){(*end)->from->address, (*end)->data, (*end)->size};
    *first = *end;
    *end = NULL;
    rpc_receive(to->rpc, packets, count, net->now_ns);
    free_flights(landed);
}

/* Hosts flush only when their deadline says so, which puts the deadline to the test. */
static void step(struct net *net, uint64_t until_ns)
{
    struct flight **next = next_flight(net);

    if (*next != NULL)
        until_ns = MIN(until_ns, (*next)->arrival_ns);
    for (unsigned i = 0; i < net->host_count; i++) {
        if (!net->hosts[i].asleep)
            until_ns = MIN(until_ns, rpc_deadline_ns(net->hosts[i].rpc));
    }
    net->now_ns = MAX(net->now_ns, until_ns);
    for (; *next != NULL && (*next)->arrival_ns <= net->now_ns; next = next_flight(net))
        land_burst(net, next);
    for (unsigned i = 0; i < net->host_count; i++) {
        struct host *host = &net->hosts[i];

        if (host->asleep || rpc_deadline_ns(host->rpc) > net->now_ns)
            continue;
        rpc_flush(host->rpc, net->now_ns);
        assert_true(rpc_deadline_ns(host->rpc) > net->now_ns);
    }
}

void net_run(struct net *net, uint64_t duration_ns)
{
    uint64_t until_ns = net->now_ns + duration_ns;

    do {
        step(net, until_ns);
    } while (net->now_ns < until_ns);
}

uint64_t net_deliver(struct net *net, const struct end *from, const struct end *to)
{
    uint64_t start_ns = net->now_ns;

    while (to->received < from->sent) {
        assert_true(net->now_ns < start_ns + PATIENCE_NS);
        step(net, start_ns + PATIENCE_NS);
    }
    assert_int_equal(to->received, from->sent);
    return net->now_ns - start_ns;
}
