/* Why a node is not serving, in words for its log and its clients. */
#include <inttypes.h>
#include <stdio.h>

#include "ctrl/membership/planner.h"

/* How many failure timeouts requests wait for a new view, before they are turned away. */
#define PATIENCE_TIMEOUTS 5

#define SAY(status, ...) snprintf((status)->reason, sizeof((status)->reason), __VA_ARGS__)

/* Some partition is in no live node's memory. */
static void explain_loss(const struct control *control, const struct census *census,
                         struct status *status)
{
    const struct view *view = &control->view;
    uint64_t holders = census->present | (control->config->on_disk ? census->restarted : 0);
    int lost = first_uncovered(view, holders);
    char nodes[NODE_LIST_SIZE];

    if (!control->config->on_disk) {
        SAY(status,
            "no copy of partition %d is left: it was on node %s, now silent or restarted empty; "
            "if it is gone for good, empty every data_dir to start afresh",
            lost, node_list(view->placement[lost].replicas, nodes));
    } else if (control->logs.state == LOG_UNSURVEYED &&
               !has_node(census->present, control->config->self)) {
        SAY(status, "node %u is reading its log", control->config->self + 1);
    } else if (census->surveying != 0) {
        SAY(status, "node %s is reading its log", node_list(census->surveying, nodes));
    } else if (control->logs.damage[0] != '\0') {
        SAY(status, "%s", control->logs.damage);
    } else if (lost >= 0) {
        SAY(status,
            "no copy of partition %d is left: it was on node %s, now silent or without a sound log",
            lost, node_list(view->placement[lost].replicas, nodes));
    } else {
        struct cut cut = cut_find(control, holders);

        if (cut.epoch < cut.acknowledged && census->present == census->fenced)
            SAY(status,
                "the logs at hand end at epoch %" PRIu64 ", but epoch %" PRIu64
                " was acknowledged: a node is missing, or has old files",
                cut.epoch, cut.acknowledged);
        else
            SAY(status, "the cluster is recovering from disk");
    }
}

/* A view change in its usual course is no refusal. */
void control_explain(const struct control *control, struct status *status)
{
    const struct node_config *config = control->config;
    const struct view *view = &control->view;
    struct census census = take_census(control);
    uint64_t mismatched = detector_mismatched(control);
    bool member = has_node(census.present, config->self);
    struct node_roster roster;
    char nodes[NODE_LIST_SIZE];
    char refusal[VERSION_REFUSAL_SIZE];

    orders_roster(control, &roster);
    status->refusing = true;
    if ((!member || !is_majority(&roster, census.heard)) &&
        detector_refusal(control, refusal) != NULL)
        SAY(status, "%s", refusal);
    else if (mismatched != 0 && !member)
        SAY(status, "this node's settings, tables or procedures differ from those of node %s",
            node_list(mismatched, nodes));
    else if ((control->detector.callers & census.heard) != 0)
        SAY(status, "this node has no view yet, and waits for Raft's leader to send the log");
    else if (!has_node(roster_known(&roster), config->self) || (config->joining && view->id == 0))
        SAY(status, "this node is not in the cluster: add it with 'scarctl node add'");
    else if (!is_majority(&roster, census.heard))
        SAY(status, "no majority: of %u nodes, this one hears only %s%s",
            count_nodes(roster.voters), node_list(census.heard, nodes),
            view->id == 0 ? "; are the others running, with the same cluster name?" : "");
    else if (first_uncovered(view, census.present) >= 0)
        explain_loss(control, &census, status);
    else if (view->id == 0)
        SAY(status, "the cluster has not formed yet");
    else if (control->orders.retiring && !member)
        SAY(status, "this node is shutting down");
    else if (!member)
        SAY(status, "this node is not in the view, and waits to join it");
    else if (view->cold)
        SAY(status, "the cluster is recovering from disk");
    else if (control->now_ns - control->stopped_ns > PATIENCE_TIMEOUTS * config->failure_timeout_ns)
        SAY(status,
            "no new view is agreed: Raft has no majority, or too few nodes hear each other");
    else
        status->refusing = false;
}
