/* What each kind of fault does. faults.c decides which come, and when. */
#include <errno.h>
#include <inttypes.h>

#include "tests/sim/sim.h"

#define CLIENT_HOSTS ((BIT(SIM_CLIENTS_MAX) - 1) << SIM_NODES_MAX)

static const char *const names[] = {
#define X(constant, name) #name,
    FAULT_KINDS(X)
#undef X
};

unsigned fault_choose_node(struct sim *sim)
{
    unsigned aim = draw_below(&sim->world, 4);

    if (aim == 0 && sim->raft.leader != RAFT_NO_LEADER)
        return sim->raft.leader;
    if (aim == 1)
        return views_barrier_leader(sim);
    return draw_member(&sim->world, sim->raft.voters | sim->raft.learners);
}

static void damage_links(struct network *network, const struct link_damage *damage, uint64_t from,
                         uint64_t to)
{
    for (unsigned a = 0; a < NETWORK_HOSTS; a++) {
        for (unsigned b = 0; (from & BIT(a)) && b < NETWORK_HOSTS; b++) {
            struct link_damage *link = &network->damage[a][b];

            if (a == b || !(to & BIT(b)))
                continue;
            link->data_cut |= damage->data_cut;
            link->management_cut |= damage->management_cut;
            link->drop_permille += damage->drop_permille;
            link->delay_ns += damage->delay_ns;
        }
    }
}

static void update_network(struct sim *sim)
{
    memset(sim->network.damage, 0, sizeof(sim->network.damage));
    for (unsigned i = 0; i < FAULTS_ACTIVE_MAX; i++) {
        const struct fault *fault = &sim->faults.slots[i];

        if (fault->state != FAULT_ACTIVE)
            continue;
        damage_links(&sim->network, &fault->damage, fault->from, fault->to);
        if (fault->both_ways)
            damage_links(&sim->network, &fault->damage, fault->to, fault->from);
    }
}

static void cut(struct fault *fault, uint64_t side, uint64_t other_side)
{
    static const unsigned networks[] = {55, 30, 15}; /* both, data, management */
    struct sim *sim = fault->sim;
    unsigned network = draw_weighted(&sim->world, networks, COUNT_OF(networks));
    bool outwards = draw_percent(&sim->world, 50);

    fault->from = outwards ? side : other_side;
    fault->to = outwards ? other_side : side;
    fault->both_ways = draw_percent(&sim->world, 65);
    fault->damage.data_cut = network != 2 || fault->kind == FAULT_CUT_CLIENTS;
    fault->damage.management_cut = network != 1;
    sim->coverage->cuts_one_way += !fault->both_ways;
    sim->coverage->cuts_data_only += !fault->damage.management_cut;
    sim->coverage->cuts_management_only += !fault->damage.data_cut;
}

/* One client may be left on the victim's side, where it can reach no other node. */
static void isolate(struct fault *fault)
{
    struct sim *sim = fault->sim;
    uint64_t side = BIT(fault->victim);

    if (!sim->calm && draw_percent(&sim->world, 40))
        side |= BIT(SIM_NODES_MAX);
    cut(fault, side, all_machines(sim) & ~side);
}

/* Only a planner that has itself missed the victim leaves it out at once. */
static void cut_pair(struct fault *fault)
{
    struct sim *sim = fault->sim;

    if (!fault->for_lease || sim->raft.leader == RAFT_NO_LEADER) {
        cut(fault, BIT(fault->victim), BIT(fault_choose_node(sim)));
        return;
    }
    fault->from = BIT(fault->victim);
    fault->to = BIT(sim->raft.leader);
    fault->both_ways = draw_percent(&sim->world, 50);
    fault->damage.data_cut = true;
}

static void pause_machine(struct sim *sim, struct machine *machine, uint64_t until_ns)
{
    /* Threads resume one by one, so an lcore can run before its control thread has any news. */
    for (unsigned lcore = 0; lcore < sim->scenario.node.lcores; lcore++) {
        thread_stall(&machine->lcores[lcore],
                     until_ns + draw_scale(&sim->world, NS_PER_US, 2 * NS_PER_MS));
        thread_stall(&machine->disks[lcore], until_ns);
    }
    thread_stall(&machine->control, until_ns + draw_scale(&sim->world, NS_PER_US, 8 * NS_PER_MS));
}

