#include "tests/sim/sim.h"

#define LASTING_NS (1000 * NS_PER_S)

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

static uint64_t draw_duration_ns(struct fault *fault)
{
    struct world *world = &fault->sim->world;
    uint64_t timeout_ns = fault->sim->scenario.node.failure_timeout_ns;

    if (fault->kind == FAULT_BLACKOUT)
        return draw_between(world, NS_PER_S, 2 * NS_PER_S);
    if (fault->for_lease)
        return draw_between(world, timeout_ns * 2, timeout_ns * 4);
    if (fault->kind == FAULT_QUICK_RESTART)
        return draw_scale(world, 100 * NS_PER_US, timeout_ns / 2);
    if (draw_percent(world, 25))
        return draw_between(world, timeout_ns / 4, timeout_ns * 2);
    return draw_between(world, timeout_ns * 2, timeout_ns * 6);
}

static void advance(void *context)
{
    struct fault *fault = context;

    if (fault->state == FAULT_ARMED) {
        uint64_t until_ns = fault->sim->world.now_ns + draw_duration_ns(fault);

        fault_strike(fault, until_ns);
        observer_aim(fault->sim, fault->victim, until_ns);
    } else {
        fault_heal(fault);
    }
}

static struct fault *new_fault(struct sim *sim, const unsigned *weights, unsigned victim)
{
    struct fault *fault = sim->faults.slots;

    while (fault->state != FAULT_FREE)
        fault++;
    *fault = (struct fault){.sim = sim, .state = FAULT_ARMED, .victim = victim};
    fault->kind = draw_weighted(&sim->world, weights, FAULT_KIND_COUNT);
    timer_init(&fault->timer, advance, fault);
    return fault;
}

static void arm_sequel(struct fault *first, const unsigned *weights, uint64_t after_ns)
{
    struct sim *sim = first->sim;

    timer_set(&sim->world, &new_fault(sim, weights, first->victim)->timer,
              first->timer.at_ns + after_ns);
}

/* Returns true if the faults need a quiet cluster. */
static bool plan_sequel(struct fault *fault)
{
    static const unsigned silences[FAULT_KIND_COUNT] = {
        [FAULT_STALL_CONTROL] = 2, [FAULT_ISOLATE] = 1};
    static const unsigned outage[FAULT_KIND_COUNT] = {[FAULT_POWER_FAILURE] = 1};
    static const unsigned deaths[FAULT_KIND_COUNT] = {[FAULT_CRASH] = 1, [FAULT_QUICK_RESTART] = 1};
    struct sim *sim = fault->sim;
    uint64_t timeout_ns = sim->scenario.node.failure_timeout_ns;

    if (count_in_use(&sim->faults) == FAULTS_ACTIVE_MAX || draw_percent(&sim->world, 50))
        return false;
    /* A node that dies with replies that it could not deliver leaves clients in doubt. */
    if (fault->kind == FAULT_CUT_CLIENTS)
        arm_sequel(fault, deaths, draw_scale(&sim->world, NS_PER_US, timeout_ns));
    /* Harmed files and a disk that lags matter when the whole cluster restarts from its logs. */
    if (fault->kind == FAULT_HARM || fault->kind == FAULT_STALL_DISK)
        arm_sequel(fault, outage, draw_scale(&sim->world, NS_PER_US, timeout_ns / 2));
    if (fault->kind != FAULT_CUT_PAIR)
        return false;
    /* One that loses a link, and the rest just before that is noticed, is evicted with a lease. */
    fault->for_lease = draw_percent(&sim->world, 80);
    arm_sequel(fault, silences,
               fault->for_lease ? draw_between(&sim->world, timeout_ns / 5 * 4, timeout_ns / 8 * 7)
                                : draw_between(&sim->world, timeout_ns / 2, timeout_ns));
    return true;
}

/* The fault strikes at its moment, or else after `patience_ns`. */
static void arm(struct sim *sim, enum moment moment, uint64_t patience_ns)
{
    struct fault *fault = new_fault(sim, sim->scenario.faults.weights, fault_choose_node(sim));

    fault->moment = moment;
    fault->victim_only = draw_percent(&sim->world, 60);
    timer_set(&sim->world, &fault->timer, sim->world.now_ns + patience_ns);
    observer_aim(sim, fault->victim, sim->world.now_ns);
    /* A node that is stuck in a barrier holds its reads, so only a quiet one can answer stale. */
    if (plan_sequel(fault) || draw_percent(&sim->world, 10))
        workload_lull(sim, 2 * sim->scenario.node.failure_timeout_ns);
    else
        workload_burst(sim);
}

static void keep_old_copies(struct sim *sim)
{
    FOR_EACH_NODE (node, sim->scenario.faults.weights[FAULT_HARM] > 0 ? all_machines(sim) : 0) {
        struct drive *drive = &sim->machines[node].drive;

        if (!drive->has_old_copy || draw_percent(&sim->world, 25))
            drive_keep_old_copy(drive);
    }
}

