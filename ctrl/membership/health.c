#include "ctrl/health.h"

#include <bsd/string.h>
#include <sys/param.h>

#include "ctrl/membership/control.h"

static void count_partitions(const struct control *control, struct node_health *health)
{
    const struct node_config *config = control->config;
    const struct view *view = &control->view;

    health->fewest_replicas = WIRE_NODES_MAX;
    for (unsigned p = 0; p < config->partitions; p++) {
        const struct wire_partition *partition = &view->placement[p];
        uint64_t holders = p < view->partition_count ? partition->replicas & view->members : 0;
        unsigned live = count_nodes(holders & health->reachable);

        health->replicas += has_node(holders, config->self);
        health->primaries += has_node(holders, config->self) && partition->primary == config->self;
        health->under_replicated += live < config->replicas;
        health->fewest_replicas = MIN(health->fewest_replicas, live);
    }
}

void control_health(const struct control *control, struct node_health *health)
{
    const struct node_host *host = &control->shared->host;
    struct status status = {.reason = "the view is changing"};

    *health = (struct node_health){
        .serving = control->standing == STANDING_SERVING && !control->view.cold,
        .raft_leader = host->is_raft_leader(host->context),
        .view = control->view.id,
        .voters = control->view.roster.voters,
        .members = control->view.members,
        .reachable = detector_hears(control),
    };
    count_partitions(control, health);
    if (!health->serving) {
        control_explain(control, &status);
        strlcpy(health->reason, status.reason, sizeof(health->reason));
    }
}
