/*
 * scarctl node: reads the operator's wish. orders.c sees it through.
 */
#include <stdlib.h>

#include "apps/scarctl/commands.h"
#include "apps/scarctl/orders.h"
#include "apps/scarctl/report.h"
#include "apps/scarctl/status.h"
#include "base/nodes.h"
#include "client/transport.h"

#define ACCEPT "--accept-data-loss"
#define DATA_PORT 7400
#define MANAGEMENT_PORT 7300

typedef int node_function(struct session *session, const struct word *operands, size_t count);

static bool parse_node(const struct session *session, const struct word *word, uint8_t *node)
{
    uint64_t number;

    if (strlen(word->data) != word->size ||
        !cli_parse_unsigned(word->data, 1, WIRE_NODES_MAX, &number)) {
        report_usage(session, "nodes are numbered from 1 to %d, not \"%.100s\"", WIRE_NODES_MAX,
                     word->data);
        return false;
    }
    *node = (uint8_t)(number - 1);
    return true;
}

static bool parse_address(const struct session *session, const struct word *word,
                          unsigned default_port, struct address *address)
{
    struct address found[TRANSPORT_SEEDS_MAX];
    char error[TRANSPORT_ERROR_MAX];
    unsigned count = word->size > 0 ? transport_resolve(word->data, found, error) : 2;

    if (count == 0) {
        report_usage(session, "%s", error);
        return false;
    }
    if (count > 1 || strlen(word->data) != word->size) {
        report_usage(session, "\"%.100s\" must be one address, as in the node's file", word->data);
        return false;
    }
    *address = found[0];
    if (strchr(word->data, ':') == NULL)
        address->port = (uint16_t)default_port;
    return true;
}

static int node_add(struct session *session, const struct word *operands, size_t count)
{
    struct wire_order order = {.action = ORDER_ADD};

    (void)count;
    if (!parse_node(session, &operands[0], &order.node) ||
        !parse_address(session, &operands[1], DATA_PORT, &order.address) ||
        !parse_address(session, &operands[2], MANAGEMENT_PORT, &order.management))
        return CLI_EXIT_ERROR;
    return order_carry_out(session, &order);
}

static int order_one(struct session *session, const struct word *node, enum wire_action action)
{
    struct wire_order order = {.action = action};

    return parse_node(session, node, &order.node) ? order_carry_out(session, &order)
                                                  : CLI_EXIT_ERROR;
}

static int node_drain(struct session *session, const struct word *operands, size_t count)
{
    (void)count;
    return order_one(session, operands, ORDER_DRAIN);
}

static int node_remove(struct session *session, const struct word *operands, size_t count)
{
    (void)count;
    return order_one(session, operands, ORDER_REMOVE);
}

static int node_resume(struct session *session, const struct word *operands, size_t count)
{
    (void)count;
    return order_one(session, operands, ORDER_ADD);
}

static int node_recover(struct session *session, const struct word *operands, size_t count)
{
    struct wire_order order = {.action = ORDER_RECOVER};
    bool accepted = session->accept_data_loss;
    uint8_t node;

    for (size_t i = 0; i < count; i++) {
        if (word_is(&operands[i], ACCEPT)) /* the shell has no options */
            accepted = true;
        else if (parse_node(session, &operands[i], &node))
            order.keep |= node_bit(node);
        else
            return CLI_EXIT_ERROR;
    }
    if (order.keep == 0)
        return report_usage(session, "name the nodes to keep");
    if (!accepted)
        return report_usage(session,
                            "this gives up all other nodes for ever, with any write that only they "
                            "hold; make sure that they are off, and add " ACCEPT);
    return order_carry_out(session, &order);
}

static int list_nodes(struct session *session, const struct word *operands, size_t count)
{
    (void)operands;
    (void)count;
    return status_list_nodes(session);
}

static const struct action {
    const char *name;
    const char *operands;
    size_t min_operands;
    size_t max_operands;
    node_function *run;
    const char *summary;
} actions[] = {
    {"list", "", 0, 0, list_nodes, "show the nodes, with their addresses and roles"},
    {"add", " N ADDRESS MANAGEMENT", 3, 3, node_add, "take in a node that has join = on"},
    {"drain", " N", 1, 1, node_drain, "move its partitions to the others"},
    {"remove", " N", 1, 1, node_remove, "drain it, and take it out of the cluster"},
    {"resume", " N", 1, 1, node_resume, "undo a drain, or a removal that has not ended"},
    {"recover", " N... " ACCEPT, 1, SIZE_MAX, node_recover,
     "go on with only these, when a majority is lost"},
};

#define ACTION_COUNT (sizeof(actions) / sizeof(actions[0]))

void command_node_describe(void)
{
    for (size_t i = 0; i < ACTION_COUNT; i++)
        printf("  %s%-*s %s\n", actions[i].name, 31 - (int)strlen(actions[i].name),
               actions[i].operands, actions[i].summary);
}

int command_node(struct session *session, const struct word *operands, size_t count)
{
    for (size_t i = 0; i < ACTION_COUNT; i++) {
        const struct action *action = &actions[i];

        if (!word_is(&operands[0], action->name))
            continue;
        if (count - 1 < action->min_operands || count - 1 > action->max_operands ||
            (session->accept_data_loss && action->run != node_recover))
            return report_usage(session, "usage: node %s%s", action->name, action->operands);
        return action->run(session, operands + 1, count - 1);
    }
    return report_usage(session,
                        "node takes list, add, drain, remove, resume or recover, not \"%.100s\"",
                        operands[0].data);
}
