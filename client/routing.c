/*
 * The map, the choice of a node, and the watch for failures. Any member may coordinate any
 * request, so a wrong choice here costs time and nothing else.
 */
#include <arpa/inet.h>
#include <bsd/string.h>
#include <stdio.h>

#include "base/nodes.h"
#include "client/core.h"

static uint64_t bit_of(const struct channel *channel)
{
    return channel->node != NO_NODE ? 1ULL << channel->node : 0;
}

/* A node that has been removed leaves a gap in the numbers. */
static uint64_t nodes_of(const struct wire_map *map)
{
    uint64_t nodes = 0;

    for (unsigned node = 0; node < map->node_count; node++)
        nodes |= (uint64_t)(map->nodes[node].ip != 0) << node;
    return nodes;
}

/* A number may pass to another address, and an address to another number. */
static int node_at(const struct wire_map *map, struct address address)
{
    for (unsigned node = 0; node < map->node_count; node++) {
        struct address first = map->nodes[node];

        if (first.ip == address.ip && first.port <= address.port &&
            address.port < first.port + map->lcores)
            return (int)node;
    }
    return NO_NODE;
}

static const struct wire_table *find_table(const struct routing *routing, uint32_t id)
{
    for (unsigned i = 0; i < routing->map.table_count; i++) {
        if (routing->table_ids[i] == id)
            return &routing->map.tables[i];
    }
    return NULL;
}

enum scar_status routing_name_key(struct scar_client *client, const struct scar_key *key,
                                  struct wire_entry *entry)
{
    const char *table = key->table != NULL ? key->table : WIRE_DEFAULT_TABLE;

    *entry = (struct wire_entry){
        .table = wire_name_id(table),
        .key_size = (uint16_t)key->size,
        .key = key->data,
    };
    if (key->size > WIRE_KEY_MAX)
        return client_error(client, SCAR_TOO_LARGE, "a key of %zu bytes is over the limit of %u",
                            key->size, WIRE_KEY_MAX);
    if (key->data == NULL && key->size > 0)
        return client_error(client, SCAR_INVALID, "the key is NULL");
    if (client->routing.has_map && find_table(&client->routing, entry->table) == NULL)
        return client_error(client, SCAR_INVALID, "the cluster has no table named \"%s\"", table);
    return SCAR_OK;
}

static unsigned first_primary(const struct wire_map *map, unsigned node, unsigned lcore)
{
    for (unsigned partition = lcore; partition < map->partitions; partition += map->lcores) {
        if (map->placement[partition].primary == node)
            return partition;
    }
    return lcore < map->partitions ? lcore : 0;
}

struct channel *routing_channel(struct scar_client *client, unsigned node, unsigned lcore)
{
    struct routing *routing = &client->routing;
    struct channel *channel = routing->channels[node][lcore];
    struct address address = routing->map.nodes[node];

    if (channel != NULL)
        return channel;
    address.port += lcore;
    channel = channel_at(client, address);
    if (channel == NULL)
        return NULL;
    channel->node = (int)node;
    channel->home = first_primary(&routing->map, node, lcore);
    routing->channels[node][lcore] = channel;
    return channel;
}

static unsigned choose_partition(struct routing *routing, const struct request *request)
{
    const struct wire_map *map = &routing->map;
    const struct wire_table *table = NULL;
    bool walks = request->header.kind == WIRE_VERIFY || request->header.kind == WIRE_SCAN;

    if (walks && request->partition < map->partitions + map->lcores)
        return request->partition;
    if (request->partition != NO_PARTITION)
        return request->partition % map->partitions;
    if (request->key != NULL)
        table = find_table(routing, request->table);
    if (table == NULL || table->placement == WIRE_PLACE_EVERYWHERE)
        return routing->next_partition++ % map->partitions;
    return wire_partition_of(table->placement, table->prefix_size, map->partitions, request->key,
                             request->key_size);
}

static unsigned nth_node(uint64_t nodes, unsigned n)
{
    for (n %= count_nodes(nodes); n > 0; n--)
        nodes &= nodes - 1;
    return __builtin_ctzll(nodes);
}

