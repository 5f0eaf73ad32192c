/* A plan as an interactive transaction, which dawdles so that it spans epochs and views. */
#include "tests/sim/sim.h"

/* The reads of a snapshot transaction must agree with each other even if it never commits. */
static enum history_outcome outcome_without_commit(const struct job *job)
{
    return job->isolation == SCAR_SNAPSHOT ? HISTORY_ABORTED : HISTORY_FAILED;
}

static void abandon(struct actor *actor, enum history_outcome outcome)
{
    scar_tx_abort(actor->job.tx);
    job_finish(actor, outcome, false);
}

static void dawdle(struct actor *actor)
{
    struct sim *sim = actor->sim;
    uint64_t longest_ns = 4 * sim->scenario.node.epoch_ns;

    if (!sim->calm && draw_percent(&sim->world, 4))
        longest_ns = 4 * sim->scenario.node.failure_timeout_ns;
    timer_set(&sim->world, &actor->timer,
              sim->world.now_ns + draw_scale(&sim->world, longest_ns / 256, longest_ns));
}

static void take_step(struct actor *actor, struct value list)
{
    struct job *job = &actor->job;
    const struct step *step = &job->plan.steps[job->steps_known];
    unsigned index = step_key(&job->plan, step, job->last_element);
    enum scar_status status = SCAR_OK;
    struct plan_key storage;
    struct scar_key key = client_key(index, &storage);

    job_note_step(actor, index, list);
    if (step_deletes(step))
        status = scar_tx_delete(job->tx, key.table, key.data, key.size);
    if (step_puts(step)) {
        uint8_t *data;
        size_t size = step_value(step, job->lists[job->steps_known - 1], &data);

        status = scar_tx_put(job->tx, key.table, key.data, key.size, data, size);
        free(data);
    }
    sim_client_expect_sent(actor->client, status);
}

/* `result` holds a value for each step of the round that reads, and is NULL if none does. */
static void take_round(struct actor *actor, const struct scar_result *result)
{
    const struct step *step;
    size_t reads = 0;

    do {
        struct value list = {0};

        step = &actor->job.plan.steps[actor->job.steps_known];
        if (step_reads(step))
            list = result_list(actor->sim, scar_result_value(result, reads++));
        take_step(actor, list);
    } while (!step->ends_round);
    dawdle(actor);
}

static void fetched(void *context, const struct scar_result *result)
{
    struct actor *actor = context;

    if (job_judge(actor, result) == HISTORY_COMMITTED)
        take_round(actor, result);
    else
        abandon(actor, outcome_without_commit(&actor->job));
}

static void fetch_round(struct actor *actor)
{
    struct job *job = &actor->job;
    const struct step *step = &job->plan.steps[job->steps_known];
    struct scar_key keys[PLAN_STEPS_MAX];
    struct plan_key storage[PLAN_STEPS_MAX];
    size_t count = 0;

    do {
        if (step_reads(step)) {
            keys[count] =
                client_key(step_key(&job->plan, step, job->last_element), &storage[count]);
            count++;
        }
    } while (!step++->ends_round);
    if (count == 0)
        take_round(actor, NULL);
    else
        sim_client_expect_sent(actor->client,
                               scar_tx_get_many_async(job->tx, keys, count, fetched, actor));
}

static void checked(void *context, const struct scar_result *result)
{
    struct actor *actor = context;
    bool current = job_judge(actor, result) == HISTORY_COMMITTED;

    abandon(actor, current ? HISTORY_ABORTED : outcome_without_commit(&actor->job));
}

static void committed(void *context, const struct scar_result *result)
{
    struct actor *actor = context;
    enum history_outcome outcome = job_judge(actor, result);

    if (outcome == HISTORY_FAILED)
        outcome = outcome_without_commit(&actor->job);
    job_finish(actor, outcome, outcome == HISTORY_COMMITTED && scar_result_serializable(result));
}

void interactive_continue(struct actor *actor)
{
    struct job *job = &actor->job;

    job_prepare_request(actor);
    if (job->steps_known < job->plan.step_count)
        fetch_round(actor);
    else if (job->plan.may_abort)
        sim_client_expect_sent(actor->client, scar_tx_check_async(job->tx, checked, actor));
    else
        sim_client_expect_sent(actor->client, scar_tx_commit_async(job->tx, committed, actor));
}

static void begun(void *context, const struct scar_result *result)
{
    struct actor *actor = context;

    if (job_judge(actor, result) == HISTORY_COMMITTED)
        dawdle(actor);
    else
        abandon(actor, HISTORY_FAILED);
}

void interactive_start(struct actor *actor)
{
    struct sim *sim = actor->sim;
    struct job *job = &actor->job;

    if (draw_percent(&sim->world, sim->scenario.workload.snapshot_percent))
        job->isolation = SCAR_SNAPSHOT;
    sim_client_expect_sent(actor->client, scar_begin_async(actor->client->scar, job->isolation,
                                                           &job->tx, begun, actor));
}
