#include "apps/resp/scheduler.h"

#include <bsd/stdlib.h>
#include <sys/param.h>

#include "apps/common/cli.h"

#define BATCH_KEYS_MAX WIRE_ROWS_MAX
#define BATCH_BYTES_MAX (2U << 20)
#define BACKOFF_DOUBLINGS_MAX 4 /* from 1 ms */

void scheduler_init(struct scheduler *scheduler, struct scar_client *client)
{
    scheduler->client = client;
    scheduler->due_ms = SCHEDULER_NEVER;
    TAILQ_INIT(&scheduler->waiting);
}

static void add_claim(void *context, struct word key, bool read)
{
    struct job *job = context;

    (void)read;
    job->claims[job->claim_count++].hash = key_hash(key);
}

void scheduler_submit(struct scheduler *scheduler, struct job *job)
{
    job->batch = NULL;
    job->claims = NULL;
    job->claim_count = 0;
    if (job->writes) {
        job->claims = cli_allocate(job->demand.keys * sizeof(*job->claims));
        job_visit_keys(job, add_claim, job);
    }
    if (job->conflicts > 0)
        TAILQ_INSERT_HEAD(&scheduler->waiting, job, entry);
    else
        TAILQ_INSERT_TAIL(&scheduler->waiting, job, entry);
    scheduler->due_ms = 0;
}

static struct job *holder_of(const struct scheduler *scheduler, uint64_t hash)
{
    const struct claim *claim;

    LIST_FOREACH (claim, &scheduler->buckets[hash % SCHEDULER_BUCKETS], entry) {
        if (claim->hash == hash)
            return claim->holder;
    }
    return NULL;
}

static void claim_free_keys(struct scheduler *scheduler, struct job *job)
{
    for (size_t i = 0; i < job->claim_count; i++) {
        struct claim *claim = &job->claims[i];

        if (holder_of(scheduler, claim->hash) != NULL)
            continue;
        claim->holder = job;
        LIST_INSERT_HEAD(&scheduler->buckets[claim->hash % SCHEDULER_BUCKETS], claim, entry);
    }
}

static void release_keys(struct job *job)
{
    for (size_t i = 0; i < job->claim_count; i++) {
        if (job->claims[i].holder != NULL)
            LIST_REMOVE(&job->claims[i], entry);
        job->claims[i].holder = NULL;
    }
}

static void on_batch_done(struct batch *batch, enum scar_status status, const char *message)
{
    struct scheduler *scheduler = batch->scheduler;
    struct job *job = TAILQ_FIRST(&batch->jobs);
    bool shared = TAILQ_NEXT(job, entry) != NULL;
    uint64_t not_before_ms = 0;

    /* All rest equally long, so that they can go together again. */
    if (status == SCAR_CONFLICT)
        not_before_ms = scheduler->now_ms +
                        arc4random_uniform(1U << MIN(job->conflicts, BACKOFF_DOUBLINGS_MAX));
    while ((job = TAILQ_FIRST(&batch->jobs)) != NULL) {
        TAILQ_REMOVE(&batch->jobs, job, entry);
        release_keys(job);
        free(job->claims);
        job->not_before_ms = not_before_ms;
        job->done(job, status, message, shared);
    }
    free(batch);
    if (!TAILQ_EMPTY(&scheduler->waiting))
        scheduler->due_ms = 0;
}

static struct batch *create_batch(struct scheduler *scheduler)
{
    struct batch *batch = cli_allocate(sizeof(*batch));

    batch->scheduler = scheduler;
    batch->done = on_batch_done;
    TAILQ_INIT(&batch->jobs);
    LIST_INSERT_HEAD(&scheduler->forming, batch, entry);
    return batch;
}

static bool has_room(const struct batch *batch, struct demand more)
{
    return batch->demand.keys + more.keys <= BATCH_KEYS_MAX &&
           batch->demand.bytes + more.bytes <= BATCH_BYTES_MAX;
}

static void move_job(struct job_list *from, struct job *job, struct batch *batch)
{
    TAILQ_REMOVE(from, job, entry);
    TAILQ_INSERT_TAIL(&batch->jobs, job, entry);
    job->batch = batch;
    batch->demand.keys += job->demand.keys;
    batch->demand.bytes += job->demand.bytes;
}

static void merge(struct batch *batch, struct batch *other)
{
    struct job *job;

    while ((job = TAILQ_FIRST(&other->jobs)) != NULL)
        move_job(&other->jobs, job, batch);
    LIST_REMOVE(other, entry);
    free(other);
}

static bool is_blocked(const struct scheduler *scheduler, const struct job *job)
{
    for (size_t i = 0; i < job->claim_count; i++) {
        const struct job *holder = holder_of(scheduler, job->claims[i].hash);

        if (holder != NULL &&
            (holder->batch == NULL || holder->batch->started || holder->solitary || job->solitary))
            return true;
    }
    return false;
}

/* Unites the forming batches that hold the job's keys. NULL if the result would be too large. */
static struct batch *choose_batch(struct scheduler *scheduler, const struct job *job)
{
    struct batch *batch = NULL;

    for (size_t i = 0; i < job->claim_count; i++) {
        const struct job *holder = holder_of(scheduler, job->claims[i].hash);

        if (holder == NULL || holder->batch == batch)
            continue;
        if (batch == NULL)
            batch = holder->batch;
        else if (has_room(batch, holder->batch->demand))
            merge(batch, holder->batch);
        else
            return NULL;
    }
    if (batch == NULL)
        return create_batch(scheduler);
    return has_room(batch, job->demand) ? batch : NULL;
}

static void place(struct scheduler *scheduler, struct job *job)
{
    struct batch *batch = NULL;

    if (job->not_before_ms > scheduler->now_ms)
        scheduler->due_ms = MIN(scheduler->due_ms, job->not_before_ms);
    else if (!is_blocked(scheduler, job))
        batch = choose_batch(scheduler, job);
    if (batch != NULL)
        move_job(&scheduler->waiting, job, batch);
    /* A job that must wait keeps younger ones off its keys for this run, or it might starve. */
    claim_free_keys(scheduler, job);
}

void scheduler_run(struct scheduler *scheduler, uint64_t now_ms)
{
    struct batch *batch;
    struct job *job;
    struct job *next;

    scheduler->now_ms = now_ms;
    if (now_ms < scheduler->due_ms)
        return;
    scheduler->due_ms = SCHEDULER_NEVER;
    TAILQ_FOREACH_SAFE (job, &scheduler->waiting, entry, next)
        place(scheduler, job);
    TAILQ_FOREACH (job, &scheduler->waiting, entry)
        release_keys(job);
    while ((batch = LIST_FIRST(&scheduler->forming)) != NULL) {
        LIST_REMOVE(batch, entry);
        batch_start(batch, scheduler->client);
    }
}
