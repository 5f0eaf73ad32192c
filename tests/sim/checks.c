#include <inttypes.h>

#include "tests/sim/checks.h"
#include "tests/sim/sim.h"

#define ALL_KEYS_MAX (PLAN_KEYS_MAX + PLAN_CONSTANT_KEYS)
#define RIVALS_MAX 3
#define FAIR_EPOCHS 60 /* several times the most that it has been seen to take */
#define REFUSAL_TIMEOUT_MS 200

static struct scar_client *auditor(const struct sim *sim)
{
    return sim->clients[SIM_AUDITOR].scar;
}

/* The history's check finds a lost or repeated write only if something reads it. */
static enum scar_status read_everything(struct sim *sim)
{
    struct history_txn txn = {sim->world.now_ns + 1, 0, HISTORY_COMMITTED, true};
    struct plan_key storage[ALL_KEYS_MAX];
    struct scar_key keys[ALL_KEYS_MAX];
    struct scar_value values[ALL_KEYS_MAX];
    unsigned indexes[ALL_KEYS_MAX];
    enum scar_status status;
    unsigned count = 0;

    for (unsigned i = 0; i < ALL_KEYS_MAX; i++) {
        if (i < sim->scenario.workload.keys || i >= PLAN_KEYS_MAX) {
            keys[count] = client_key(i, &storage[count]);
            indexes[count++] = i;
        }
    }
    sim_sleep(sim, 1);
    status = scar_get_many(auditor(sim), keys, count, values);
    if (status != SCAR_OK)
        return status;
    txn.end = sim->world.now_ns;
    history_add_txn(sim->history, &txn);
    for (unsigned i = 0; i < count; i++)
        record_read(sim->history, indexes[i], result_list(sim, values[i]));
    return SCAR_OK;
}

static void expect_served(struct sim *sim, enum scar_status status, const char *what)
{
    if (status != SCAR_OK)
        world_fail(&sim->world, "no progress: %s got: %s", what, scar_error(auditor(sim)));
}

static bool is_exempt(const struct sim *sim)
{
    return sim->scenario.node.options.protocol == PROTOCOL_RC && !sim->options->judge_rc;
}

static void check_accounts(struct sim *sim)
{
    static const uint64_t zero = 0;
    struct scar_value total = {0};

    if (!sim->scenario.workload.generators || is_exempt(sim))
        return;
    expect_served(sim, scar_call(auditor(sim), "total", NULL, 0, NULL, &total), "the total");
    if (total.size != sizeof(zero) || memcmp(total.data, &zero, sizeof(zero)) != 0)
        world_fail(&sim->world, "the generated transfers did not keep their total");
}

static void check_verification(struct sim *sim)
{
    static struct admin_verification verification;

    expect_served(sim, admin_verify(auditor(sim), &verification), "verifying");
    if (verification.differing_count > 0)
        world_fail(&sim->world, "replicas differ in %u partitions", verification.differing_count);
}

/* What keeps an lcore from being at rest, or NULL. */
static const char *find_unrest(const struct sim *sim, const struct node_audit *audit)
{
    if (!audit->serving || audit->view != sim->view.id)
        return "no progress: it does not serve in the newest view";
    if (audit->locks > 0)
        return "leak: it holds locks";
    if (!audit->idle)
        return "leak: it is not idle";
    if (audit->buffer_bytes > 0)
        return "leak: it holds buffers";
    if (audit->leaked_bytes > 0)
        return "leak: its store holds unreachable memory";
    if (audit->tombstones > 0)
        return "leak: it holds tombstones";
    if (audit->records > 0 && sim->scenario.node.forget_after_ns < NS_PER_S)
        return "leak: it holds at-most-once records past their time";
    return NULL;
}

typedef struct node_audit cluster_audit[SIM_NODES_MAX][SIM_LCORES_MAX];

static bool audit_at_rest(struct sim *sim, cluster_audit audits, bool last_chance)
{
    if (!views_are_settled(sim)) {
        if (last_chance)
            world_fail(&sim->world, "no progress: the views do not come to rest");
        return false;
    }
    FOR_EACH_NODE (node, sim->view.roster.voters) {
        for (unsigned lcore = 0; lcore < sim->scenario.node.lcores; lcore++) {
            const char *unrest;

            node_audit(sim->machines[node].node, lcore, &audits[node][lcore]);
            unrest = find_unrest(sim, &audits[node][lcore]);
            if (unrest != NULL && last_chance)
                world_fail(&sim->world, "%s (node %u, lcore %u)", unrest, (unsigned)node + 1,
                           lcore);
            if (unrest != NULL)
                return false;
        }
    }
    return true;
}