static void plan_next(void *context)
{
    struct sim *sim = context;
    struct world *world = &sim->world;
    uint64_t timeout_ns = sim->scenario.node.failure_timeout_ns;

    if (sim->faults.planned == 0)
        return;
    if (count_in_use(&sim->faults) < sim->scenario.faults.concurrent_max) {
        enum moment moment = draw_between(world, MOMENT_NONE, MOMENT_EPOCH_COMMIT);
        uint64_t patience_ns = commit_time_ns(sim) * 2;

        sim->faults.planned--;
        keep_old_copies(sim);
        arm(sim, moment,
            moment != MOMENT_NONE ? patience_ns : draw_scale(world, NS_PER_US, patience_ns));
    }
    timer_set(world, &sim->faults.next,
              world->now_ns + draw_scale(world, timeout_ns / 4, timeout_ns * 4));
}

void faults_start(struct sim *sim)
{
    sim->faults.planned = sim->scenario.faults.count;
    sim->faults.follow_ups = sim->scenario.faults.count;
    sim->faults.file_crashes = sim->scenario.faults.file_crashes;
    timer_init(&sim->faults.next, plan_next, sim);
    timer_set(&sim->world, &sim->faults.next,
              sim->world.now_ns + draw_below(&sim->world, 4 * commit_time_ns(sim)));
}

/* Each change of view is one chance of a second failure, in the recovery or the catch-up. */
static void follow_up(struct sim *sim, enum moment moment)
{
    struct faults *faults = &sim->faults;
    struct world *world = &sim->world;

    if (faults->follow_ups == 0 || faults->followed_view == sim->view.id ||
        count_in_use(faults) == FAULTS_ACTIVE_MAX || !draw_percent(world, 40))
        return;
    faults->followed_view = sim->view.id;
    if (!draw_percent(world, sim->scenario.faults.follow_up_percent))
        return;
    faults->follow_ups--;
    if (moment != MOMENT_PROPOSAL && views_joining(sim) != 0) {
        arm(sim, MOMENT_WRITE, commit_time_ns(sim));
        return;
    }
    REACHED(sim, faults_in_recovery);
    arm(sim, MOMENT_NONE, draw_scale(world, NS_PER_US, commit_time_ns(sim)));
}

void faults_notice(struct sim *sim, enum moment moment, unsigned node)
{
    struct world *world = &sim->world;

    if (sim->calm)
        return;
    for (unsigned i = 0; i < FAULTS_ACTIVE_MAX; i++) {
        struct fault *fault = &sim->faults.slots[i];

        if (fault->moment != moment || fault->state != FAULT_ARMED ||
            (fault->victim_only && fault->victim != node) || draw_percent(world, 40))
            continue;
        sim->coverage->faults_at_epoch_commit += moment == MOMENT_EPOCH_COMMIT;
        sim->coverage->faults_in_open_epoch += moment == MOMENT_WRITE;
        fault->moment = MOMENT_NONE;
        timer_set(world, &fault->timer,
                  world->now_ns + draw_scale(world, 100, sim->scenario.weather.latency_ns));
    }
    if (moment == MOMENT_PROPOSAL && !workload_is_lulled(sim) && draw_percent(world, 60))
        workload_burst(sim);
    if (moment == MOMENT_PROPOSAL || moment == MOMENT_NEW_VIEW || moment == MOMENT_COPY)
        follow_up(sim, moment);
}

void faults_notice_file_change(struct sim *sim, unsigned node)
{
    struct drive *drive = &sim->machines[node].drive;

    if (sim->calm || sim->faults.file_crashes == 0 || drive->fuse != DRIVE_NO_FUSE ||
        count_in_use(&sim->faults) == FAULTS_ACTIVE_MAX || !draw_percent(&sim->world, 12))
        return;
    sim->faults.file_crashes--;
    drive->fuse = (int)draw_below(&sim->world, 4);
}

void faults_crash_now(struct sim *sim, unsigned node)
{
    static const unsigned weights[FAULT_KIND_COUNT] = {
        [FAULT_QUICK_RESTART] = 1, [FAULT_POWER_FAILURE] = 2};
    struct fault *fault = new_fault(sim, weights, node);

    REACHED(sim, crashes_among_file_changes);
    fault_strike(fault, sim->world.now_ns + draw_duration_ns(fault));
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
        [FAULT_CUT_CLIENTS] = 1,   [FAULT_RETIRE] = 1,  [FAULT_DISK_ERROR] = 1,
    };
    struct fault *fault = new_fault(sim, weights, fault_choose_node(sim));

    REACHED(sim, faults_left_unhealed);
    fault_strike(fault, sim->world.now_ns + LASTING_NS);
    return fault;
}

void faults_end_lasting(struct fault *fault)
{
    timer_set(&fault->sim->world, &fault->timer, NEVER);
    machine_resume(&fault->sim->machines[fault->victim]);
    fault_heal(fault);
}
