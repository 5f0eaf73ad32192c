#include <inttypes.h>

#include "tests/sim/sim.h"

/* Counts the copies that were completed while some node was given up. */
static void count_rebuilds(struct sim *sim, const struct view *next)
{
    for (unsigned p = 0; next->given_up != 0 && p < sim->scenario.node.partitions; p++) {
        uint64_t caught_up = sim->view.placement[p].joining & next->placement[p].replicas;

        sim->coverage->replicas_rebuilt_on_spare += count_nodes(caught_up);
    }
}

void views_apply(struct sim *sim, const uint8_t *entry, size_t size)
{
    static struct view next;

    if (!view_decode(&next, entry, size)) {
        world_fail(&sim->world, "an entry in Raft's log is no view");
        return;
    }
    if (next.id != sim->view.id + 1) {
        REACHED(sim, views_proposed_too_late);
        return;
    }
    count_rebuilds(sim, &next);
    view_copy(&sim->view, &next);
    workload_notice_view(sim);
    world_trace(&sim->world,
                "view %" PRIu32 " is agreed: members %" PRIx64 ", survivors %" PRIx64
                ", joining %" PRIx64 "; committed through %" PRIu64 ", floor %" PRIu64,
                next.id, next.members, next.survivors, views_joining(sim), next.committed_through,
                next.floor);
}

unsigned views_barrier_leader(const struct sim *sim)
{
    return sim->view.id != 0 ? view_leader(&sim->view) : 0;
}

uint64_t views_joining(const struct sim *sim)
{
    uint64_t joining = 0;

    for (unsigned p = 0; p < sim->view.partition_count; p++)
        joining |= sim->view.placement[p].joining;
    return joining;
}

static uint64_t live_members(const struct sim *sim)
{
    uint64_t live = 0;

    FOR_EACH_NODE (node, sim->view.members) {
        const struct machine *machine = &sim->machines[node];

        if (machine->node != NULL && view_has(&sim->view, node, machine->incarnation))
            live |= node_bit(node);
    }
    return live;
}

bool views_have_copies_without(const struct sim *sim, uint64_t nodes)
{
    uint64_t left = live_members(sim) & ~nodes;

    for (unsigned p = 0; p < sim->view.partition_count; p++) {
        if ((sim->view.placement[p].replicas & left) == 0)
            return false;
    }
    return true;
}

bool views_have_all_members(const struct sim *sim)
{
    return live_members(sim) == all_nodes(&sim->scenario.node);
}

bool views_are_settled(const struct sim *sim)
{
    const struct node_config *config = &sim->scenario.node;

    if (!views_have_all_members(sim) || views_joining(sim) != 0)
        return false;
    for (unsigned p = 0; p < config->partitions; p++) {
        const struct wire_partition *place = &sim->view.placement[p];

        if (count_nodes(place->replicas) != config->replicas ||
            place->primary != p / config->lcores % config->node_count)
            return false;
    }
    return true;
}
