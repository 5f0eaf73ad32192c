#include "tests/sim/sim.h"

#define JOBS_MAX 500 /* then the actors slow down, to keep a run cheap */
#define BALLAST_BATCH_BYTES (32U << 10)
#define BALLAST_BATCH_ROWS 256

static void wake_actor(void *context)
{
    struct actor *actor = context;
    struct workload *workload = &actor->sim->workload;

    if (actor->busy) {
        interactive_continue(actor);
        return;
    }
    if (workload_is_lulled(actor->sim)) {
        timer_set(&actor->sim->world, &actor->timer, workload->lull_until_ns);
        return;
    }
    if (actor->burst > 0)
        actor->burst--;
    else if (!workload->running || ambush_lies_in_wait(actor->sim, actor->index))
        return;
    workload->jobs++;
    actor->busy = true;
    job_start(actor);
}

void actor_rest(struct actor *actor)
{
    struct sim *sim = actor->sim;
    uint64_t think_ns = sim->scenario.workload.think_ns;

    actor->busy = false;
    if (actor->burst > 0)
        think_ns = sim->scenario.node.epoch_ns / 4;
    else if (sim->workload.jobs > JOBS_MAX)
        think_ns *= 4;
    timer_set(&sim->world, &actor->timer,
              sim->world.now_ns + draw_between(&sim->world, 1, think_ns));
}

void workload_init(struct sim *sim)
{
    sim->workload.next_element = 1;
    for (unsigned i = 0; i < sim->scenario.workload.actors; i++) {
        struct actor *actor = &sim->workload.actors[i];

        actor->sim = sim;
        actor->index = i;
        actor->client = &sim->clients[i % sim->scenario.workload.clients];
        timer_init(&actor->timer, wake_actor, actor);
    }
}

/* Only a failed run leaves a actor between two requests of a transaction. */
void workload_free(struct sim *sim)
{
    for (unsigned i = 0; i < sim->scenario.workload.actors; i++) {
        if (sim->workload.actors[i].busy)
            job_finish(&sim->workload.actors[i], HISTORY_FAILED, false);
    }
}

static enum scar_status call_ballast(struct sim *sim, uint32_t first, uint32_t count, uint32_t size)
{
    struct scar_client *auditor = sim->clients[SIM_AUDITOR].scar;
    uint32_t left = sim->scenario.workload.ballast_rows - first;
    struct ballast ballast = {first, count < left ? count : left, size};
    enum scar_status status = scar_call(auditor, "ballast", &ballast, sizeof(ballast), NULL, NULL);

    if (status == SCAR_UNKNOWN && sim->scenario.node.forget_after_ns < PATIENCE_MS * NS_PER_MS)
        return status;
    if (status != SCAR_OK && !(status == SCAR_FULL && sim->scenario.tight_memory))
        world_fail(&sim->world, "no progress: the ballast got: %s", scar_error(auditor));
    return status;
}

void workload_load_ballast(struct sim *sim)
{
    const struct workload_plan *plan = &sim->scenario.workload;
    uint32_t batch = BALLAST_BATCH_BYTES / plan->ballast_size;

    if (batch > BALLAST_BATCH_ROWS)
        batch = BALLAST_BATCH_ROWS;
    for (uint32_t first = 0; first < plan->ballast_rows && !sim->world.failed; first += batch) {
        if (call_ballast(sim, first, batch, plan->ballast_size) != SCAR_OK)
            break;
    }
}

/* A full store may refuse a large transaction, but a user must be able to delete its way out. */
void workload_drop_ballast(struct sim *sim)
{
    uint64_t until_ns = sim->world.now_ns + PATIENCE_MS * NS_PER_MS;
    uint32_t batch = BALLAST_BATCH_ROWS;
    uint32_t first = 0;

    while (first < sim->scenario.workload.ballast_rows && !sim->world.failed) {
        if (call_ballast(sim, first, batch, 0) == SCAR_OK) {
            first += batch;
            batch = batch < BALLAST_BATCH_ROWS ? batch * 2 : batch;
        } else if (batch > 1) {
            batch /= 2;
        } else if (sim->world.now_ns < until_ns) {
            sim_sleep(sim, 100 * NS_PER_MS);
        } else {
            world_fail(&sim->world, "no progress: a full store refuses to delete one row");
        }
    }
}

static void set_timeouts(struct sim *sim, unsigned timeout_ms)
{
    for (unsigned i = 0; i < sim->scenario.workload.clients; i++)
        scar_set_timeout_ms(sim->clients[i].scar, timeout_ms);
}

void workload_start(struct sim *sim)
{
    set_timeouts(sim, sim->scenario.workload.timeout_ms);
    sim->workload.running = true;
    for (unsigned i = 0; i < sim->scenario.workload.actors; i++)
        actor_rest(&sim->workload.actors[i]);
}

static void hurry(struct actor *actor, unsigned jobs_max)
{
    actor->burst = draw_between(&actor->sim->world, 1, jobs_max);
    if (!actor->busy)
        actor_rest(actor);
}

void workload_lull(struct sim *sim, uint64_t duration_ns)
{
    sim->workload.lull_until_ns = sim->world.now_ns + duration_ns;
}

bool workload_is_lulled(const struct sim *sim)
{
    return sim->world.now_ns < sim->workload.lull_until_ns;
}

void workload_burst(struct sim *sim)
{
    sim->workload.lull_until_ns = 0;
    for (unsigned i = 0; sim->workload.running && i < sim->scenario.workload.actors; i++) {
        if (!ambush_lies_in_wait(sim, i))
            hurry(&sim->workload.actors[i], sim->workload.jobs > JOBS_MAX ? 1 : 3);
    }
}

void workload_notice_view(struct sim *sim)
{
    bool catching_up = views_joining(sim) != 0;

    if (workload_is_lulled(sim))
        workload_burst(sim);
    if (!sim->scenario.workload.ambush || !sim->workload.running || sim->workload.jobs > JOBS_MAX)
        return;
    /* A catch-up ends in a hand-over, so it is the time to stretch leases. */
    for (unsigned i = 0; i < sim->scenario.workload.actors; i++) {
        if (ambush_lies_in_wait(sim, i) != catching_up)
            hurry(&sim->workload.actors[i], catching_up ? 6 : 1);
    }
}

void workload_stop(struct sim *sim)
{
    sim->workload.running = false;
}

void workload_last_burst(struct sim *sim)
{
    set_timeouts(sim, PATIENCE_MS);
    sim->workload.must_finish = true;
    for (unsigned i = 0; i < sim->scenario.workload.actors; i++)
        hurry(&sim->workload.actors[i], 3);
}

bool workload_is_idle(const struct sim *sim)
{
    for (unsigned i = 0; i < sim->scenario.workload.actors; i++) {
        if (sim->workload.actors[i].busy || sim->workload.actors[i].burst > 0)
            return false;
    }
    return true;
}
