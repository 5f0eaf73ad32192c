#include "ctrl/roster.h"

void roster_of_config(struct node_roster *roster, const struct node_config *config)
{
    memset(roster, 0, sizeof(*roster));
    for (unsigned node = 0; node < config->node_count; node++) {
        if (config->addresses[node].ip == 0)
            continue;
        roster->voters |= node_bit(node);
        roster->addresses[node] = config->addresses[node];
        roster->management[node] = config->management[node];
    }
}

static bool same_address(struct address a, struct address b)
{
    return a.ip == b.ip && a.port == b.port;
}

/* A data plane answers ARP for its IP address, so no two can share one. */
static bool is_taken(const struct node_roster *roster, const struct wire_order *order)
{
    FOR_EACH_NODE (node, roster_known(roster))
        if (roster->addresses[node].ip == order->address.ip ||
            same_address(roster->management[node], order->management))
            return true;
    return false;
}

static const char *add(struct node_roster *roster, const struct wire_order *order,
                       const struct node_config *config)
{
    uint64_t bit = node_bit(order->node);

    if (roster_known(roster) & bit) {
        if (order->address.ip != 0 &&
            (!same_address(roster->addresses[order->node], order->address) ||
             !same_address(roster->management[order->node], order->management)))
            return "the node is in the cluster with other addresses: remove it first";
        roster->draining &= ~bit;
        roster->leaving &= ~bit;
        return NULL;
    }
    if (order->address.ip == 0 || order->management.ip == 0 || order->address.port == 0 ||
        order->management.port == 0 || order->address.port > UINT16_MAX - config->lcores)
        return "a new node needs a data address and a management address";
    if (is_taken(roster, order))
        return "another node has that address";
    if ((count_nodes(roster_known(roster)) + 1) * config->lcores > config->partitions)
        return "the cluster has too few partitions for more lcores";
    roster->invited |= bit;
    roster->addresses[order->node] = order->address;
    roster->management[order->node] = order->management;
    return NULL;
}

static const char *withdraw(struct node_roster *roster, const struct wire_order *order,
                            const struct node_config *config, uint64_t members)
{
    uint64_t bit = node_bit(order->node);
    bool removing = order->action == ORDER_REMOVE;

    if (!(roster->voters & bit)) {
        if (removing)
            roster->invited &= ~bit;
        return removing ? NULL : "the node is not in the cluster";
    }
    if ((roster->voters & ~roster->draining & ~bit) == 0)
        return "no other node would be left to hold the primaries";
    if (removing && (members & bit) &&
        count_nodes(roster->voters & ~roster->draining & ~bit) < config->replicas)
        return "fewer nodes than replicas would be left: add one first";
    roster->draining |= bit;
    roster->leaving |= removing ? bit : 0;
    return NULL;
}

const char *roster_order(struct node_roster *roster, const struct wire_order *order,
                         const struct node_config *config, uint64_t members)
{
    if (order->node >= WIRE_NODES_MAX)
        return "nodes are numbered from 1 to 64";
    switch (order->action) {
    case ORDER_ADD:
        return add(roster, order, config);
    case ORDER_DRAIN:
    case ORDER_REMOVE:
        return withdraw(roster, order, config, members);
    default:
        return "this server does not know the order";
    }
}

void roster_keep(struct node_roster *roster, uint64_t nodes)
{
    roster->voters &= nodes;
    roster->invited &= nodes;
    roster->draining &= nodes;
    roster->leaving &= nodes;
    if (roster->draining == roster->voters) {
        roster->draining = 0;
        roster->leaving = 0;
    }
}

uint8_t *roster_put(uint8_t *at, const struct node_roster *roster)
{
    at = put_u32(at, roster->version);
    at = put_u64(at, roster->voters);
    at = put_u64(at, roster->invited);
    at = put_u64(at, roster->draining);
    at = put_u64(at, roster->leaving);
    FOR_EACH_NODE (node, roster_known(roster))
        at = wire_put_address(wire_put_address(at, roster->addresses[node]),
                              roster->management[node]);
    return at;
}

void roster_get(struct reader *reader, struct node_roster *roster)
{
    memset(roster, 0, sizeof(*roster));
    roster->version = get_u32(reader);
    roster->voters = get_u64(reader);
    roster->invited = get_u64(reader);
    roster->draining = get_u64(reader);
    roster->leaving = get_u64(reader);
    FOR_EACH_NODE (node, roster_known(roster)) {
        roster->addresses[node] = wire_get_address(reader);
        roster->management[node] = wire_get_address(reader);
    }
}
