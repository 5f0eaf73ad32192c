#include "tests/sim/sim.h"

#define SPIN_DOUBLINGS_MAX 8

static void run_at(struct thread *thread, uint64_t at_ns)
{
    struct sim *sim = thread->machine->sim;
    struct world *world = &sim->world;

    if (at_ns < world->now_ns)
        at_ns = world->now_ns;
    if (at_ns < thread->stalled_until_ns)
        at_ns = thread->stalled_until_ns;
    timer_hasten(world, &thread->turn,
                 at_ns + 1 + draw_below(world, sim->scenario.weather.jitter_ns));
}

/* Time passes in ever longer steps while a thread spins, or a wait would cost a run its budget. */
static void honour_deadline(struct thread *thread, uint64_t deadline_ns)
{
    const struct machine *machine = thread->machine;
    uint64_t now_ns = machine->sim->world.now_ns;

    if (deadline_ns > now_ns + machine->clock_offset_ns) {
        thread->spins = 0;
        if (deadline_ns != RPC_NEVER)
            run_at(thread, deadline_ns - machine->clock_offset_ns);
        return;
    }
    run_at(thread, now_ns + (NS_PER_US << thread->spins));
    if (thread->spins < SPIN_DOUBLINGS_MAX)
        thread->spins++;
}

void thread_wake(struct thread *thread)
{
    if (thread->machine != NULL && thread->machine->node != NULL)
        run_at(thread, 0);
}

void thread_stall(struct thread *thread, uint64_t until_ns)
{
    if (until_ns > thread->stalled_until_ns)
        thread->stalled_until_ns = until_ns;
}

bool thread_is_running(const struct thread *thread)
{
    return thread->machine != NULL && thread->machine->node != NULL &&
           thread->stalled_until_ns <= thread->machine->sim->world.now_ns;
}

/* A stall falls between a wake-up and the turn, so the turn finds packets that have grown old. */
static bool may_run(struct thread *thread)
{
    struct sim *sim = thread->machine->sim;

    if (!sim->calm && draw_permille(&sim->world, sim->scenario.weather.hiccup_permille)) {
        REACHED(sim, thread_hiccups);
        thread_stall(thread,
                     sim->world.now_ns + draw_scale(&sim->world, 50 * NS_PER_US, 10 * NS_PER_MS));
    }
    if (thread_is_running(thread))
        return true;
    thread_wake(thread);
    return false;
}

/* The counters tell when the node is at a delicate point. */
static void watch_counters(struct thread *thread)
{
    struct machine *machine = thread->machine;
    const struct txn_counters *counters = node_counters(machine->node, thread->lcore);
    const struct worker_counters *worker = node_worker_counters(machine->node, thread->lcore);
    struct txn_counters *seen = &thread->seen;

    if (worker->views != thread->worker_seen.views) {
        world_trace(&machine->sim->world, "node %u: lcore %u is in a new view", machine->index + 1,
                    thread->lcore);
        faults_notice(machine->sim, MOMENT_NEW_VIEW, machine->index);
    }
    if (worker->rows_copied != thread->worker_seen.rows_copied)
        faults_notice(machine->sim, MOMENT_COPY, machine->index);
    if (worker->epochs != thread->worker_seen.epochs)
        faults_notice(machine->sim, MOMENT_EPOCH_COMMIT, machine->index);
    if (counters->rows_written != seen->rows_written)
        faults_notice(machine->sim, MOMENT_WRITE, machine->index);
    if (counters->requests_forgotten != seen->requests_forgotten)
        machine->sim->forgot_ns = machine->sim->world.now_ns;
    seen->requests_forgotten = counters->requests_forgotten;
    seen->rows_written = counters->rows_written;
    thread->worker_seen = *worker;
}

static void lcore_turn(void *context)
{
    struct thread *thread = context;
    struct machine *machine = thread->machine;
    struct sim *sim = machine->sim;
    struct port *port = &sim->network.ports[machine->index][thread->lcore];
    struct rpc_packet packets[PORT_BURST_MAX];
    unsigned count;

    if (!may_run(thread))
        return;
    count = port_receive(port, packets, draw_scale(&sim->world, 1, PORT_BURST_MAX));
    if (count > 0)
        thread->spins = 0;
    honour_deadline(thread, node_poll(machine->node, thread->lcore, packets, count));
    if (port->queued > 0)
        thread_wake(thread);
    watch_counters(thread);
}

static void control_turn(void *context)
{
    struct thread *thread = context;
    struct machine *machine = thread->machine;

    if (!may_run(thread))
        return;
    raft_feed(machine->sim, machine->index);
    honour_deadline(thread, node_control_poll(machine->node));
    if (machine->retiring && node_has_retired(machine->node))
        timer_hasten(&machine->sim->world, &machine->exit, 0);
}

void thread_wake_disk(struct thread *thread)
{
    struct sim *sim = thread->machine->sim;
    uint64_t sync_ns = sim->scenario.weather.sync_ns;

    if (thread->turn.position == 0)
        run_at(thread, sim->world.now_ns + draw_scale(&sim->world, sync_ns / 16, sync_ns));
}

static void disk_turn(void *context)
{
    struct thread *thread = context;
    struct machine *machine = thread->machine;

    if (!may_run(thread))
        return;
    if (node_disk_poll(machine->node, thread->lcore))
        thread_wake_disk(thread);
    if (machine->drive.fuse != DRIVE_NO_FUSE)
        faults_crash_now(machine->sim, machine->index);
}

static void start_thread(struct machine *machine, struct thread *thread, unsigned lcore,
                         void (*turn)(void *context))
{
    *thread = (struct thread){.machine = machine, .lcore = lcore};
    timer_init(&thread->turn, turn, thread);
    run_at(thread, 0);
}

void threads_start(struct machine *machine)
{
    for (unsigned lcore = 0; lcore < machine->sim->scenario.node.lcores; lcore++) {
        start_thread(machine, &machine->lcores[lcore], lcore, lcore_turn);
        if (machine->sim->scenario.node.on_disk)
            start_thread(machine, &machine->disks[lcore], lcore, disk_turn);
    }
    start_thread(machine, &machine->control, 0, control_turn);
}

static void for_each_thread(struct machine *machine, void (*visit)(struct thread *thread))
{
    for (unsigned lcore = 0; lcore < machine->sim->scenario.node.lcores; lcore++) {
        visit(&machine->lcores[lcore]);
        if (machine->sim->scenario.node.on_disk)
            visit(&machine->disks[lcore]);
    }
    visit(&machine->control);
}

static void stop_thread(struct thread *thread)
{
    timer_set(&thread->machine->sim->world, &thread->turn, NEVER);
}

void threads_stop(struct machine *machine)
{
    for_each_thread(machine, stop_thread);
}

static void resume_thread(struct thread *thread)
{
    thread->stalled_until_ns = 0;
    thread_wake(thread);
}

void threads_resume(struct machine *machine)
{
    for_each_thread(machine, resume_thread);
}