static void compare_replicas(struct sim *sim, cluster_audit audits, unsigned partition)
{
    const struct node_config *config = &sim->scenario.node;
    unsigned wanted = views_replicas_wanted(sim, partition);
    const typeof(audits[0][0].partitions[0]) *first = NULL;
    unsigned whole = 0;

    FOR_EACH_NODE (node, sim->view.roster.voters) {
        typeof(first) copy = &audits[node][partition % config->lcores].partitions[partition];

        if (!copy->whole && copy->rows > 0)
            world_fail(&sim->world, "leak: node %u keeps rows of partition %u", (unsigned)node + 1,
                       partition);
        if (!copy->whole)
            continue;
        whole++;
        first = first != NULL ? first : copy;
        if (copy->rows != first->rows || copy->checksum != first->checksum)
            world_fail(&sim->world,
                       "replicas differ at rest in partition %u: node %u has %" PRIu64
                       " rows against %" PRIu64,
                       partition, (unsigned)node + 1, copy->rows, first->rows);
    }
    if (whole != wanted)
        world_fail(&sim->world, "no progress: partition %u has %u replicas of %u", partition, whole,
                   wanted);
}

static void check_rest(struct sim *sim)
{
    static cluster_audit audits;
    const struct node_config *config = &sim->scenario.node;
    uint64_t until_ns = sim->world.now_ns + PATIENCE_MS * NS_PER_MS;

    while (!sim->world.failed && !audit_at_rest(sim, audits, sim->world.now_ns >= until_ns))
        sim_sleep(sim, config->failure_timeout_ns / 2 + draw_below(&sim->world, NS_PER_MS));
    for (unsigned i = 0; !sim->world.failed && i < config->partitions + config->lcores; i++)
        compare_replicas(sim, audits, i);
}

static void check_refusal(struct sim *sim)
{
    static struct admin_survey survey;
    struct ballast write = {.count = 1, .size = 1};

    REACHED(sim, last_copy_lost);
    /* With a disk, time for every node to come back and for a cold view to be tried. */
    if (sim->scenario.node.on_disk)
        sim_sleep(sim, 30 * sim->scenario.node.failure_timeout_ns);
    sim_sleep(sim, 4 * sim->scenario.node.failure_timeout_ns);
    scar_set_timeout_ms(auditor(sim), REFUSAL_TIMEOUT_MS);
    if (read_everything(sim) == SCAR_OK ||
        scar_call(auditor(sim), "ballast", &write, sizeof(write), NULL, NULL) == SCAR_OK)
        world_fail(&sim->world, "the cluster serves although a partition has lost its last copy");
    scar_set_timeout_ms(auditor(sim), PATIENCE_MS);
    expect_served(sim, admin_survey(auditor(sim), PATIENCE_MS, &survey), "asking for the maps");
    for (unsigned node = 0; node < sim->scenario.machines; node++) {
        if ((survey.answered & BIT(node)) && survey.maps[node].reason[0] == '\0')
            world_fail(&sim->world, "node %u does not say why it refuses", node + 1);
    }
}

static bool has_lost_data(const struct sim *sim)
{
    return !views_have_copies_on(sim, ~0ULL);
}

static bool has_settled_or_lost_data(const struct sim *sim)
{
    return (views_are_settled(sim) && operator_is_done(sim)) || has_lost_data(sim);
}

static bool has_all_members_or_lost_data(const struct sim *sim)
{
    return views_have_all_members(sim) || has_lost_data(sim);
}

/* Every job must finish, in some seeds even while one node stays down or cut off. */
static bool check_progress(struct sim *sim)
{
    const struct node_config *config = &sim->scenario.node;
    struct fault *fault = NULL;

    if (count_nodes(sim->view.roster.voters) >= 3 && config->replicas >= 2 &&
        draw_percent(&sim->world, 30))
        fault = faults_begin_lasting(sim);
    workload_last_burst(sim);
    sim_await(sim, workload_is_idle, "a transaction starves");
    if (fault != NULL)
        faults_end_lasting(fault);
    return sim_await(sim, views_are_settled, "a node does not rejoin after one fault");
}

