#include "tests/perf/sim/cluster.h"

#include <sys/mman.h>
#include <sys/param.h>

#include "apps/workloads/workloads.h"
#include "tests/perf/sim/model.h"

#define RAFT_LEADER 0
#define CLIENT_TURN_NS NS_PER_US

_Static_assert(WIRES_BURST <= TRANSPORT_BURST, "the client takes a whole burst");

struct lcore {
    struct machine *machine;
    unsigned index;
    struct timer turn;
    struct inbox *inbox;
    uint64_t clock_ns;
    uint64_t charged_ns; /* of model_work_ns(), the part that the clock includes */
};

struct machine {
    struct cluster *cluster;
    unsigned index;
    struct node *node;
    struct timer control_turn;
    struct lcore lcores[WIRE_LCORES_MAX];
};

struct cluster {
    struct world world;
    struct wires wires;
    struct node_config config;
    struct catalog catalog;
    struct lcore *running; /* NULL unless an lcore is in its turn */
    struct machine machines[WIRE_NODES_MAX];
    /* Raft is on no measured path, so its stand-in is one entry that every node then applies. */
    struct timer agreement;
    size_t entry_size;
    uint8_t entry[NODE_ENTRY_MAX];
};

static uint64_t charge(struct lcore *lcore, uint64_t extra_ns)
{
    uint64_t work_ns = model_work_ns(node_counters(lcore->machine->node, lcore->index));

    lcore->clock_ns += work_ns - lcore->charged_ns + extra_ns;
    lcore->charged_ns = work_ns;
    return lcore->clock_ns;
}

static uint64_t host_now_ns(void *context)
{
    const struct cluster *cluster = ((struct machine *)context)->cluster;

    return cluster->running != NULL ? charge(cluster->running, 0) : cluster->world.now_ns;
}

static void run_at(struct lcore *lcore, uint64_t at_ns)
{
    timer_hasten(&lcore->machine->cluster->world, &lcore->turn, MAX(at_ns, lcore->clock_ns));
}

static void wake(void *lcore)
{
    run_at(lcore, 0);
}

static void lcore_turn(void *context)
{
    struct lcore *lcore = context;
    struct cluster *cluster = lcore->machine->cluster;
    struct rpc_packet packets[WIRES_BURST];
    unsigned count = inbox_receive(lcore->inbox, packets);

    lcore->clock_ns = cluster->world.now_ns + MODEL_TURN_NS + count * MODEL_PACKET_NS;
    cluster->running = lcore;
    uint64_t due_ns = node_poll(lcore->machine->node, lcore->index, packets, count);

    charge(lcore, 0);
    cluster->running = NULL;
    run_at(lcore, inbox_is_empty(lcore->inbox) ? due_ns : 0);
}

static void control_turn(void *context)
{
    struct machine *machine = context;
    struct world *world = &machine->cluster->world;
    uint64_t due_ns = node_control_poll(machine->node);

    timer_hasten(world, &machine->control_turn, MAX(due_ns, world->now_ns + MODEL_WAKE_NS));
}

static void host_transmit(void *context, unsigned lcore, struct address to, const uint8_t *data,
                          size_t size)
{
    struct machine *machine = context;
    struct rpc_packet packet = {wires_address(machine->index, lcore), data, size};

    wires_send(&machine->cluster->wires, packet, to,
               charge(&machine->lcores[lcore], MODEL_PACKET_NS));
}

static void host_wake_control(void *context)
{
    struct machine *machine = context;

    timer_hasten(&machine->cluster->world, &machine->control_turn,
                 host_now_ns(machine) + MODEL_WAKE_NS);
}

static void host_wake_lcore(void *context, unsigned lcore)
{
    struct machine *machine = context;

    run_at(&machine->lcores[lcore], host_now_ns(machine) + MODEL_WAKE_NS);
}

static bool host_is_raft_leader(void *context)
{
    return ((struct machine *)context)->index == RAFT_LEADER;
}

static void host_propose(void *context, const uint8_t *entry, size_t size)
{
    struct cluster *cluster = ((struct machine *)context)->cluster;

    memcpy(cluster->entry, entry, size);
    cluster->entry_size = size;
    timer_hasten(&cluster->world, &cluster->agreement, 0);
}

static void agree(void *context)
{
    struct cluster *cluster = context;

    for (unsigned i = 0; i < cluster->config.node_count; i++) {
        node_apply(cluster->machines[i].node, cluster->entry, cluster->entry_size);
        host_wake_control(&cluster->machines[i]);
    }
}

static void host_transfer_leadership(void *context, unsigned node)
{
    (void)context;
    (void)node;
}

static void host_log(void *context, const char *line)
{
    const struct machine *machine = context;

    world_trace(&machine->cluster->world, "node %u: %s", machine->index + 1, line);
}

