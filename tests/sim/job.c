#include "tests/sim/sim.h"

#define BALLAST_ROWS_MAX 8

struct scar_key client_key(unsigned index, struct plan_key *storage)
{
    key_of(index, storage);
    return (struct scar_key){plan_tables[storage->table].name, storage->bytes, storage->size};
}

struct value result_list(struct sim *sim, struct scar_value value)
{
    struct value list;

    if (!value_list((struct value){value.data, value.size}, &list))
        world_fail(&sim->world, "a client read a damaged value");
    return list;
}

void job_prepare_request(struct actor *actor)
{
    const struct sim *sim = actor->sim;
    struct job *job = &actor->job;

    job->sent_ns = sim->world.now_ns;
    job->deadline_ns =
        job->sent_ns +
        (job->must_finish ? PATIENCE_MS : sim->scenario.workload.timeout_ms) * NS_PER_MS;
}

void job_note_step(struct actor *actor, unsigned key, struct value list)
{
    struct job *job = &actor->job;

    job->keys[job->steps_known] = key;
    job->lists[job->steps_known++] = value_copy(list);
    job->last_element = list_last(list, job->last_element);
}

/* A client is forgotten only when its record has aged, or memory was short. */
static bool may_be_unknown(struct actor *actor)
{
    struct sim *sim = actor->sim;

    if (sim->world.now_ns >= actor->job.deadline_ns) {
        REACHED(sim, client_unknown_at_deadline);
        return !actor->job.must_finish;
    }
    REACHED(sim, client_unknown_as_forgotten);
    return sim->forgot_ns >= actor->job.sent_ns &&
           (sim->scenario.tight_memory || sim->scenario.node.forget_after_ns < sim->world.now_ns);
}

static bool may_end_with(struct actor *actor, const struct scar_result *result)
{
    struct sim *sim = actor->sim;
    const struct job *job = &actor->job;

    switch (scar_result_status(result)) {
    case SCAR_OK:
        return true;
    case SCAR_UNKNOWN:
        return job->kind != JOB_GET && may_be_unknown(actor);
    case SCAR_CONFLICT:
        REACHED(sim, client_conflict);
        return job->kind == JOB_INTERACTIVE;
    case SCAR_ABORTED:
        REACHED(sim, client_own_abort);
        return job->plan.may_abort;
    case SCAR_UNAVAILABLE:
        REACHED(sim, client_unavailable);
        return !job->must_finish;
    case SCAR_INVALID:
        return plan_writes_constant(&job->plan);
    case SCAR_FULL:
        REACHED(sim, client_full);
        return sim->scenario.tight_memory;
    default:
        return false;
    }
}

enum history_outcome job_judge(struct actor *actor, const struct scar_result *result)
{
    enum scar_status status = scar_result_status(result);

    if (!may_end_with(actor, result))
        world_fail(&actor->sim->world, "%s: a job of kind %d, sent at %llu, got %s: %s",
                   actor->job.must_finish ? "no progress" : "wrong status", actor->job.kind,
                   (unsigned long long)actor->job.sent_ns, scar_status_name(status),
                   status == SCAR_ABORTED ? "" : scar_result_message(result));
    if (status == SCAR_OK || status == SCAR_ABORTED)
        return status == SCAR_OK ? HISTORY_COMMITTED : HISTORY_ABORTED;
    return status == SCAR_UNKNOWN ? HISTORY_UNKNOWN : HISTORY_FAILED;
}

static void record_steps(struct history *history, const struct job *job)
{
    for (unsigned i = 0; i < job->plan.step_count; i++) {
        const struct step *step = &job->plan.steps[i];

        if (i < job->steps_known && step_reads(step))
            record_read(history, job->keys[i], job->lists[i]);
        if (i < job->steps_known)
            record_write(history, job->keys[i], step);
        else if (job->kind != JOB_INTERACTIVE)
            record_write(history, step->dependent ? -1 : step->key, step);
    }
}

void job_finish(struct actor *actor, enum history_outcome outcome, bool serializable)
{
    struct sim *sim = actor->sim;
    struct job *job = &actor->job;
    struct history_txn txn = {job->start_ns, sim->world.now_ns, outcome, serializable};

    txn.serializable |= job->isolation == SCAR_SERIALIZABLE;
    if (outcome == HISTORY_COMMITTED) {
        REACHED(sim, client_committed);
        sim->coverage->client_told_not_serializable += !txn.serializable;
    }
    for (unsigned i = 0; outcome == HISTORY_COMMITTED && i < job->steps_known; i++) {
        if (job->plan.steps[i].verb != VERB_READ)
            observer_notice_write(sim, job->keys[i]);
    }
    history_add_txn(sim->history, &txn);
    record_steps(sim->history, job);
    world_trace(&sim->world, "host %u: a job of kind %d from %llu ends with outcome %d",
                actor->client->host, job->kind, (unsigned long long)job->start_ns, outcome);
    for (unsigned i = 0; i < job->steps_known; i++)
        free((void *)job->lists[i].data);
    actor_rest(actor);
}