static void order_load(struct sim *sim, uint64_t nodes, struct wire_load load)
{
    FOR_EACH_NODE (node, nodes) {
        load.seed = draw_u64(&sim->world);
        expect_served(sim, admin_load(auditor(sim), node, 0, &load), "a generator");
    }
}

static uint64_t choose_rivals(struct sim *sim)
{
    uint64_t nodes = 0;

    expect_served(sim, admin_connect(auditor(sim)), "connecting");
    if (!sim->world.failed)
        nodes = sim->view.members & admin_map(auditor(sim))->voters;
    while (count_nodes(nodes) > RIVALS_MAX)
        nodes &= nodes - 1;
    return nodes;
}

/* A long transaction must get through a stream of short ones that never lets up (hazard 13). */
static void check_fairness(struct sim *sim)
{
    const struct weather *weather = &sim->scenario.weather;
    uint64_t hop_ns = weather->latency_ns + weather->jitter_ns;
    uint64_t epoch_ns = sim->scenario.node.epoch_ns + 16 * hop_ns +
                        (sim->scenario.node.on_disk ? weather->sync_ns : 0);
    struct wire_load load = {
        .generator = wire_name_id("transfers"),
        .inflight = 8,
        .duration_ms = 2 * PATIENCE_MS,
        .rate_per_s = NS_PER_S / (hop_ns / 4 + 40 * NS_PER_US),
    };
    uint64_t rivals = choose_rivals(sim);
    uint64_t start_ns;

    REACHED(sim, races_against_generators);
    order_load(sim, rivals, load);
    start_ns = sim->world.now_ns;
    scar_set_timeout_ms(auditor(sim), FAIR_EPOCHS * epoch_ns / NS_PER_MS);
    expect_served(sim, scar_call(auditor(sim), "rewrite", NULL, 0, NULL, NULL),
                  "a transaction that races the generators");
    world_trace(&sim->world, "the race took %" PRIu64 " epochs",
                (sim->world.now_ns - start_ns) / epoch_ns);
    scar_set_timeout_ms(auditor(sim), PATIENCE_MS);
    order_load(sim, rivals, (struct wire_load){0});
}

static void check_without_a_table(struct sim *sim)
{
    if (draw_percent(&sim->world, 50))
        workload_drop_ballast(sim);
    builds_leave_table_out(sim);
    expect_served(sim, read_everything(sim), "a read after all restarted");
    check_rest(sim);
}

void check_cluster(struct sim *sim)
{
    sim_await(sim, workload_is_idle, "a request outlives its deadline");
    /* A node that is short of memory can catch up only once there is less to copy. */
    if (sim->scenario.tight_memory &&
        sim_await(sim, has_all_members_or_lost_data, "a node does not rejoin") &&
        !has_lost_data(sim))
        workload_drop_ballast(sim);
    if (!sim_await(sim, has_settled_or_lost_data, "the cluster does not regain all its replicas"))
        return;
    if (has_lost_data(sim)) {
        check_refusal(sim);
        return;
    }
    if (!check_progress(sim))
        return;
    if (draw_percent(&sim->world, 8)) {
        operator_lose_majority(sim);
        sim_await(sim, views_are_settled, "the nodes that are left do not regain their replicas");
    }
    /* After changes of membership the auditor's map may lack the nodes that it would load. */
    if (sim->scenario.workload.generators && draw_percent(&sim->world, 40) &&
        sim->scenario.orders == 0)
        check_fairness(sim);
    expect_served(sim, read_everything(sim), "the last read");
    check_accounts(sim);
    if (draw_percent(&sim->world, 10))
        check_verification(sim);
    check_rest(sim);
    if (sim->scenario.node.on_disk && !sim->scenario.tight_memory && draw_percent(&sim->world, 15))
        check_without_a_table(sim);
}

/* Read committed may lose updates, but it still shows only what was committed, and only once. */
static bool is_allowed(const struct sim *sim, enum history_anomaly anomaly)
{
    if (anomaly == HISTORY_VALID)
        return true;
    return is_exempt(sim) && (anomaly == HISTORY_CYCLE || anomaly == HISTORY_LOST_UPDATE);
}

void check_history(struct sim *sim)
{
    char *text = NULL;
    size_t size;
    FILE *report;
    enum history_anomaly anomaly;

    if (sim->world.failed)
        return;
    report = must(open_memstream(&text, &size));
    anomaly = history_check(sim->history, HISTORY_REPORTED, report);
    fclose(report);
    if (!is_allowed(sim, anomaly))
        world_fail(&sim->world, "history: %s", text);
    free(text);
}
