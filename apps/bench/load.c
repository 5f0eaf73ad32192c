#include "apps/bench/load.h"

#include <inttypes.h>
#include <stdlib.h>

#include "apps/bench/job.h"
#include "apps/common/cli.h"
#include "apps/common/progress.h"
#include "apps/workloads/tpcc.h"
#include "base/units.h"

#define INFLIGHT 16
#define WINDOW 128
#define SAMPLE_NS (20 * NS_PER_MS)
#define STALL_S 15

/* A row in the workload's first table that says what a loader has put there. */
struct mark {
    uint32_t size; /* keys, or TPC-C's scale */
    uint32_t workers;
    uint32_t partitions;
    uint32_t complete;
};

struct loader {
    struct session *session;
    struct job_plan plan;
    char task[64];
    char key[64]; /* of its mark */
    struct mark wanted;
    uint64_t transactions;
};

enum outcome {
    LOADED,
    IN_DOUBT,
    FAILED
};

/* Generating is far quicker than loading, so a dry run tells how long the load is. */
static uint64_t count_transactions(const struct loader *loader)
{
    const struct job_plan *plan = &loader->plan;
    const struct scar_generator *generator = &plan->workload->generators[plan->generator];
    uint64_t input[SCAR_GENERATOR_INPUT_MAX / sizeof(uint64_t)];
    uint64_t count = 0;
    size_t size;

    for (unsigned i = 0; i < loader->session->shape.workers; i++) {
        struct scar_worker worker = session_worker(loader->session, i);
        void *state = cli_allocate(generator->state_size);

        if (generator->start(state, &worker, &plan->parameters, sizeof(plan->parameters)) == NULL) {
            while (session_signal() == 0 &&
                   generator->next(state, input, &size) != SCAR_GENERATOR_DONE)
                count++;
        }
        free(state);
    }
    return count;
}

/* Follows the job until it ends. Returns NULL, or why it was given up. */
static const char *follow(const struct loader *loader, struct job *job, struct stats *total)
{
    double stalled_s = 0;

    do {
        job_advance(job, session_now_ns(loader->session) + SAMPLE_NS);
        const struct stats *sample = job_sample(job);

        stats_merge(total, sample);
        stalled_s = sample->committed > 0 ? 0 : stalled_s + sample->seconds;
        progress_share(loader->task, stats_share(total->committed, loader->transactions));
        if (session_signal() != 0)
            return "interrupted";
        if (total->refused_full > 0)
            return MEMORY_IS_FULL;
        if (job_error(job) != NULL)
            return job_error(job);
        if (stalled_s > STALL_S)
            return *job_refusal(job) != '\0' ? job_refusal(job) : "nothing commits";
    } while (!job_is_done(job));
    return NULL;
}

static enum outcome attempt(struct loader *loader, enum mode mode, struct failure *failure)
{
    struct stats *total = stats_create();
    enum outcome outcome = FAILED;

    loader->plan.mode = mode;
    struct job *job = job_start(loader->session, &loader->plan);
    const char *error = follow(loader, job, total);

    if (error != NULL) {
        failure_set(failure, "%s: %s", loader->task, error);
        job_stop(job);
    } else if (total->committed == loader->transactions &&
               (mode == MODE_WIRE || !stats_is_disturbed(total))) {
        outcome = LOADED;
    } else {
        failure_set(failure, "%s: %" PRIu64 " of %" PRIu64 " transactions committed: %s",
                    loader->task, total->committed, loader->transactions, job_refusal(job));
        outcome = IN_DOUBT;
    }
    job_destroy(job);
    stats_destroy(total);
    return outcome;
}

/*
 * The lcores load their own rows. If a node is away or fails meanwhile, the whole load is sent
 * from here instead, as calls, which survive a failover.
 */
