#include <inttypes.h>
#include <sys/param.h>

#include "tests/sim/ambush.h"
#include "tests/sim/network.h"
#include "tests/sim/plan.h"
#include "tests/sim/scenario.h"

#define ROOMY_STORE (4U << 20)

/* Off in half of the seeds. */
static unsigned sometimes(struct world *world, unsigned low, unsigned high)
{
    return draw_percent(world, 50) ? draw_scale(world, low, high) : 0;
}

static void draw_weights(struct world *world, unsigned *weights, unsigned count)
{
    for (unsigned i = 0; i < count; i++)
        weights[i] = sometimes(world, 1, 8);
}

static void draw_options(struct txn_options *options, struct world *world)
{
    static const unsigned protocols[PROTOCOL_COUNT] = {76, 10, 10, 4};

    options->protocol = draw_weighted(world, protocols, PROTOCOL_COUNT);
    options->local_reads = draw_percent(world, 85);
    options->local_validation = draw_percent(world, 85);
    options->timestamp_sync = draw_percent(world, 70);
    options->parallel_validation = draw_percent(world, 70);
    options->snapshot_reads = draw_percent(world, 75);
}

static void draw_cluster(struct node_config *node, struct world *world)
{
    static const unsigned sizes[SIM_NODES_MAX] = {2, 4, 48, 14, 22, 3, 3, 2, 2};
    static const unsigned lcores[SIM_LCORES_MAX] = {64, 28, 8};
    static const unsigned replicas[] = {8, 42, 50};
    static const unsigned packet_sizes[] = {548, RPC_PACKET_DEFAULT, RPC_PACKET_DEFAULT,
                                            RPC_PACKET_MAX};

    node_config_defaults(node);
    node->cluster_id = rpc_cluster_id("simulated");
    node->node_count = 1 + draw_weighted(world, sizes, COUNT_OF(sizes));
    node->lcores = 1 + draw_weighted(world, lcores, COUNT_OF(lcores));
    node->replicas = 1 + draw_weighted(world, replicas, COUNT_OF(replicas));
    if (node->replicas > node->node_count)
        node->replicas = node->node_count;
    node->on_disk = draw_percent(world, 45);
    node->checkpoint_size = draw_scale(world, 2000, 100000);
    node->packet_size = packet_sizes[draw_below(world, COUNT_OF(packet_sizes))];
    node->clients_max = draw_percent(world, 5) ? SIM_CLIENTS_MAX : 32;
    node->epoch_ns = draw_scale(world, 2 * NS_PER_MS, 10 * NS_PER_MS);
    node->failure_timeout_ns = draw_scale(world, 30 * NS_PER_MS, 120 * NS_PER_MS);
    node->rebuild_after_ns = draw_percent(world, 60)
                                 ? draw_scale(world, 20 * NS_PER_MS, 300 * NS_PER_MS)
                                 : 60 * NS_PER_S;
    node->forget_after_ns = draw_percent(world, 30)
                                ? draw_scale(world, 50 * NS_PER_MS, 500 * NS_PER_MS)
                                : 60 * NS_PER_S;
    node->buffer_size = draw_percent(world, 50) ? NODE_BUFFER_MIN : SIM_BUFFER_MAX;
    draw_options(&node->options, world);
}

static void draw_weather(struct weather *weather, struct world *world)
{
    weather->latency_ns = draw_scale(world, 20 * NS_PER_US, 2 * NS_PER_MS);
    weather->drop_permille = sometimes(world, 2, 80);
    weather->duplicate_permille = sometimes(world, 2, 60);
    weather->delay_permille = sometimes(world, 4, 200);
    weather->corrupt_permille = sometimes(world, 1, 10);
    weather->jitter_ns = draw_scale(world, 2 * NS_PER_US, 500 * NS_PER_US);
    weather->hiccup_permille = sometimes(world, 2, 40);
    weather->election_ns = draw_scale(world, 10 * NS_PER_MS, 100 * NS_PER_MS);
    weather->apply_ns = draw_scale(world, 100 * NS_PER_US, 30 * NS_PER_MS);
    weather->sync_ns = draw_scale(world, 100 * NS_PER_US, 30 * NS_PER_MS);
    weather->proposal_loss_percent = sometimes(world, 5, 30);
}