static void crash(struct machine *machine, uint64_t restart_ns, unsigned power_loss_percent)
{
    struct sim *sim = machine->sim;

    if (draw_percent(&sim->world, 70))
        network_lose_in_flight(sim, machine->index, draw_u64(&sim->world));
    machine_crash(machine, restart_ns);
    if (draw_percent(&sim->world, power_loss_percent))
        drive_lose_power(sim, &machine->drive);
}

/* Sometimes it is only a kill of every process. A node may come back long after the rest. */
static void cut_power(struct sim *sim, uint64_t until_ns)
{
    struct world *world = &sim->world;
    uint64_t timeout_ns = sim->scenario.node.failure_timeout_ns;
    unsigned power_loss_percent = draw_percent(world, 75) ? 100 : 0;

    sim->coverage->power_failures_in_cold_view += sim->view.cold;
    FOR_EACH_NODE (node, all_machines(sim)) {
        uint64_t restart_ns = draw_between(world, world->now_ns, until_ns);

        if (draw_percent(world, 12))
            restart_ns = until_ns + draw_between(world, 8 * timeout_ns, 16 * timeout_ns);
        if (sim->machines[node].incarnation != 0)
            crash(&sim->machines[node], restart_ns, power_loss_percent);
    }
}

/* A blank machine has lost its Raft state too, and is told not to form a cluster. */
static void harm_files(struct sim *sim, struct machine *machine)
{
    static const unsigned weights[HARM_COUNT] = {4, 2, 4, 2};
    enum harm harm = draw_weighted(&sim->world, weights, HARM_COUNT);

    world_trace(&sim->world, "node %u: its files suffer harm %d", machine->index + 1, harm);
    drive_harm(sim, &machine->drive, harm);
    machine->drive.harmed_through = machine->incarnation;
    if (harm == HARM_BLANK) {
        sim->raft.peers[machine->index].applied = 0;
        machine->joining |= sim->view.id != 0;
    }
}

static void inflict_on_process(struct fault *fault, uint64_t until_ns)
{
    struct sim *sim = fault->sim;
    struct machine *machine = &sim->machines[fault->victim];
    unsigned lcore = draw_below(&sim->world, sim->scenario.node.lcores);

    switch (fault->kind) {
    case FAULT_CRASH:
    case FAULT_QUICK_RESTART:
        crash(machine, until_ns, 50);
        break;
    case FAULT_WRONG_BUILD:
        crash(machine,
              draw_between(&sim->world, sim->world.now_ns, (sim->world.now_ns + until_ns) / 2), 0);
        machine->build = draw_between(&sim->world, BUILD_FOREIGN, BUILD_OUTDATED);
        break;
    case FAULT_RETIRE:
        machine_retire(machine, until_ns);
        break;
    case FAULT_POWER_FAILURE:
        cut_power(sim, until_ns);
        break;
    case FAULT_HARM:
        crash(machine, until_ns, 100);
        harm_files(sim, machine);
        break;
    case FAULT_DISK_ERROR:
        machine->drive.error = draw_percent(&sim->world, 50) ? ENOSPC : EIO;
        break;
    case FAULT_PAUSE:
        pause_machine(sim, machine, until_ns);
        break;
    case FAULT_STALL_LCORE:
        thread_stall(&machine->lcores[lcore], until_ns);
        break;
    case FAULT_STALL_DISK:
        thread_stall(&machine->disks[lcore], until_ns);
        break;
    case FAULT_STALL_CONTROL:
        thread_stall(&machine->control, until_ns);
        break;
    default:
        raft_depose(sim);
    }
}