static void note_reply(struct actor *actor, struct scar_value reply)
{
    struct reader reader = reader_of(reply.data, reply.size);

    for (unsigned i = 0; i < actor->job.plan.step_count; i++) {
        unsigned key = get_u8(&reader);
        size_t size = get_u32(&reader);
        const uint8_t *list = get_bytes(&reader, size);

        if (!reader.failed)
            job_note_step(actor, key, (struct value){list, size});
    }
    if (!reader_done(&reader))
        world_fail(&actor->sim->world, "a procedure's reply, or a value that it read, is damaged");
}

static void answered(void *context, const struct scar_result *result)
{
    struct actor *actor = context;
    const struct job *job = &actor->job;
    enum history_outcome outcome = job_judge(actor, result);
    bool has_result = outcome == HISTORY_COMMITTED || outcome == HISTORY_ABORTED;

    if (has_result && (job->kind == JOB_CALL || job->kind == JOB_READ_ONLY_CALL))
        note_reply(actor, scar_result_value(result, 0));
    for (unsigned i = 0; has_result && job->kind == JOB_GET && i < job->plan.step_count; i++)
        job_note_step(actor, job->plan.steps[i].key,
                      result_list(actor->sim, scar_result_value(result, i)));
    job_finish(actor, outcome, has_result && scar_result_serializable(result));
}

static enum scar_status send_call(struct actor *actor)
{
    struct sim *sim = actor->sim;
    struct job *job = &actor->job;
    struct scar_call_options options = SCAR_CALL_OPTIONS_INIT;
    struct plan_key key;

    if (draw_percent(&sim->world, sim->scenario.workload.snapshot_percent))
        job->isolation = SCAR_SNAPSHOT;
    options.isolation = job->isolation;
    if (draw_percent(&sim->world, 60))
        options.partition = (int)draw_below(&sim->world, sim->scenario.node.partitions);
    else if (draw_percent(&sim->world, 80))
        options.key = client_key(job->plan.steps[0].key, &key);
    return scar_call_async(actor->client->scar, job->kind == JOB_CALL ? "plan" : "read_plan",
                           &job->plan, sizeof(job->plan), &options, answered, actor);
}

static enum scar_status send_get(struct actor *actor)
{
    const struct plan *plan = &actor->job.plan;
    struct scar_key keys[PLAN_STEPS_MAX] = {0};
    struct plan_key storage[PLAN_STEPS_MAX];

    for (unsigned i = 0; i < plan->step_count; i++)
        keys[i] = client_key(plan->steps[i].key, &storage[i]);
    if (plan->step_count > 1)
        return scar_get_many_async(actor->client->scar, keys, plan->step_count, answered, actor);
    return scar_get_async(actor->client->scar, keys[0].table, keys[0].data, keys[0].size, answered,
                          actor);
}

static enum scar_status send_write(struct actor *actor)
{
    const struct step *step = &actor->job.plan.steps[0];
    struct scar_client *scar = actor->client->scar;
    struct plan_key storage;
    struct scar_key key = client_key(step->key, &storage);
    enum scar_status status;
    uint8_t *data;
    size_t size;

    if (step_deletes(step))
        return scar_delete_async(scar, key.table, key.data, key.size, answered, actor);
    size = step_value(step, (struct value){0}, &data);
    status = scar_put_async(scar, key.table, key.data, key.size, data, size, answered, actor);
    free(data);
    return status;
}

static enum scar_status send_ballast(struct actor *actor)
{
    const struct workload_plan *plan = &actor->sim->scenario.workload;
    struct world *world = &actor->sim->world;
    struct ballast ballast = {0};

    ballast.count = draw_between(world, 1, BALLAST_ROWS_MAX);
    ballast.first = draw_below(world, plan->ballast_rows - ballast.count);
    if (draw_percent(world, 70))
        ballast.size = draw_between(world, 1, 2 * plan->ballast_size);
    return scar_call_async(actor->client->scar, "ballast", &ballast, sizeof(ballast), NULL,
                           answered, actor);
}

static enum scar_status send_request(struct actor *actor)
{
    switch (actor->job.kind) {
    case JOB_GET:
        return send_get(actor);
    case JOB_PUT:
    case JOB_DELETE:
        return send_write(actor);
    case JOB_BALLAST:
        return send_ballast(actor);
    default:
        return send_call(actor);
    }
}

void job_start(struct actor *actor)
{
    struct sim *sim = actor->sim;
    struct job *job = &actor->job;

    *job = (struct job){.start_ns = sim->world.now_ns, .must_finish = sim->workload.must_finish};
    job->kind = draw_weighted(&sim->world, sim->scenario.workload.job_weights, JOB_KIND_COUNT);
    if (sim->scenario.workload.ambush || (job->kind == JOB_BALLAST && job->must_finish))
        job->kind = JOB_CALL;
    if (sim->scenario.workload.ambush)
        ambush_draw(sim, actor->index, &job->plan, &sim->workload.next_element);
    else if (job->kind != JOB_BALLAST)
        plan_draw(sim, &job->plan, job->kind, &sim->workload.next_element);
    job_prepare_request(actor);
    if (job->kind == JOB_INTERACTIVE)
        interactive_start(actor);
    else
        sim_client_expect_sent(actor->client, send_request(actor));
}
