#include <sys/mman.h>

#include "tests/sim/sim.h"

#define RESTART_NS (40 * NS_PER_MS) /* at least, after a node has stopped by itself */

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

static void packet_arrived(void *context)
{
    thread_wake(context);
}

static uint64_t host_now_ns(void *context)
{
    const struct machine *machine = context;

    return machine->sim->world.now_ns + machine->clock_offset_ns;
}

static void host_transmit(void *context, unsigned lcore, struct address to, const uint8_t *data,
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

static void host_wake_disk(void *context, unsigned lcore)
{
    struct machine *machine = context;

    thread_wake_disk(&machine->disks[lcore]);
}

/*
 * A node may stop only for its build, for a disk that has failed it, or if its store was so nearly
 * full that a replay, which places rows differently, does not fit. Then it gets the memory that it
 * asks for.
 */
static void host_fatal(void *context, const char *message)
{
    struct machine *machine = context;
    struct world *world = &machine->sim->world;

    if (machine->drive.fuse == 0)
        return;
    world_trace(world, "node %u stops: %s", machine->index + 1, message);
    REACHED(machine->sim, nodes_stopped_by_themselves);
    machine->stopping = true;
    if (machine->sim->scenario.tight_memory && strstr(message, "raise the memory setting") != NULL)
        machine->sim->scenario.store_sizes[machine->index] *= 2;
    else if (!builds_excuse(machine, message) && !machine->drive.has_failed &&
             machine->drive.harmed_through == 0)
        world_fail(world, "node %u stopped for no good reason: %s", machine->index + 1, message);
    timer_set(world, &machine->exit, world->now_ns + draw_scale(world, NS_PER_US, 20 * NS_PER_MS));
}

static void host_force_voters(void *context, uint64_t nodes)
{
    struct machine *machine = context;

    raft_force_voters(machine->sim, machine->index, nodes);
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

static void restart(void *context)
{
    machine_start(context);
}

static void exit_process(void *context)
{
    struct machine *machine = context;
    struct world *world = &machine->sim->world;
    uint64_t restart_ns = world->now_ns + draw_scale(world, RESTART_NS, 8 * RESTART_NS);

    world_trace(world, "node %u exits", machine->index + 1);
    machine->sim->coverage->nodes_retired += machine->retiring;
    machine_crash(machine, machine->retiring ? machine->retired_until_ns : restart_ns);
}

void machine_init(struct sim *sim, unsigned index)
{
    struct machine *machine = &sim->machines[index];

    machine->sim = sim;
    machine->index = index;
    machine->joining = index >= sim->scenario.node.node_count;
    timer_init(&machine->restart, restart, machine);
    timer_init(&machine->exit, exit_process, machine);
    machine->host = (struct node_host){
        .context = machine,
        .now_ns = host_now_ns,
        .transmit = host_transmit,
        .wake_disk = host_wake_disk,
        .disk = drive_calls,
        .fatal = host_fatal,
        .force_voters = host_force_voters,
        .wake_control = host_wake_control,
        .wake_lcore = host_wake_lcore,
        .is_raft_leader = host_is_raft_leader,
        .propose = host_propose,
        .transfer_leadership = host_transfer_leadership,
        .log = host_log,
    };
}

/* A spare knows every address, and a founder only those of the founders. */
static struct node_config config_of(const struct machine *machine)
{
    const struct scenario *scenario = &machine->sim->scenario;
    struct node_config config = scenario->node;

    config.self = machine->index;
    config.store_size = scenario->store_sizes[machine->index];
    config.joining = machine->joining;
    if (machine->joining)
        config.node_count = scenario->machines;
    return config;
}

void machine_start(struct machine *machine)
{
    struct sim *sim = machine->sim;
    struct node_config config = config_of(machine);
    void *memory[SIM_LCORES_MAX];

    world_trace(&sim->world, "node %u starts", machine->index + 1);
    timer_set(&sim->world, &machine->restart, NEVER);
    machine->incarnation += draw_between(&sim->world, 1, 1000);
    machine->clock_offset_ns = draw_scale(&sim->world, 1, 1000000 * NS_PER_S);
    machine->retiring = false;
    machine->stopping = false;
    config.version = builds_version(machine);
    machine->drive.fuse = DRIVE_NO_FUSE;
    machine->drive.has_failed = false;
    for (unsigned lcore = 0; lcore < config.lcores; lcore++) {
        memory[lcore] = lcore_memory(machine->index, lcore, node_lcore_size(&config));
        port_open(&sim->network.ports[machine->index][lcore], packet_arrived,
                  &machine->lcores[lcore]);
    }
    threads_start(machine);
    machine->node = must(node_create(&config, builds_catalog(machine), &machine->host,
                                     machine->incarnation, draw_u64(&sim->world), memory));
    raft_start(sim, machine->index);
}

static void end_process(struct machine *machine)
{
    struct sim *sim = machine->sim;

    for (unsigned lcore = 0; lcore < sim->scenario.node.lcores; lcore++) {
        coverage_add_counters(sim->coverage, machine->node, lcore);
        port_close(&sim->network.ports[machine->index][lcore]);
    }
    threads_stop(machine);
    timer_set(&sim->world, &machine->exit, NEVER);
    node_destroy(machine->node);
    machine->node = NULL;
    raft_stop(sim, machine->index);
}

void machine_crash(struct machine *machine, uint64_t restart_ns)
{
    struct world *world = &machine->sim->world;

    timer_set(world, &machine->restart, restart_ns);
    if (machine->node == NULL)
        return;
    /* A disk thread that had work is caught somewhere in the middle of it. */
    for (unsigned lcore = 0; lcore < machine->sim->scenario.node.lcores; lcore++) {
        if (machine->disks[lcore].turn.position == 0 || !thread_is_running(&machine->disks[lcore]))
            continue;
        machine->drive.fuse = (int)draw_between(world, 0, 2);
        node_disk_poll(machine->node, lcore);
    }
    end_process(machine);
}

void machine_retire(struct machine *machine, uint64_t restart_ns)
{
    node_retire(machine->node);
    machine->retiring = true;
    machine->retired_until_ns = restart_ns;
    thread_wake(&machine->control);
}

void machine_resume(struct machine *machine)
{
    machine->retired_until_ns = 0;
    if (machine->node == NULL)
        machine_start(machine);
    else
        threads_resume(machine);
}

void machine_free(struct machine *machine)
{
    if (machine->node != NULL)
        end_process(machine);
    drive_free(&machine->drive);
}