static void inflict(struct fault *fault, uint64_t until_ns)
{
    struct sim *sim = fault->sim;
    struct world *world = &sim->world;
    uint64_t victim = BIT(fault->victim);
    uint64_t some = draw_u64(world);

    switch (fault->kind) {
    case FAULT_ISOLATE:
        isolate(fault);
        break;
    case FAULT_SPLIT:
        cut(fault, all_machines(sim) & (some | victim), all_machines(sim) & ~(some | victim));
        break;
    case FAULT_CUT_PAIR:
        cut_pair(fault);
        break;
    case FAULT_CUT_CLIENTS:
        cut(fault, victim, CLIENT_HOSTS & (some | draw_u64(world)));
        break;
    case FAULT_BLACKOUT:
        fault->from = all_machines(sim);
        fault->to = BIT(SIM_NODES_MAX + draw_below(world, sim->scenario.workload.clients));
        fault->damage.data_cut = true;
        break;
    case FAULT_SLOW_LINK:
        fault->from = victim;
        fault->to = some;
        fault->damage.delay_ns =
            draw_scale(world, NS_PER_MS, sim->scenario.node.failure_timeout_ns);
        break;
    case FAULT_LOSS_STORM:
        fault->from = draw_percent(world, 50) ? victim : ~0ULL;
        fault->to = ~0ULL;
        fault->damage.drop_permille = draw_between(world, 200, 700);
        break;
    default:
        inflict_on_process(fault, until_ns);
    }
}

static void count_aim(struct fault *fault)
{
    struct sim *sim = fault->sim;

    sim->coverage->faults[fault->kind]++;
    sim->coverage->faults_at_raft_leader += sim->raft.leader == (int)fault->victim;
    sim->coverage->faults_at_barrier_leader += views_barrier_leader(sim) == fault->victim;
    sim->coverage->faults_in_catch_up += views_joining(sim) != 0;
}

static bool destroys_copies(const struct fault *fault)
{
    if (fault->sim->scenario.node.on_disk)
        return fault->kind == FAULT_HARM;
    return fault->kind == FAULT_CRASH || fault->kind == FAULT_QUICK_RESTART ||
           fault->kind == FAULT_RETIRE || fault->kind == FAULT_WRONG_BUILD;
}

/* Two such nodes might rightly work together, and one alone be the whole cluster. */
static bool may_have_wrong_build(const struct sim *sim)
{
    FOR_EACH_NODE (node, all_machines(sim))
        if (sim->machines[node].build != BUILD_USUAL)
            return false;
    return count_nodes(sim->view.roster.voters) > 1;
}

void fault_strike(struct fault *fault, uint64_t until_ns)
{
    struct sim *sim = fault->sim;

    if (sim->machines[fault->victim].node == NULL && fault->kind != FAULT_POWER_FAILURE) {
        fault->state = FAULT_FREE;
        return;
    }
    if (fault->kind == FAULT_WRONG_BUILD && !may_have_wrong_build(sim))
        fault->kind = FAULT_QUICK_RESTART;
    if (destroys_copies(fault) && !sim->scenario.faults.may_lose_data &&
        !views_have_copies_on(sim, ~BIT(fault->victim)))
        fault->kind = FAULT_ISOLATE;
    fault->state = FAULT_ACTIVE;
    fault->moment = MOMENT_NONE;
    count_aim(fault);
    inflict(fault, until_ns);
    update_network(sim);
    world_trace(&sim->world,
                "fault: %s at node %u until %" PRIu64 "; hosts %" PRIx64 " %s %" PRIx64 "%s%s",
                names[fault->kind], fault->victim + 1, until_ns, fault->from,
                fault->both_ways ? "<>" : ">", fault->to, fault->damage.data_cut ? " data" : "",
                fault->damage.management_cut ? " management" : "");
    timer_set(&sim->world, &fault->timer, until_ns);
}

void fault_heal(struct fault *fault)
{
    struct sim *sim = fault->sim;

    world_trace(&sim->world, "healed: %s at node %u", names[fault->kind], fault->victim + 1);
    fault->state = FAULT_FREE;
    update_network(sim);
    if (fault->kind == FAULT_DISK_ERROR)
        sim->machines[fault->victim].drive.error = 0;
    if (fault->kind == FAULT_WRONG_BUILD) {
        sim->machines[fault->victim].build = BUILD_USUAL;
        machine_crash(&sim->machines[fault->victim], sim->world.now_ns + NS_PER_MS);
    }
    if (draw_percent(&sim->world, 50))
        workload_burst(sim);
}
