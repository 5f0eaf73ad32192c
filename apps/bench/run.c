#include "apps/bench/run.h"

#include <inttypes.h>
#include <stdlib.h>
#include <sys/param.h>

#include "apps/common/cli.h"
#include "apps/common/progress.h"
#include "apps/workloads/tpcc.h"
#include "base/units.h"

#define SAMPLE_MIN_S 0.01
#define SAMPLE_MAX_S 0.1
#define ROLLBACKS_ALLOWED 100 /* beyond a tenth of TPC-C's transactions, of which 1% are meant */

static uint64_t to_ns(double seconds)
{
    return (uint64_t)(seconds * NS_PER_S);
}

static double sample_interval_s(const struct run *run)
{
    double period_s = run->settings.period_s;

    return period_s > 0 && period_s < SAMPLE_MAX_S ? MAX(period_s, SAMPLE_MIN_S) : SAMPLE_MAX_S;
}

struct run *run_start(struct session *session, const struct settings *settings, bool timed)
{
    struct run *run = cli_allocate(sizeof(*run));
    struct job_plan plan = {
        .workload = settings->workload,
        .generator = WORKLOAD_RUN,
        .parameters = settings_parameters(settings),
        .mode = (enum mode)settings->mode,
        .isolation = (enum scar_isolation)settings->isolation,
        .inflight = (unsigned)settings->inflight,
        .window = settings_window(settings),
        .rate_per_s = (uint32_t)settings->rate_per_s,
        .duration_ns = timed ? to_ns(settings->warmup_s + settings->seconds) : 0,
    };

    run->session = session;
    run->settings = *settings;
    run->measured = stats_create();
    run->period = stats_create();
    run->lifetime = stats_create();
    run->periods = json_array();
    run->job = job_start(session, &plan);
    run->next_sample_ns = session_now_ns(session) + to_ns(sample_interval_s(run));
    return run;
}

static void end_run(struct run *run, enum run_end end)
{
    if (run->job == NULL)
        return;
    run->end = end;
    const struct stats *last = job_stop(run->job);

    stats_merge(run->lifetime, last);
    /* Behind a full window the counters lag, and a short run may not have seen them at all. */
    if (run->settings.mode == MODE_WIRE)
        stats_merge_counters(run->measured, last);
    job_destroy(run->job);
    run->job = NULL;
}

void run_destroy(struct run *run)
{
    if (run == NULL)
        return;
    end_run(run, RUN_STOPPED);
    stats_destroy(run->measured);
    stats_destroy(run->period);
    stats_destroy(run->lifetime);
    json_decref(run->periods);
    free(run);
}

static void close_period(struct run *run)
{
    const struct stats *period = run->period;
    double p50_us = histogram_percentile_us(&period->latency, 50);
    double p99_us = histogram_percentile_us(&period->latency, 99);

    json_array_append_new(
        run->periods, json_pack("{s:f,s:f,s:f,s:f,s:f,s:f,s:b}", "at_s", run->measured->seconds,
                                "seconds", period->seconds, "txn_per_s", stats_txn_per_s(period),
                                "abort_rate", stats_abort_rate(period), "p50_us", p50_us, "p99_us",
                                p99_us, "view_changed", stats_counter(period, "views") > 0));
    progress_line("%7.2f s %10.0f txn/s   aborts %5.2f%%   p50 %7.0f us   p99 %7.0f us%s",
                  run->measured->seconds, stats_txn_per_s(period), 100 * stats_abort_rate(period),
                  p50_us, p99_us, stats_counter(period, "views") > 0 ? "   view changed" : "");
    stats_clear(run->period);
}

static void measure(struct run *run, const struct stats *sample)
{
    if (run->restart_measure)
        run_clear(run);
    stats_merge(run->measured, sample);
    if (run->warming_up || run->settings.period_s == 0)
        return;
    stats_merge(run->period, sample);
    if (run->period->seconds >= run->settings.period_s - sample_interval_s(run) / 2)
        close_period(run);
}

/* Procedures decline when their rows are gone, as after the loss of every replica. */
static bool declines_too_often(const struct run *run)
{
    const struct stats *lifetime = run->lifetime;

    if (run->settings.workload == &tpcc_workload)
        return lifetime->declined > lifetime->committed / 10 + ROLLBACKS_ALLOWED;
    return lifetime->declined > 0;
}

void run_sample(struct run *run)
{
    if (run->job == NULL)
        return;
    const struct stats *sample = job_sample(run->job);

    stats_merge(run->lifetime, sample);
    run->rows = monitor_gauge(job_monitor(run->job), "rows");
    run->memory_used = monitor_gauge(job_monitor(run->job), "memory_used");
    run->memory_limit = monitor_gauge(job_monitor(run->job), "memory_limit");
    failure_set(&run->failure, "%s", job_refusal(run->job));
    /* The sample in which memory ran out is partly a standstill: a last resort. */
    if (sample->refused_full > 0) {
        if (run->measured->committed == 0)
            measure(run, sample);
        end_run(run, RUN_FULL);
    } else if (job_error(run->job) != NULL) {
        end_run(run, RUN_FAILED);
    } else if (declines_too_often(run)) {
        failure_set(&run->failure,
                    "%" PRIu64 " transactions ended in an error: rows of the "
                    "workload are missing or damaged",
                    run->lifetime->declined);
        end_run(run, RUN_FAILED);
    } else {
        measure(run, sample);
    }
    if (session_signal() != 0)
        end_run(run, RUN_INTERRUPTED);
}

void run_advance(struct run *run, uint64_t until_ns)
{
    uint64_t interval_ns = to_ns(sample_interval_s(run));

    while (run->job != NULL && session_now_ns(run->session) < until_ns) {
        job_advance(run->job, MIN(until_ns, run->next_sample_ns));
        uint64_t now_ns = session_now_ns(run->session);

        if (now_ns >= run->next_sample_ns || session_signal() != 0) {
            run->next_sample_ns = MAX(run->next_sample_ns + interval_ns, now_ns + interval_ns / 2);
            run_sample(run);
        }
    }
}

/* Ends with a sample, taken at that time. */
static void run_for(struct run *run, double seconds)
{
    uint64_t interval_ns = to_ns(sample_interval_s(run));
    uint64_t now_ns = session_now_ns(run->session);
    uint64_t end_ns = now_ns + to_ns(seconds);

    run->next_sample_ns = now_ns + interval_ns;
    run_advance(run, end_ns - MIN(interval_ns / 2, to_ns(seconds)));
    if (run->job != NULL)
        job_advance(run->job, end_ns);
    run_sample(run);
}

void run_measure(struct run *run)
{
    if (run->settings.warmup_s > 0) {
        run->warming_up = true;
        run_for(run, run->settings.warmup_s);
        run->warming_up = false;
        run->restart_measure = true;
    }
    run_for(run, run->settings.seconds);
    end_run(run, RUN_STOPPED);
}

void run_clear(struct run *run)
{
    stats_clear(run->measured);
    stats_clear(run->period);
    json_array_clear(run->periods);
    run->restart_measure = false;
}

void run_stop(struct run *run)
{
    run_sample(run);
    end_run(run, RUN_STOPPED);
}
