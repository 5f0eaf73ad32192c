#include <inttypes.h>

#include "tests/sim/sim.h"

#define LASTING_NS (1000 * SECOND)
#define CLIENT_HOSTS ((BIT(SIM_CLIENTS_MAX) - 1) << SIM_NODES_MAX)

static const char *const names[] = {
#define X(constant, name) #name,
    FAULT_KINDS(X)
#undef X
};

static uint64_t commit_time_ns(const struct sim *sim)
{
    return sim->scenario.node.epoch_ns + 8 * sim->scenario.weather.latency_ns;
}

static unsigned count_in_use(const struct faults *faults)
{
    unsigned count = 0;

    for (unsigned i = 0; i < FAULTS_ACTIVE_MAX; i++)
        count += faults->slots[i].state != FAULT_FREE;
    return count;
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
        cut(fault, victim,
            BIT(random_member(world, all_nodes(&sim->scenario.node) & ~victim ?: victim)));
        break;
    case FAULT_CUT_CLIENTS:
        cut(fault, victim, CLIENT_HOSTS & (some | random_u64(world)));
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

static uint64_t draw_duration_ns(struct fault *fault)
{
    struct world *world = &fault->sim->world;
    uint64_t timeout_ns = fault->sim->scenario.node.failure_timeout_ns;

    if (fault->kind == FAULT_QUICK_RESTART)
        return random_scale(world, 100 * US, timeout_ns / 2);
    if (random_percent(world, 25))
        return random_between(world, timeout_ns / 4, timeout_ns * 2);
    return random_between(world, timeout_ns * 2, timeout_ns * 6);
}

static void count_aim(struct fault *fault)
{
    struct sim *sim = fault->sim;

    sim->coverage->faults[fault->kind]++;
    sim->coverage->faults_at_raft_leader += sim->raft.leader == (int)fault->victim;
    sim->coverage->faults_at_barrier_leader += views_barrier_leader(sim) == fault->victim;
    sim->coverage->faults_in_catch_up += views_joining(sim) != 0;
}

static void strike(struct fault *fault, uint64_t until_ns)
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

static void heal(struct fault *fault)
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

static void advance(void *context)
{
    struct fault *fault = context;

    if (fault->state == FAULT_ARMED) {
        uint64_t until_ns = fault->sim->world.now_ns + draw_duration_ns(fault);

        strike(fault, until_ns);
        observer_aim(fault->sim, fault->victim, until_ns);
    } else {
        heal(fault);
    }
}

static unsigned choose_victim(struct sim *sim)
{
    unsigned aim = random_below(&sim->world, 4);

    if (aim == 0 && sim->raft.leader != RAFT_NO_LEADER)
        return sim->raft.leader;
    if (aim == 1)
        return views_barrier_leader(sim);
    return random_member(&sim->world, all_nodes(&sim->scenario.node));
}

static struct fault *new_fault(struct sim *sim, const unsigned *weights, unsigned victim)
{
    struct fault *fault = sim->faults.slots;

    while (fault->state != FAULT_FREE)
        fault++;
    *fault = (struct fault){.sim = sim, .state = FAULT_ARMED, .victim = victim};
    fault->kind = random_weighted(&sim->world, weights, FAULT_KIND_COUNT);
    timer_init(&fault->timer, advance, fault);
    return fault;
}

/*
 * A node that loses one link, and then the rest just before that is noticed, is left out of the
 * next view while its read lease still runs.
 */
static void arm_sequel(struct sim *sim, unsigned victim)
{
    static const unsigned weights[FAULT_KIND_COUNT] = {
        [FAULT_PAUSE] = 1, [FAULT_STALL_CONTROL] = 1, [FAULT_ISOLATE] = 1};
    uint64_t timeout_ns = sim->scenario.node.failure_timeout_ns;
    uint64_t after_ns = random_between(&sim->world, timeout_ns / 2, timeout_ns);

    timer_set(&sim->world, &new_fault(sim, weights, victim)->timer, sim->world.now_ns + after_ns);
}

/* The fault strikes at its moment, or else after `patience_ns`. */
static void arm(struct sim *sim, enum moment moment, uint64_t patience_ns)
{
    struct fault *fault = new_fault(sim, sim->scenario.faults.weights, choose_victim(sim));

    fault->moment = moment;
    fault->victim_only = random_percent(&sim->world, 60);
    timer_set(&sim->world, &fault->timer, sim->world.now_ns + patience_ns);
    observer_aim(sim, fault->victim, sim->world.now_ns);
    workload_burst(sim);
    if (fault->kind == FAULT_CUT_PAIR && count_in_use(&sim->faults) < FAULTS_ACTIVE_MAX &&
        random_percent(&sim->world, 50))
        arm_sequel(sim, fault->victim);
}

static void plan_next(void *context)
{
    static const enum moment moments[] = {MOMENT_NONE, MOMENT_WRITE, MOMENT_EPOCH_COMMIT};
    struct sim *sim = context;
    struct world *world = &sim->world;
    uint64_t timeout_ns = sim->scenario.node.failure_timeout_ns;

    if (sim->faults.planned == 0)
        return;
    if (count_in_use(&sim->faults) < sim->scenario.faults.concurrent_max) {
        enum moment moment = moments[random_below(world, COUNT_OF(moments))];
        uint64_t patience_ns = commit_time_ns(sim) * 2;

        sim->faults.planned--;
        arm(sim, moment,
            moment != MOMENT_NONE ? patience_ns : random_scale(world, US, patience_ns));
    }
    timer_set(world, &sim->faults.next,
              world->now_ns + random_scale(world, timeout_ns / 4, timeout_ns * 4));
}

void faults_start(struct sim *sim)
{
    sim->faults.planned = sim->scenario.faults.count;
    sim->faults.follow_ups = sim->scenario.faults.count;
    timer_init(&sim->faults.next, plan_next, sim);
    timer_set(&sim->world, &sim->faults.next,
              sim->world.now_ns + random_below(&sim->world, 4 * commit_time_ns(sim)));
}

/* Each change of view is one chance of a second failure, in the recovery or the catch-up. */
static void follow_up(struct sim *sim, enum moment moment)
{
    struct faults *faults = &sim->faults;
    struct world *world = &sim->world;

    if (faults->follow_ups == 0 || faults->followed_view == sim->view.id ||
        count_in_use(faults) == FAULTS_ACTIVE_MAX || !random_percent(world, 40))
        return;
    faults->followed_view = sim->view.id;
    if (!random_percent(world, sim->scenario.faults.follow_up_percent))
        return;
    faults->follow_ups--;
    if (moment != MOMENT_PROPOSAL && views_joining(sim) != 0) {
        arm(sim, MOMENT_WRITE, commit_time_ns(sim));
        return;
    }
    REACHED(sim, faults_in_recovery);
    arm(sim, MOMENT_NONE, random_scale(world, US, commit_time_ns(sim)));
}

void faults_notice(struct sim *sim, enum moment moment, unsigned node)
{
    struct world *world = &sim->world;

    if (sim->calm)
        return;
    for (unsigned i = 0; i < FAULTS_ACTIVE_MAX; i++) {
        struct fault *fault = &sim->faults.slots[i];

        if (fault->moment != moment || fault->state != FAULT_ARMED ||
            (fault->victim_only && fault->victim != node) || random_percent(world, 40))
            continue;
        sim->coverage->faults_at_epoch_commit += moment == MOMENT_EPOCH_COMMIT;
        sim->coverage->faults_in_open_epoch += moment == MOMENT_WRITE;
        fault->moment = MOMENT_NONE;
        timer_set(world, &fault->timer,
                  world->now_ns + random_scale(world, 100, sim->scenario.weather.latency_ns));
    }
    if (moment == MOMENT_PROPOSAL && random_percent(world, 60))
        workload_burst(sim);
    if (moment == MOMENT_PROPOSAL || moment == MOMENT_NEW_VIEW || moment == MOMENT_COPY)
        follow_up(sim, moment);
}

bool faults_are_over(const struct sim *sim)
{
    return sim->faults.planned == 0 && count_in_use(&sim->faults) == 0;
}

struct fault *faults_begin_lasting(struct sim *sim)
{
    static const unsigned weights[FAULT_KIND_COUNT] = {
        [FAULT_CRASH] = 1,         [FAULT_PAUSE] = 1,   [FAULT_STALL_LCORE] = 1,
        [FAULT_STALL_CONTROL] = 1, [FAULT_ISOLATE] = 2, [FAULT_CUT_PAIR] = 2,
        [FAULT_CUT_CLIENTS] = 1,
    };
    struct fault *fault = new_fault(sim, weights, choose_victim(sim));

    REACHED(sim, faults_left_unhealed);
    strike(fault, sim->world.now_ns + LASTING_NS);
    return fault;
}

void faults_end_lasting(struct fault *fault)
{
    timer_set(&fault->sim->world, &fault->timer, NEVER);
    machine_resume(&fault->sim->machines[fault->victim]);
    heal(fault);
}