static void host_fatal(void *context, const char *message)
{
    errx(2, "node %u: %s", ((struct machine *)context)->index + 1, message);
}

static void *start_lcore(struct machine *machine, unsigned index)
{
    struct cluster *cluster = machine->cluster;
    struct lcore *lcore = &machine->lcores[index];
    void *memory = mmap(NULL, node_lcore_size(&cluster->config), PROT_READ | PROT_WRITE,
                        MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);

    if (memory == MAP_FAILED)
        err(2, "cannot map an lcore's memory");
    lcore->machine = machine;
    lcore->index = index;
    lcore->inbox = &cluster->wires.inboxes[machine->index][index];
    lcore->inbox->arrived = wake;
    lcore->inbox->context = lcore;
    timer_init(&lcore->turn, lcore_turn, lcore);
    wake(lcore);
    return memory;
}

static void start_machine(struct cluster *cluster, unsigned index)
{
    struct machine *machine = &cluster->machines[index];
    struct node_config config = cluster->config;
    void *memory[WIRE_LCORES_MAX];
    const struct node_host host = {
        .context = machine,
        .now_ns = host_now_ns,
        .transmit = host_transmit,
        .fatal = host_fatal,
        .wake_control = host_wake_control,
        .wake_lcore = host_wake_lcore,
        .is_raft_leader = host_is_raft_leader,
        .propose = host_propose,
        .transfer_leadership = host_transfer_leadership,
        .log = host_log,
    };

    machine->cluster = cluster;
    machine->index = index;
    timer_init(&machine->control_turn, control_turn, machine);
    host_wake_control(machine);
    for (unsigned lcore = 0; lcore < config.lcores; lcore++)
        memory[lcore] = start_lcore(machine, lcore);
    config.self = index;
    machine->node =
        must(node_create(&config, &cluster->catalog, &host, 1, draw_u64(&cluster->world), memory));
}

struct cluster *cluster_create(const struct node_config *config, bool wan, uint64_t seed)
{
    struct cluster *cluster = must(calloc(1, sizeof(*cluster)));

    cluster->world.random.counter = seed;
    cluster->world.now_ns = NS_PER_S; /* a time of 0 often means "never" */
    cluster->config = *config;
    cluster->config.cluster_id = rpc_cluster_id("simulated");
    for (unsigned i = 0; i < config->node_count; i++) {
        cluster->config.addresses[i] = wires_address(i, 0);
        cluster->config.management[i] = wires_address(i, WIRE_LCORES_MAX);
    }
    wires_init(&cluster->wires, &cluster->world, wan);
    timer_init(&cluster->agreement, agree, cluster);
    catalog_init(&cluster->catalog);
    for (const struct scar_module *const *module = workload_modules; *module != NULL; module++) {
        if (!catalog_add_module(&cluster->catalog, *module, 0))
            errx(2, "module %s: %s", (*module)->name, cluster->catalog.error);
    }
    for (unsigned i = 0; i < config->node_count; i++)
        start_machine(cluster, i);
    return cluster;
}

static struct inbox *client_inbox(struct cluster *cluster)
{
    return &cluster->wires.inboxes[WIRES_CLIENT][0];
}

static uint64_t client_now_ns(void *context)
{
    return ((struct cluster *)context)->world.now_ns;
}

static void client_send(void *context, struct address to, const uint8_t *data, size_t size)
{
    struct cluster *cluster = context;
    struct rpc_packet packet = {wires_address(WIRES_CLIENT, 0), data, size};

    wires_send(&cluster->wires, packet, to, cluster->world.now_ns);
}

static unsigned client_receive(void *context, struct rpc_packet *packets)
{
    return inbox_receive(client_inbox(context), packets);
}

static bool client_wait(void *context, uint64_t until_ns)
{
    struct cluster *cluster = context;

    until_ns = MAX(until_ns, cluster->world.now_ns + CLIENT_TURN_NS);
    while (inbox_is_empty(client_inbox(cluster)) && world_step(&cluster->world, until_ns))
        continue;
    return true;
}

struct transport cluster_transport(struct cluster *cluster)
{
    return (struct transport){
        .context = cluster,
        .seed = draw_u64(&cluster->world),
        .fd = -1,
        .now_ns = client_now_ns,
        .send = client_send,
        .receive = client_receive,
        .wait = client_wait,
    };
}

uint64_t cluster_epochs(const struct cluster *cluster)
{
    uint64_t fewest = UINT64_MAX;

    for (unsigned i = 0; i < cluster->config.node_count; i++) {
        for (unsigned lcore = 0; lcore < cluster->config.lcores; lcore++)
            fewest = MIN(fewest, node_worker_counters(cluster->machines[i].node, lcore)->epochs);
    }
    return fewest;
}