static void draw_faults(struct fault_plan *faults, bool on_disk, struct world *world)
{
    faults->count = draw_percent(world, 4) ? 0 : draw_between(world, 2, 7);
    draw_weights(world, faults->weights, FAULT_KIND_COUNT);
    /* These three force a recovery, which is where most can go wrong. */
    faults->weights[FAULT_CRASH] *= 3;
    faults->weights[FAULT_PAUSE] *= 2;
    faults->weights[FAULT_ISOLATE] *= 2;
    faults->weights[FAULT_BLACKOUT] /= 2; /* it makes a run long */
    faults->weights[FAULT_POWER_FAILURE] = faults->weights[FAULT_POWER_FAILURE] * 3 + 4;
    faults->weights[FAULT_HARM] *= 3;
    for (unsigned kind = FAULT_POWER_FAILURE; !on_disk && kind < FAULT_KIND_COUNT; kind++)
        faults->weights[kind] = 0;
    faults->weights[draw_below(world, FAULT_POWER_FAILURE)] += 2;
    faults->file_crashes = faults->count > 0 ? sometimes(world, 1, 3) : 0;
    faults->concurrent_max = draw_between(world, 1, 3);
    faults->follow_up_percent = sometimes(world, 20, 80);
    faults->from_boot = draw_percent(world, 8);
    faults->may_lose_data = draw_percent(world, faults->weights[FAULT_HARM] > 0 ? 40 : 4);
}

static void draw_workload(struct workload_plan *workload, struct world *world)
{
    workload->clients = draw_between(world, 2, SIM_OBSERVER);
    workload->actors = draw_between(world, 4, SIM_ACTORS_MAX);
    workload->keys = draw_scale(world, 3, PLAN_KEYS_MAX);
    workload->hot_percent = sometimes(world, 20, 90);
    draw_weights(world, workload->job_weights, JOB_KIND_COUNT);
    workload->job_weights[JOB_CALL] *= 4;
    workload->job_weights[JOB_INTERACTIVE] *= 2;
    workload->job_weights[draw_percent(world, 70) ? JOB_CALL : JOB_INTERACTIVE] += 8;
    workload->job_weights[JOB_BALLAST] = 0;
    draw_weights(world, workload->verb_weights, VERB_COUNT);
    workload->verb_weights[VERB_READ] += draw_between(world, 4, 16);
    workload->verb_weights[VERB_APPEND] += 4;
    workload->verb_weights[VERB_BLIND_DELETE] /= 3;
    workload->steps_max = draw_between(world, 2, PLAN_STEPS_MAX);
    workload->snapshot_percent = sometimes(world, 25, 100);
    workload->abort_percent = sometimes(world, 10, 40);
    workload->padding_percent = 10;
    workload->padding_min = 100;
    workload->padding_max = draw_percent(world, 20) ? draw_scale(world, 2000, 100000) : 0;
    workload->ballast_rows = draw_percent(world, 30) ? draw_scale(world, 64, 1024) : 0;
    workload->ballast_size = draw_scale(world, 8, 512);
    workload->timeout_ms =
        draw_percent(world, 50) ? draw_scale(world, 20, 400) : draw_between(world, 1000, 2500);
    workload->generators = draw_percent(world, 15);
    workload->backups = draw_percent(world, 25);
    workload->think_ns = workload->actors * draw_scale(world, 6 * NS_PER_MS, 24 * NS_PER_MS);
}

/* The lists always fit. In a tight seed the ballast does not, on some nodes or on all. */
static void draw_memory(struct scenario *scenario, struct world *world)
{
    struct workload_plan *workload = &scenario->workload;
    const struct node_config *node = &scenario->node;
    size_t small = draw_between(world, 2, 4) * (size_t)NODE_STORE_MIN;
    uint64_t small_nodes = draw_percent(world, 50) ? ~0ULL : draw_u64(world);

    scenario->tight_memory = draw_percent(world, 15);
    small_nodes |= BIT(draw_below(world, node->node_count));
    for (unsigned i = 0; i < SIM_NODES_MAX; i++) {
        bool is_small = scenario->tight_memory && (small_nodes & BIT(i));

        scenario->store_sizes[i] = is_small ? small : ROOMY_STORE;
        if (workload->padding_max > 0 && !is_small)
            scenario->store_sizes[i] = SIM_STORE_MAX;
    }
    if (scenario->tight_memory) {
        workload->padding_max = 0;
        workload->ballast_size = draw_scale(world, 1000, 8000);
        workload->ballast_rows = draw_scale(world, 64, 256);
        workload->job_weights[JOB_BALLAST] = 6;
    } else if (workload->ballast_rows > 0) {
        workload->job_weights[JOB_BALLAST] = 1;
    }
    /* Values so large that a few requests at once exhaust the buffers. */
    if (workload->padding_max > 0 && draw_percent(world, 10)) {
        scenario->node.buffer_size = NODE_BUFFER_MIN;
        workload->keys = draw_between(world, 3, 4);
        workload->padding_min = 50000;
        workload->padding_max = 150000;
        workload->padding_percent = 60;
    }
}

static void lay_ambush(struct scenario *scenario, struct world *world)
{
    scenario->workload.ambush = true;
    scenario->workload.actors = SIM_ACTORS_MAX;
    scenario->workload.keys = AMBUSH_KEYS;
    scenario->workload.padding_max = 0;
    scenario->workload.snapshot_percent = 0;
    scenario->node.options.local_reads = true;
    scenario->node.options.local_validation = true;
    scenario->node.options.timestamp_sync = draw_percent(world, 40);
    scenario->faults.weights[FAULT_QUICK_RESTART] += 8;
    scenario->faults.weights[FAULT_CUT_PAIR] += 4;
}

