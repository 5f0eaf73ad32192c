/* The course of a run: boot, load under faults, healing, and the checks. */
#include "tests/sim/sim.h"
#include "tests/sim/checks.h"

#define EVENTS_MAX 20000000

bool sim_step(struct sim *sim, uint64_t limit_ns)
{
    if (sim->world.events > EVENTS_MAX)
        world_fail(&sim->world, "livelock: the run does not end");
    if (sim->blameless)
        world_fail(&sim->world, "nothing more can be judged");
    return !sim->world.failed && world_step(&sim->world, limit_ns);
}

void sim_sleep(struct sim *sim, uint64_t duration_ns)
{
    uint64_t until_ns = sim->world.now_ns + duration_ns;

    while (sim_step(sim, until_ns))
        continue;
}

bool sim_await(struct sim *sim, bool (*condition)(const struct sim *sim), const char *otherwise)
{
    uint64_t until_ns = sim->world.now_ns + PATIENCE_MS * NS_PER_MS;

    while (!sim->world.failed && !condition(sim)) {
        if (sim->world.now_ns >= until_ns)
            world_fail(&sim->world, "no progress: %s", otherwise);
        sim_sleep(sim, 2 * NS_PER_MS);
    }
    return !sim->world.failed;
}

static void boot(struct sim *sim)
{
    network_init(sim);
    raft_init(sim);
    for (unsigned i = 0; i < sim->scenario.machines; i++)
        machine_init(sim, i);
    for (unsigned i = 0; i < sim->scenario.node.node_count; i++)
        machine_start(&sim->machines[i]);
    for (unsigned i = 0; i < sim->scenario.workload.clients; i++)
        sim_client_open(sim, i);
    sim_client_open(sim, SIM_OBSERVER);
    sim_client_open(sim, SIM_AUDITOR);
    scar_set_timeout_ms(sim->clients[SIM_AUDITOR].scar, PATIENCE_MS);
    workload_init(sim);
    observer_init(sim);
}

static void run_under_faults(struct sim *sim)
{
    if (!sim->scenario.faults.from_boot) {
        sim_await(sim, views_are_settled, "the cluster does not form");
        workload_load_ballast(sim);
    }
    world_trace(&sim->world, "the load and the faults begin");
    workload_start(sim);
    observer_start(sim);
    faults_start(sim);
    operator_start(sim);
    sim_sleep(sim, 2 * sim->scenario.node.failure_timeout_ns);
    sim_await(sim, faults_are_over, "the faults do not end");
    /* The recovery from the last of them may draw another. */
    sim_sleep(sim, sim->scenario.node.failure_timeout_ns);
    sim_await(sim, faults_are_over, "the faults do not end");
}

static void shut_down(struct sim *sim)
{
    for (unsigned i = 0; i < sim->scenario.machines; i++)
        machine_free(&sim->machines[i]);
    raft_free(sim);
    network_free(sim);
    sim->coverage->events += sim->world.events;
    sim->coverage->virtual_ms += sim->world.now_ns / NS_PER_MS;
    free(sim->world.heap.items);
    history_destroy(sim->history);
}

void sim_run(uint64_t seed, const struct sim_options *options, struct coverage *coverage,
             struct sim_verdict *verdict)
{
    struct sim *sim = must(calloc(1, sizeof(*sim)));

    sim->options = options;
    sim->coverage = coverage;
    sim->history = history_create();
    sim->world.random.counter = seed;
    sim->world.tracing = options->trace;
    scenario_draw(&sim->scenario, &options->choices, &sim->world);
    scenario_trace(&sim->scenario, &sim->world);

    boot(sim);
    run_under_faults(sim);
    world_trace(&sim->world, "all is calm");
    sim->calm = true;
    workload_stop(sim);
    check_cluster(sim);

    /* Closing ends what is outstanding, and so completes the history. */
    for (unsigned i = 0; i < SIM_CLIENTS_MAX; i++)
        sim_client_close(&sim->clients[i]);
    workload_free(sim);
    if (options->print_history)
        history_print(sim->history, stdout);
    check_history(sim);

    verdict->failed = sim->world.failed && !sim->blameless;
    verdict->hash = sim->world.hash;
    memcpy(verdict->cause, sim->world.cause, sizeof(verdict->cause));
    shut_down(sim);
    free(sim);
}