static unsigned choose_node(const struct routing *routing, unsigned partition, unsigned retries)
{
    const struct wire_map *map = &routing->map;
    const struct wire_partition *placement = &map->placement[partition];
    uint64_t answering = routing->nodes & ~routing->silent;
    uint64_t serving = answering & map->members & ~routing->refusing;
    uint64_t choices[] = {serving & placement->replicas, serving, answering & map->members,
                          answering};

    if (serving & (1ULL << placement->primary))
        return placement->primary;
    for (size_t i = 0; i < sizeof(choices) / sizeof(choices[0]); i++) {
        if (choices[i] != 0)
            return nth_node(choices[i], partition + retries);
    }
    return nth_node(routing->nodes, partition + retries);
}

struct channel *routing_choose(struct scar_client *client, struct request *request)
{
    const struct wire_map *map = &client->routing.map;
    unsigned partition;

    if (request->pinned != NULL)
        return request->pinned;
    partition = choose_partition(&client->routing, request);
    return routing_channel(client, choose_node(&client->routing, partition, request->retries),
                           partition % map->lcores);
}

static void note_epoch(struct scar_client *client, const struct wire_reply *reply)
{
    struct routing *routing = &client->routing;

    /* FORGOTTEN also answers an epoch that is too high. A lower one is always safe. */
    if (reply->epoch > routing->epoch || reply->status == WIRE_FORGOTTEN)
        routing->epoch = reply->epoch;
    if (reply->view == routing->map.view)
        routing->confirmed_ns = client->now_ns;
}

void routing_note_reply(struct channel *channel, const struct wire_reply *reply)
{
    struct routing *routing = &channel->client->routing;

    note_epoch(channel->client, reply);
    if (reply->status == WIRE_UNAVAILABLE)
        routing->refusing |= bit_of(channel);
    else if (reply->view != routing->map.view)
        channel_probe(channel);
}

static const char *denial_of(enum rpc_close_cause cause)
{
    if (cause == RPC_CLOSED_KEY_MISSING)
        return "needs a key: name its file in SCAR_KEY_FILE";
    if (cause == RPC_CLOSED_KEY_WRONG)
        return "does not accept this key";
    if (cause == RPC_CLOSED_KEY_UNWANTED)
        return "runs with insecure = on, and a client with a key does not trust it";
    return NULL;
}

const struct channel *routing_denier(const struct scar_client *client)
{
    const struct routing *routing = &client->routing;
    const struct channel *denier = NULL;
    const struct channel *channel;

    if (routing->has_map && (routing->nodes & ~routing->silent) != 0)
        return NULL;
    STAILQ_FOREACH (channel, &client->channels, entry) {
        if (!routing->has_map && !channel->lost)
            return NULL;
        if (channel->denied && denier == NULL)
            denier = channel;
    }
    return denier;
}

void routing_note_loss(struct channel *channel, enum rpc_close_cause cause)
{
    channel->lost = true;
    if (channel->denied)
        channel->fault = NULL;
    channel->denied = denial_of(cause) != NULL;
    if (channel->denied)
        channel->fault = denial_of(cause);
    else if (cause == RPC_CLOSED_VERSION)
        channel->fault = "speaks another version of the protocol";
    else if (cause == RPC_CLOSED_FOREIGN)
        channel->fault = "belongs to another cluster";
    else if (cause == RPC_CLOSED_BROKEN)
        channel->fault = "sent a reply that does not parse";
    /* After a reset the node is there, and a new link will do. */
    if (cause != RPC_CLOSED_RESET)
        channel->client->routing.silent |= bit_of(channel);
}

static void adopt_map(struct scar_client *client)
{
    struct routing *routing = &client->routing;
    uint64_t left = routing->map.members & ~routing->incoming.members;
    uint64_t joined = routing->incoming.members & ~routing->map.members;
    struct channel *channel;

    STAILQ_FOREACH (channel, &client->channels, entry) {
        int node = node_at(&routing->incoming, channel->address);

        if ((bit_of(channel) & left) || (channel->node != NO_NODE && node != channel->node))
            channel_close(channel);
        channel->node = node;
    }
    routing->map = routing->incoming;
    routing->nodes = nodes_of(&routing->map);
    routing->has_map = true;
    routing->confirmed_ns = client->now_ns;
    routing->silent &= ~joined;
    routing->refusing = 0;
    routing->reason[0] = '\0';
    memset(routing->channels, 0, sizeof(routing->channels));
    for (unsigned i = 0; i < routing->map.table_count; i++)
        routing->table_ids[i] = wire_name_id(routing->map.tables[i].name);
    requests_wake(client);
}

/* Views go back, or keep their number and change shape, only if the cluster has been set up afresh
 * at the same addresses. */
