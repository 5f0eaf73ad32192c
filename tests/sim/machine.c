#include <sys/mman.h>

#include "tests/sim/sim.h"

#define SPIN_DOUBLINGS_MAX 8

/*
 * An lcore's memory is kept from run to run, since faulting it in would cost more than the run.
 * What an earlier node left there must make no difference.
 */
static void *lcore_memory(unsigned machine, unsigned lcore, size_t size)
{
    static struct {
        void *start;
        size_t size;
    } blocks[SIM_NODES_MAX][SIM_LCORES_MAX];
    typeof(blocks[0][0]) *block = &blocks[machine][lcore];

    if (block->size >= size)
        return block->start;
    if (block->start != NULL)
        munmap(block->start, block->size);
    block->size = size + SIM_STORE_MAX + SIM_BUFFER_MAX;
    block->start = mmap(NULL, block->size, PROT_READ | PROT_WRITE,
                        MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (block->start == MAP_FAILED)
        err(2, "cannot map an lcore's memory");
    return block->start;
}

static void run_at(struct thread *thread, uint64_t at_ns)
{
    struct sim *sim = thread->machine->sim;
    struct world *world = &sim->world;

    if (at_ns < world->now_ns)
        at_ns = world->now_ns;
    if (at_ns < thread->stalled_until_ns)
        at_ns = thread->stalled_until_ns;
    timer_hasten(world, &thread->turn,
                 at_ns + 1 + random_below(world, sim->scenario.weather.jitter_ns));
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
    run_at(thread, now_ns + (US << thread->spins));
    if (thread->spins < SPIN_DOUBLINGS_MAX)
        thread->spins++;
}

void thread_wake(struct thread *thread)
{
    if (thread->machine->node != NULL)
        run_at(thread, 0);
}

void thread_stall(struct thread *thread, uint64_t until_ns)
{
    if (until_ns > thread->stalled_until_ns)
        thread->stalled_until_ns = until_ns;
}

bool thread_is_running(const struct thread *thread)
{
    return thread->machine->node != NULL &&
           thread->stalled_until_ns <= thread->machine->sim->world.now_ns;
}

/* A stall falls between a wake-up and the turn, so the turn finds packets that have grown old. */
static bool may_run(struct thread *thread)
{
    struct sim *sim = thread->machine->sim;

    if (!sim->calm && random_permille(&sim->world, sim->scenario.weather.hiccup_permille)) {
        REACHED(sim, thread_hiccups);
        thread_stall(thread, sim->world.now_ns + random_scale(&sim->world, 50 * US, 10 * MS));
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
    struct txn_counters *seen = &thread->seen;

    if (counters->views != seen->views) {
        world_trace(&machine->sim->world, "node %u: lcore %u is in a new view", machine->index + 1,
                    thread->lcore);
        faults_notice(machine->sim, MOMENT_NEW_VIEW, machine->index);
    }
    if (counters->rows_copied != seen->rows_copied)
        faults_notice(machine->sim, MOMENT_COPY, machine->index);
    if (counters->epochs != seen->epochs)
        faults_notice(machine->sim, MOMENT_EPOCH_COMMIT, machine->index);
    if (counters->rows_written != seen->rows_written)
        faults_notice(machine->sim, MOMENT_WRITE, machine->index);
    if (counters->requests_forgotten != seen->requests_forgotten)
        machine->sim->forgot_ns = machine->sim->world.now_ns;
    seen->requests_forgotten = counters->requests_forgotten;
    seen->views = counters->views;
    seen->rows_copied = counters->rows_copied;
    seen->epochs = counters->epochs;
    seen->rows_written = counters->rows_written;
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
    count = port_receive(port, packets, random_scale(&sim->world, 1, PORT_BURST_MAX));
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
}

static void packet_arrived(void *context)
{
    thread_wake(context);
}

static uint64_t host_now_ns(void *context)
{
    const struct machine *machine = context;

    return machine->sim->world.now_ns + machine->clock_offset_ns;
}

static void host_transmit(void *context, unsigned lcore, struct rpc_address to, const uint8_t *data,
                          size_t size)
{
    struct machine *machine = context;

    network_send(machine->sim, machine->index, lcore, to, data, size);
}

static void host_wake_control(void *context)
{
    struct machine *machine = context;

    thread_wake(&machine->control);
}

static void host_wake_lcore(void *context, unsigned lcore)
{
    struct machine *machine = context;

    thread_wake(&machine->lcores[lcore]);
}

static bool host_is_raft_leader(void *context)
{
    const struct machine *machine = context;

    return raft_believes_it_leads(machine->sim, machine->index);
}

static void host_propose(void *context, const uint8_t *entry, size_t size)
{
    struct machine *machine = context;

    raft_propose(machine->sim, machine->index, entry, size);
}

static void host_transfer_leadership(void *context, unsigned node)
{
    struct machine *machine = context;

    raft_transfer(machine->sim, machine->index, node);
}

static void host_log(void *context, const char *line)
{
    const struct machine *machine = context;

    world_trace(&machine->sim->world, "node %u: %s", machine->index + 1, line);
}

void machine_init(struct sim *sim, unsigned index)
{
    struct machine *machine = &sim->machines[index];

    machine->sim = sim;
    machine->index = index;
    machine->host = (struct node_host){
        .context = machine,
        .now_ns = host_now_ns,
        .transmit = host_transmit,
        .wake_control = host_wake_control,
        .wake_lcore = host_wake_lcore,
        .is_raft_leader = host_is_raft_leader,
        .propose = host_propose,
        .transfer_leadership = host_transfer_leadership,
        .log = host_log,
    };
}

static void start_thread(struct machine *machine, struct thread *thread, unsigned lcore,
                         void (*turn)(void *context))
{
    *thread = (struct thread){.machine = machine, .lcore = lcore};
    timer_init(&thread->turn, turn, thread);
    run_at(thread, 0);
}

void machine_start(struct machine *machine)
{
    struct sim *sim = machine->sim;
    struct node_config config = sim->scenario.node;
    void *memory[SIM_LCORES_MAX];

    world_trace(&sim->world, "node %u starts", machine->index + 1);
    config.self = machine->index;
    config.store_size = sim->scenario.store_sizes[machine->index];
    machine->incarnation += random_between(&sim->world, 1, 1000);
    machine->clock_offset_ns = random_scale(&sim->world, 1, 1000000 * SECOND);
    for (unsigned lcore = 0; lcore < config.lcores; lcore++) {
        memory[lcore] = lcore_memory(machine->index, lcore, node_lcore_size(&config));
        start_thread(machine, &machine->lcores[lcore], lcore, lcore_turn);
        port_open(&sim->network.ports[machine->index][lcore], packet_arrived,
                  &machine->lcores[lcore]);
    }
    start_thread(machine, &machine->control, 0, control_turn);
    machine->node = must(node_create(&config, procedures_catalog(), &machine->host,
                                     machine->incarnation, random_u64(&sim->world), memory));
    raft_start(sim, machine->index);
}

void machine_crash(struct machine *machine)
{
    struct sim *sim = machine->sim;

    if (machine->node == NULL)
        return;
    for (unsigned lcore = 0; lcore < sim->scenario.node.lcores; lcore++) {
        coverage_add_counters(sim->coverage, node_counters(machine->node, lcore));
        timer_set(&sim->world, &machine->lcores[lcore].turn, NEVER);
        port_close(&sim->network.ports[machine->index][lcore]);
    }
    timer_set(&sim->world, &machine->control.turn, NEVER);
    node_destroy(machine->node);
    machine->node = NULL;
    raft_stop(sim, machine->index);
}

static void resume_thread(struct thread *thread)
{
    thread->stalled_until_ns = 0;
    thread_wake(thread);
}

void machine_resume(struct machine *machine)
{
    for (unsigned lcore = 0; lcore < machine->sim->scenario.node.lcores; lcore++)
        resume_thread(&machine->lcores[lcore]);
    resume_thread(&machine->control);
}