/* A view must be agreed, and a write committed in it, within the lease of a node that it evicts. */
static void favour_stale_reads(struct scenario *scenario, struct world *world)
{
    struct weather *weather = &scenario->weather;

    scenario->node.options.snapshot_reads = true;
    scenario->node.options.local_reads = true;
    scenario->node.failure_timeout_ns = draw_between(world, 100 * NS_PER_MS, 120 * NS_PER_MS);
    weather->latency_ns = MIN(weather->latency_ns, 200 * NS_PER_US);
    weather->apply_ns = MIN(weather->apply_ns, NS_PER_MS);
    weather->sync_ns = MIN(weather->sync_ns, NS_PER_MS);
    scenario->faults.weights[FAULT_CUT_PAIR] += 60;
    scenario->faults.concurrent_max = 1;
}

/* Moving replicas takes room, so a tight cluster keeps its members. */
static void draw_membership(struct scenario *scenario, struct world *world)
{
    struct node_config *node = &scenario->node;

    scenario->machines = node->node_count;
    if (!scenario->tight_memory && draw_percent(world, 25)) {
        scenario->orders = draw_between(world, 1, 6);
        scenario->machines += draw_between(world, 0, 2);
    }
    if (scenario->machines > SIM_NODES_MAX)
        scenario->machines = SIM_NODES_MAX;
    node->partitions = scenario->machines * node->lcores * draw_between(world, 1, 2);
    for (unsigned i = 0; i < scenario->machines; i++) {
        node->addresses[i] = network_address(i, 0);
        node->management[i] = network_management_address(i);
    }
}

static void draw_key(struct rpc_key *key, struct world *world)
{
    *key = (struct rpc_key){.role = draw_percent(world, 40) ? RPC_ROLE_PEER : RPC_ROLE_NONE};
    put_u64(key->bytes, draw_u64(world));
}

void scenario_draw(struct scenario *scenario, const struct scenario_choices *choices,
                   struct world *world)
{
    draw_cluster(&scenario->node, world);
    if (choices->protocol >= 0)
        scenario->node.options.protocol = choices->protocol;
    if (choices->on_disk >= 0)
        scenario->node.on_disk = choices->on_disk;
    draw_weather(&scenario->weather, world);
    draw_faults(&scenario->faults, scenario->node.on_disk, world);
    draw_workload(&scenario->workload, world);
    if (scenario->node.options.protocol == PROTOCOL_SCAR && scenario->node.replicas > 1 &&
        draw_percent(world, 12))
        lay_ambush(scenario, world);
    else if (scenario->node.node_count >= 3 && scenario->node.replicas > 1 &&
             draw_percent(world, 5))
        favour_stale_reads(scenario, world);
    draw_memory(scenario, world);
    draw_membership(scenario, world);
    draw_key(&scenario->node.key, world);
}

void scenario_trace(const struct scenario *scenario, const struct world *world)
{
    const struct node_config *node = &scenario->node;
    const struct txn_options *options = &node->options;
    const struct weather *weather = &scenario->weather;
    const struct workload_plan *workload = &scenario->workload;

    world_trace(world, "nodes %u, lcores %u, replicas %u, partitions %u, packets of %u%s%s%s",
                node->node_count, node->lcores, node->replicas, node->partitions, node->packet_size,
                scenario->tight_memory ? ", tight memory" : "", node->on_disk ? ", on disk" : "",
                node->key.role != RPC_ROLE_NONE ? ", keys" : "");
    world_trace(world,
                "%s: local_reads %d, local_validation %d, timestamp_sync %d, "
                "parallel_validation %d, snapshot_reads %d",
                protocol_name(options->protocol), options->local_reads, options->local_validation,
                options->timestamp_sync, options->parallel_validation, options->snapshot_reads);
    world_trace(world,
                "in ns: epoch %" PRIu64 ", failure timeout %" PRIu64 ", rebuild after %" PRIu64
                ", forget after %" PRIu64 ", latency %" PRIu64,
                node->epoch_ns, node->failure_timeout_ns, node->rebuild_after_ns,
                node->forget_after_ns, weather->latency_ns);
    world_trace(world, "per 1,000 packets: drop %u, duplicate %u, delay %u, corrupt %u",
                weather->drop_permille, weather->duplicate_permille, weather->delay_permille,
                weather->corrupt_permille);
    world_trace(world, "actors %u, keys %u, snapshot %u%%, ballast %u of %u, timeout %u ms%s%s",
                workload->actors, workload->keys, workload->snapshot_percent,
                workload->ballast_rows, workload->ballast_size, workload->timeout_ms,
                workload->generators ? ", generators" : "", workload->ambush ? ", ambush" : "");
}
