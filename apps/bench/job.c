#include "apps/bench/job.h"

#include <stdlib.h>
#include <sys/param.h>

#include "apps/bench/caller.h"
#include "apps/common/cli.h"
#include "base/units.h"

/* A generator stops by itself, so that it does not outlive a scar-bench that was killed. */
#define GRACE_NS (3 * NS_PER_S)
#define LEASE_NS (60 * NS_PER_S)
#define LOADER_LEASE_NS (3600 * NS_PER_S)

#define DRAIN_NS (10 * NS_PER_S)
#define DRAIN_PAUSE_NS (5 * NS_PER_MS)
#define TURN_MAX_NS (10 * NS_PER_MS)

struct job {
    struct session *session;
    struct job_plan plan;
    struct monitor monitor;
    struct caller *caller; /* wire mode only */
    struct stats *growing;
    struct stats *sample;
    uint64_t started_ns;
    uint64_t sampled_ns;
};

/* One pass of the event loop. The wait comes first, so that callers see what the poll brought. */
static void turn(struct job *job, uint64_t until_ns)
{
    if (job->caller != NULL)
        until_ns = MIN(until_ns, caller_due_ns(job->caller));
    session_wait(job->session, until_ns);
    if (job->caller != NULL)
        caller_send(job->caller);
    scar_poll(job->session->client, 0);
}

static void await_monitor(struct job *job, uint64_t until_ns)
{
    uint64_t now_ns;

    while (monitor_is_waiting(&job->monitor) && (now_ns = session_now_ns(job->session)) < until_ns)
        turn(job, MIN(until_ns, now_ns + TURN_MAX_NS));
}

/* Returns the moment that the count of commits stands for. */
static uint64_t read_counters(struct job *job)
{
    /* The request may queue behind a window of calls. A late answer goes into the next sample. */
    if (job->caller != NULL && !caller_is_done(job->caller)) {
        monitor_ask(&job->monitor);
        await_monitor(job, session_now_ns(job->session) + TURN_MAX_NS);
        return session_now_ns(job->session);
    }
    await_monitor(job, RPC_NEVER);
    uint64_t asked_ns = session_now_ns(job->session);

    monitor_ask(&job->monitor);
    await_monitor(job, RPC_NEVER);
    return asked_ns;
}

static uint64_t lease_ns(const struct job *job, uint64_t now_ns)
{
    uint64_t end_ns = job->started_ns + job->plan.duration_ns;

    if (job->plan.generator != WORKLOAD_RUN)
        return LOADER_LEASE_NS;
    if (job->plan.duration_ns == 0)
        return LEASE_NS;
    return MAX(end_ns, now_ns) - now_ns + GRACE_NS;
}

static void start_generator(struct job *job, struct probe *probe, uint64_t now_ns)
{
    const struct job_plan *plan = &job->plan;
    uint64_t duration_ns = lease_ns(job, now_ns);
    struct wire_load load = {
        .generator = wire_name_id(plan->workload->generators[plan->generator].name),
        .inflight = plan->inflight,
        .duration_ms = (uint32_t)(duration_ns / NS_PER_MS),
        .rate_per_s = job_rate_of(plan, probe->worker, job->session->shape.workers),
        .seed = session_worker(job->session, probe->worker).seed,
        .parameters_size = sizeof(plan->parameters),
        .parameters = (const uint8_t *)&plan->parameters,
    };

    probe->renew_ns = now_ns + duration_ns - GRACE_NS / 3;
    if (plan->rate_per_s == 0 || load.rate_per_s > 0)
        monitor_load(probe, &load, plan->isolation);
}

static void start_generators(struct job *job)
{
    uint64_t now_ns = session_now_ns(job->session);

    for (unsigned i = 0; i < job->session->shape.workers; i++) {
        struct probe *probe = &job->monitor.probes[i];

        if (monitor_is_ready(probe) && (!probe->load_running || now_ns >= probe->renew_ns))
            start_generator(job, probe, now_ns);
    }
}

struct job *job_start(struct session *session, const struct job_plan *plan)
{
    struct job *job = cli_allocate(sizeof(*job));

    job->session = session;
    job->plan = *plan;
    job->growing = stats_create();
    job->sample = stats_create();
    monitor_init(&job->monitor, session, job->growing);
    read_counters(job);
    job->started_ns = session_now_ns(session);
    job->sampled_ns = job->started_ns;
    if (plan->mode == MODE_WIRE) {
        job->caller = caller_create(session, &job->plan, job->growing);
    } else {
        job->monitor.outcomes_of = plan->workload;
        start_generators(job);
    }
    return job;
}

void job_destroy(struct job *job)
{
    monitor_destroy(&job->monitor);
    caller_destroy(job->caller);
    stats_destroy(job->growing);
    stats_destroy(job->sample);
    free(job);
}

void job_advance(struct job *job, uint64_t until_ns)
{
    while (session_signal() == 0 && session_now_ns(job->session) < until_ns)
        turn(job, until_ns);
}

static const struct stats *take_sample(struct job *job, uint64_t now_ns)
{
    stats_clear(job->sample);
    stats_merge(job->sample, job->growing);
    stats_clear(job->growing);
    job->sample->seconds = (double)(now_ns - job->sampled_ns) / NS_PER_S;
    job->sampled_ns = now_ns;
    return job->sample;
}

const struct stats *job_sample(struct job *job)
{
    const struct stats *sample = take_sample(job, read_counters(job));

    if (job->caller == NULL && job->plan.generator == WORKLOAD_RUN)
        start_generators(job);
    return sample;
}

static void stop_generators(struct job *job)
{
    const struct wire_load stop = {0};

    await_monitor(job, RPC_NEVER);
    for (unsigned i = 0; i < job->session->shape.workers; i++) {
        if (!job->monitor.probes[i].busy)
            monitor_load(&job->monitor.probes[i], &stop, SCAR_SERIALIZABLE);
    }
}

static bool is_busy(const struct job *job)
{
    return job->caller != NULL ? !caller_is_done(job->caller) : monitor_is_loading(&job->monitor);
}

const struct stats *job_stop(struct job *job)
{
    uint64_t deadline_ns = session_now_ns(job->session) + DRAIN_NS;

    if (job->caller != NULL)
        caller_stop(job->caller);
    else
        stop_generators(job);
    do {
        uint64_t resume_ns = session_now_ns(job->session) + DRAIN_PAUSE_NS;

        while (session_now_ns(job->session) < resume_ns)
            turn(job, resume_ns);
        read_counters(job);
    } while (is_busy(job) && session_now_ns(job->session) < deadline_ns);
    if (job->caller != NULL && !caller_is_done(job->caller))
        scar_cancel(job->session->client);
    return take_sample(job, read_counters(job));
}

bool job_is_done(const struct job *job)
{
    return !is_busy(job);
}

const char *job_error(const struct job *job)
{
    if (job->caller != NULL)
        return caller_is_rejected(job->caller) ? job_refusal(job) : NULL;
    return job->monitor.rejected ? job_refusal(job) : NULL;
}

const char *job_refusal(const struct job *job)
{
    return job->caller != NULL ? caller_refusal(job->caller) : job->monitor.refusal.text;
}

const struct monitor *job_monitor(const struct job *job)
{
    return &job->monitor;
}
