/* An operator's orders: checked here, so that a refusal has a cause, and passed to the control
 * thread. */
#include "ctrl/lcore/admin.h"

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

void admin_take_order(struct worker *worker, struct client_handle client, uint32_t tag,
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
