/* What each kind of fault does. faults.c decides which come, and when. */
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
    unsigned aim = random_below(&sim->world, 4);

    if (aim == 0 && sim->raft.leader != RAFT_NO_LEADER)
        return sim->raft.leader;
    if (aim == 1)
        return views_barrier_leader(sim);
    return random_member(&sim->world, all_nodes(&sim->scenario.node));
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
    unsigned network = random_weighted(&sim->world, networks, COUNT_OF(networks));
    bool outwards = random_percent(&sim->world, 50);

    fault->from = outwards ? side : other_side;
    fault->to = outwards ? other_side : side;
    fault->both_ways = random_percent(&sim->world, 65);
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

    if (!sim->calm && random_percent(&sim->world, 40))
        side |= BIT(SIM_NODES_MAX);
    cut(fault, side, all_nodes(&sim->scenario.node) & ~side);
}

static void pause_machine(struct sim *sim, struct machine *machine, uint64_t until_ns)
{
    /* Threads resume one by one, so an lcore can run before its control thread has any news. */
    for (unsigned lcore = 0; lcore < sim->scenario.node.lcores; lcore++)
        thread_stall(&machine->lcores[lcore], until_ns + random_scale(&sim->world, US, 2 * MS));
    thread_stall(&machine->control, until_ns + random_scale(&sim->world, US, 8 * MS));
}

static void crash(struct fault *fault)
{
    struct sim *sim = fault->sim;

    if (random_percent(&sim->world, 70))
        network_lose_in_flight(sim, fault->victim, random_u64(&sim->world));
    machine_crash(&sim->machines[fault->victim]);
    fault->crashed = true;
}

static void inflict(struct fault *fault, uint64_t until_ns)
{
    struct sim *sim = fault->sim;
    struct world *world = &sim->world;
    struct machine *machine = &sim->machines[fault->victim];
    uint64_t victim = BIT(fault->victim);
    uint64_t some = random_u64(world);

    switch (fault->kind) {
    case FAULT_CRASH:
    case FAULT_QUICK_RESTART:
        crash(fault);
        break;
    case FAULT_PAUSE:
        pause_machine(sim, machine, until_ns);
        break;
    case FAULT_STALL_LCORE:
        thread_stall(&machine->lcores[random_below(world, sim->scenario.node.lcores)], until_ns);
        break;
    case FAULT_STALL_CONTROL:
        thread_stall(&machine->control, until_ns);
        break;
    case FAULT_ISOLATE:
        isolate(fault);
        break;
    case FAULT_SPLIT:
        cut(fault, all_nodes(&sim->scenario.node) & (some | victim),
            all_nodes(&sim->scenario.node) & ~(some | victim));
        break;
    case FAULT_CUT_PAIR:
        cut(fault, victim, BIT(fault_choose_node(sim)));
        break;
    case FAULT_CUT_CLIENTS:
        cut(fault, victim, CLIENT_HOSTS & (some | random_u64(world)));
        break;
    case FAULT_BLACKOUT:
        fault->from = all_nodes(&sim->scenario.node);
        fault->to = BIT(SIM_NODES_MAX + random_below(world, sim->scenario.workload.clients));
        fault->damage.data_cut = true;
        break;
    case FAULT_SLOW_LINK:
        fault->from = victim;
        fault->to = some;
        fault->damage.delay_ns = random_scale(world, MS, sim->scenario.node.failure_timeout_ns);
        break;
    case FAULT_LOSS_STORM:
        fault->from = random_percent(world, 50) ? victim : ~0ULL;
        fault->to = ~0ULL;
        fault->damage.drop_permille = random_between(world, 200, 700);
        break;
    case FAULT_ELECTION:
    case FAULT_KIND_COUNT:
        raft_depose(sim);
        break;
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

void fault_strike(struct fault *fault, uint64_t until_ns)
{
    struct sim *sim = fault->sim;
    bool crashes = fault->kind == FAULT_CRASH || fault->kind == FAULT_QUICK_RESTART;

    if (sim->machines[fault->victim].node == NULL) {
        fault->state = FAULT_FREE;
        return;
    }
    if (crashes && !sim->scenario.faults.may_lose_data &&
        !views_have_copies_without(sim, BIT(fault->victim)))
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
    if (fault->crashed)
        machine_start(&sim->machines[fault->victim]);
    if (random_percent(&sim->world, 50))
        workload_burst(sim);
}
