/* The calls of node.h and health.h that belong to the control thread. */
#include "ctrl/membership/control.h"
#include "ctrl/parts.h"

uint64_t node_control_poll(struct node *node)
{
    return control_poll(node->control);
}

uint32_t node_roster(const struct node *node, struct node_roster *roster)
{
    orders_roster(node->control, roster);
    return node->control->view.id;
}

void node_set_gossip(struct node *node, const uint64_t words[NODE_GOSSIP_WORDS])
{
    memcpy(node->control->raft.gossip, words, sizeof(node->control->raft.gossip));
}

bool node_gossip(const struct node *node, unsigned other, uint64_t words[NODE_GOSSIP_WORDS])
{
    memcpy(words, detector_heartbeat(node->control, other)->gossip,
           sizeof(node->control->raft.gossip));
    return has_node(detector_hears(node->control), other);
}

bool node_hears_mismatch(const struct node *node)
{
    return detector_mismatched(node->control) != 0;
}

void node_set_raft(struct node *node, uint64_t voters, unsigned leader)
{
    node->control->raft.voters = voters;
    node->control->raft.leader = (uint8_t)leader;
}

void node_retire(struct node *node)
{
    orders_retire(node->control);
}

bool node_has_retired(const struct node *node)
{
    return orders_has_retired(node->control);
}

void node_apply(struct node *node, const uint8_t *entry, size_t size)
{
    control_apply(node->control, entry, size, false);
}

void node_restore(struct node *node, const uint8_t *snapshot, size_t size)
{
    control_apply(node->control, snapshot, size, true);
}

size_t node_snapshot(const struct node *node, uint8_t *snapshot)
{
    return view_encode(&node->control->view, snapshot);
}

void node_health(const struct node *node, struct node_health *health)
{
    control_health(node->control, health);
}
