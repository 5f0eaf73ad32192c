/* What the operator has asked for: a change of the roster, a recovery, or this node's retirement.
 */
#include "ctrl/membership/planner.h"

/* In failure timeouts. */
#define ORDER_TIMEOUTS 10 /* that an operator's order stands */
#define RETIRE_TIMEOUTS 10

void orders_take(struct control *control, const struct wire_order *order, uint32_t roster_version)
{
    char nodes[NODE_LIST_SIZE];

    if (order->action != ORDER_RECOVER) {
        control->orders.latest = *order;
        control->orders.roster_version = roster_version;
        control->orders.until_ns =
            control->now_ns + ORDER_TIMEOUTS * control->config->failure_timeout_ns;
    } else if (control->orders.forced != order->keep) {
        control->orders.forced = order->keep;
        control_log(control, "by the operator's order, the cluster is now only node %s",
                    node_list(order->keep, nodes));
        control->shared->host.force_voters(control->shared->host.context, order->keep);
    }
}

/* The order to go on without the majority has taken effect, or the majority has come back first. */
void orders_review(struct control *control)
{
    if ((control->view.roster.voters & ~control->orders.forced) == 0 ||
        control->now_ns - control->view_ns > ORDER_TIMEOUTS * control->config->failure_timeout_ns)
        control->orders.forced = 0;
}

void orders_roster(const struct control *control, struct node_roster *roster)
{
    *roster = control->view.roster;
    if (control->orders.forced != 0)
        roster_keep(roster, control->orders.forced);
}

void orders_retire(struct control *control)
{
    if (!control->orders.retiring)
        control->orders.retiring_ns = shared_now_ns(control->shared);
    control->orders.retiring = true;
}

bool orders_has_retired(const struct control *control)
{
    const struct view *view = &control->view;
    struct census census = take_census(control);
    uint64_t staying = census.present & ~census.retiring & ~node_bit(control->config->self);
    bool all_know = true;

    if (!control->orders.retiring)
        return false;
    if (control->now_ns >=
            control->orders.retiring_ns + RETIRE_TIMEOUTS * control->config->failure_timeout_ns ||
        !is_majority(&view->roster, staying | census.outside) ||
        first_uncovered(view, staying) >= 0)
        return true;
    /* This may be the Raft leader, from whom the others have yet to learn the view. */
    FOR_EACH_NODE (node, staying)
        all_know = all_know && detector_heartbeat(control, node)->view >= view->id;
    return control->standing == STANDING_OUTSIDE && all_know;
}
