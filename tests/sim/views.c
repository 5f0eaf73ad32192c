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

static uint64_t unharmed_members(const struct sim *sim)
{
    uint64_t unharmed = 0;

    FOR_EACH_NODE (node, sim->view.members) {
        if (sim->view.incarnations[node] > sim->machines[node].drive.harmed_through)
            unharmed |= node_bit(node);
    }
    return unharmed;
}

/*
 * Old files look just like a log that ended early. If they are all that a cold view has of some
 * partition, and no other log tells of a later epoch, then nobody could have known better.
 */
static void judge_cut(struct sim *sim, const struct view *next)
{
    REACHED(sim, cold_views);
    sim->coverage->cold_views_with_short_log +=
        (next->members & unharmed_members(sim) & ~next->survivors) != 0;
    FOR_EACH_NODE (node, (next->members & unharmed_members(sim)) | next->survivors) {
        uint64_t acknowledged = drive_testimony(&sim->machines[node].drive);

        if (acknowledged > next->committed_through && !sim->blameless)
            world_fail(&sim->world,
                       "lost epoch: the cut is at %" PRIu64 ", but node %u's log says that %" PRIu64
                       " was acknowledged",
                       next->committed_through, (unsigned)node + 1, acknowledged);
    }
    if (!views_have_copies_on(sim, next->members) && !sim->world.failed) {
        REACHED(sim, damage_without_trace);
        sim->blameless = true;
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
    builds_check_view(sim, &next);
    count_rebuilds(sim, &next);
    if (next.cold)
        judge_cut(sim, &next);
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

bool views_have_copies_on(const struct sim *sim, uint64_t nodes)
{
    uint64_t left =
        nodes & (sim->scenario.node.on_disk ? unharmed_members(sim) : live_members(sim));

    for (unsigned p = 0; p < sim->view.partition_count; p++) {
        if ((sim->view.placement[p].replicas & left) == 0)
            return false;
    }
    return true;
}

bool views_have_all_members(const struct sim *sim)
{
    return sim->view.id != 0 && !sim->view.cold && live_members(sim) == sim->view.roster.voters;
}

unsigned views_replicas_wanted(const struct sim *sim, unsigned partition)
{
    const struct node_config *config = &sim->scenario.node;
    unsigned voters = count_nodes(sim->view.roster.voters);

    return partition < config->partitions && config->replicas < voters ? config->replicas : voters;
}

bool views_are_settled(const struct sim *sim)
{
    const struct node_roster *roster = &sim->view.roster;
    uint64_t primaries = 0;

    if (!views_have_all_members(sim) || views_joining(sim) != 0 || roster->invited != 0 ||
        roster->leaving != 0 || sim->raft.voters != roster->voters)
        return false;
    for (unsigned p = 0; p < sim->view.partition_count; p++) {
        if (count_nodes(sim->view.placement[p].replicas) != views_replicas_wanted(sim, p))
            return false;
        if (p < sim->scenario.node.partitions)
            primaries |= node_bit(sim->view.placement[p].primary);
    }
    return primaries == (roster->voters & ~roster->draining);
}