static bool is_from_new_cluster(const struct scar_client *client, const struct wire_map *map)
{
    const struct routing *routing = &client->routing;
    const struct wire_map *known = &routing->map;

    if (map->reason[0] != '\0')
        return false;
    if (map->view < known->view)
        return client->now_ns >= routing->confirmed_ns + VIEW_TRUST_NS;
    return map->voters != known->voters || map->lcores != known->lcores ||
           map->partitions != known->partitions || map->table_count != known->table_count;
}

bool routing_note_map(struct channel *channel, const struct wire_reply *reply, struct reader body)
{
    struct scar_client *client = channel->client;
    struct routing *routing = &client->routing;
    const struct wire_map *map = &routing->incoming;

    if (!wire_get_map(&body, &routing->incoming) || nodes_of(map) == 0)
        return false;
    if (!routing->has_map || map->view > routing->map.view) {
        adopt_map(client);
    } else if (is_from_new_cluster(client, map)) {
        routing->epoch = 0;
        adopt_map(client);
    }
    note_epoch(client, reply);
    routing->silent &= ~bit_of(channel);
    routing->refusing &= ~bit_of(channel);
    if (map->reason[0] != '\0') {
        routing->refusing |= bit_of(channel);
        strlcpy(routing->reason, map->reason, sizeof(routing->reason));
    }
    return true;
}

/* Asks one node after another, passing over those that still owe an answer. */
static void ask_for_map(struct scar_client *client)
{
    struct routing *routing = &client->routing;

    for (unsigned i = 0; i < count_nodes(routing->nodes); i++) {
        struct channel *channel =
            routing_channel(client, nth_node(routing->nodes, routing->next_node++), 0);
        bool owed;

        if (channel == NULL)
            return;
        owed = channel->probing;
        channel_probe(channel);
        if (!owed)
            return;
    }
}

void routing_watch(struct scar_client *client)
{
    struct routing *routing = &client->routing;
    uint64_t avoided = (routing->silent | routing->refusing) & routing->map.members;
    bool lost = (routing->map.members & ~avoided) == 0;
    bool troubled = !TAILQ_EMPTY(&client->waiting);
    struct channel *channel;

    routing->watch_ns = client->now_ns + WATCH_PERIOD_NS;
    STAILQ_FOREACH (channel, &client->channels, entry) {
        bool stalled = channel_is_stalled(channel);

        if (stalled || (bit_of(channel) & avoided) || (lost && channel->seed))
            channel_probe(channel);
        troubled |= stalled;
    }
    if (troubled)
        ask_for_map(client);
}

static void append_address(char *text, size_t size, const struct channel *channel)
{
    struct in_addr ip = {.s_addr = htonl(channel->address.ip)};
    char dotted[INET_ADDRSTRLEN];
    size_t used = strlen(text);

    snprintf(text + used, size - used, "%s:%u", inet_ntop(AF_INET, &ip, dotted, sizeof(dotted)),
             channel->address.port);
    if (channel->fault != NULL) {
        used = strlen(text);
        snprintf(text + used, size - used, " (which %s)", channel->fault);
    }
}

static void list_seeds(const struct scar_client *client, char *text, size_t size)
{
    const char *separator = "";
    const struct channel *channel;

    strlcpy(text, "no answer in time from ", size);
    STAILQ_FOREACH (channel, &client->channels, entry) {
        strlcat(text, separator, size);
        append_address(text, size, channel);
        separator = ", ";
    }
}

void routing_explain_delay(const struct scar_client *client, const struct request *request,
                           char *text, size_t size)
{
    const struct routing *routing = &client->routing;
    const struct channel *denier = routing_denier(client);

    if (denier != NULL) {
        strlcpy(text, "refused by ", size);
        append_address(text, size, denier);
    } else if (!routing->has_map) {
        list_seeds(client, text, size);
    } else if (request->reason[0] != '\0') {
        strlcpy(text, request->reason, size);
    } else if (request->pinned == NULL && routing->refusing != 0) {
        strlcpy(text, routing->reason[0] != '\0' ? routing->reason : "no node is serving", size);
    } else if (request->channel != NULL) {
        snprintf(text, size, "no answer in time from node %d at ", request->channel->node + 1);
        append_address(text, size, request->channel);
    } else {
        strlcpy(text, "the time ran out before the request could be sent", size);
    }
}