static bool run_loader(struct loader *loader, struct failure *failure)
{
    uint64_t members = admin_map(loader->session->client)->members;
    uint64_t started_ns = session_now_ns(loader->session);
    enum outcome outcome = IN_DOUBT;

    loader->transactions = count_transactions(loader);
    if ((loader->session->nodes & ~members) == 0)
        outcome = attempt(loader, MODE_NODE, failure);
    if (outcome == IN_DOUBT)
        outcome = attempt(loader, MODE_WIRE, failure);
    progress_clear();
    if (outcome == LOADED)
        progress_line("%s: done in %.1f s", loader->task,
                      (double)(session_now_ns(loader->session) - started_ns) / NS_PER_S);
    return outcome == LOADED;
}

/* Zeroed if there is none. */
static bool read_mark(const struct loader *loader, struct mark *mark, struct failure *failure)
{
    struct scar_client *client = loader->session->client;
    struct scar_value value;

    if (scar_get(client, loader->plan.workload->table, loader->key, strlen(loader->key), &value) !=
        SCAR_OK)
        return FAIL(failure, "%s: %s", loader->task, scar_error(client));
    *mark = (struct mark){0};
    if (value.size == sizeof(*mark))
        memcpy(mark, value.data, sizeof(*mark));
    return true;
}

static bool write_mark(const struct loader *loader, bool complete, struct failure *failure)
{
    struct scar_client *client = loader->session->client;
    struct mark mark = loader->wanted;

    mark.complete = complete;
    enum scar_status status = scar_put(client, loader->plan.workload->table, loader->key,
                                       strlen(loader->key), &mark, sizeof(mark));

    return status == SCAR_OK || FAIL(failure, "%s: %s", loader->task,
                                     status == SCAR_FULL ? MEMORY_IS_FULL : scar_error(client));
}

static bool load_unless_marked(struct loader *loader, struct failure *failure)
{
    const struct mark *wanted = &loader->wanted;
    struct mark found;

    if (!read_mark(loader, &found, failure))
        return false;
    bool same_shape = found.workers == wanted->workers && found.partitions == wanted->partitions;

    /* A warehouse cannot be loaded over one of another size, whose orders would show through. */
    if (loader->plan.workload == &tpcc_workload &&
        loader->plan.generator == TPCC_WAREHOUSE_LOADER) {
        if (found.size != 0 && (found.size != wanted->size || !same_shape))
            return FAIL(failure,
                        "the cluster holds %u TPC-C warehouses at scale %u: use that "
                        "scale and as many lcores, or an empty cluster",
                        found.workers, found.size);
        if (found.size == 0 && !write_mark(loader, false, failure))
            return false;
    }
    if (found.complete && same_shape && found.size >= wanted->size)
        return true;
    return run_loader(loader, failure) && write_mark(loader, true, failure);
}

static bool load_part(struct session *session, const struct settings *settings, unsigned generator,
                      struct failure *failure)
{
    const struct workload *workload = settings->workload;
    struct loader loader = {
        .session = session,
        .plan = {.workload = workload,
                 .generator = generator,
                 .parameters = settings_parameters(settings),
                 .inflight = INFLIGHT,
                 .window = WINDOW},
        .wanted = {.size = (uint32_t)settings->keys,
                   .workers = session->shape.workers,
                   .partitions = session->shape.partitions},
    };
    const char *what = "rows";

    if (workload == &tpcc_workload) {
        loader.wanted.size = (uint32_t)settings->scale_percent;
        what = settings->items_partitioned != 0 ? "partitioned items" : "replicated items";
        if (generator == TPCC_WAREHOUSE_LOADER)
            what = "warehouses";
    }
    snprintf(loader.task, sizeof(loader.task), "loading %s %s", workload->name, what);
    snprintf(loader.key, sizeof(loader.key), "scar-bench %d: %s", WORKLOAD_VERSION, what);
    return load_unless_marked(&loader, failure);
}

bool load_workload(struct session *session, const struct settings *settings,
                   struct failure *failure)
{
    for (unsigned i = WORKLOAD_RUN + 1; i < settings->workload->generator_count; i++) {
        if (!load_part(session, settings, i, failure))
            return false;
    }
    return true;
}
