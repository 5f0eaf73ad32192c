#include "apps/bench/caller.h"

#include <stdlib.h>
#include <sys/param.h>

#include "apps/common/cli.h"
#include "base/units.h"

#define CALLS_MAX 60000 /* leaves room among the client's 65,535 for the monitor's requests */
#define BURST_MAX 256   /* for each worker between polls, so that replies do not pile up */

/* One worker's stream of calls. */
struct lane {
    struct caller *caller;
    unsigned worker;
    void *state;
    struct call *idle; /* the part of its window that is not outstanding */
    bool ended;
    double next_ns; /* when its next call is meant to leave, at a fixed rate; else 0 */
    double interval_ns;
};

struct call {
    struct lane *lane;
    struct call *next_idle;
    uint64_t submitted_ns;
};

struct caller {
    struct session *session;
    const struct job_plan *plan;
    const struct scar_generator *generator;
    struct stats *stats;
    unsigned lane_count;
    struct lane *lanes;
    struct call *calls;
    unsigned outstanding;
    bool rejected;
    struct failure refusal;
};

static void release(struct call *call)
{
    call->next_idle = call->lane->idle;
    call->lane->idle = call;
}

static void reject(struct caller *caller, const char *cause)
{
    caller->rejected = true;
    failure_set(&caller->refusal, "%s", cause);
    caller_stop(caller);
}

static void open_lane(struct caller *caller, unsigned index, unsigned window)
{
    const struct job_plan *plan = caller->plan;
    struct lane *lane = &caller->lanes[index];
    struct scar_worker worker = session_worker(caller->session, index);

    lane->caller = caller;
    lane->worker = index;
    lane->state = cli_allocate(caller->generator->state_size);
    if (plan->rate_per_s > 0) {
        double gap_ns = (double)NS_PER_S / plan->rate_per_s;

        lane->next_ns = (double)session_now_ns(caller->session) + gap_ns * index;
        lane->interval_ns = gap_ns * caller->lane_count;
    }
    for (unsigned i = 0; i < window; i++) {
        struct call *call = &caller->calls[index * window + i];

        call->lane = lane;
        release(call);
    }
    const char *error =
        caller->generator->start(lane->state, &worker, &plan->parameters, sizeof(plan->parameters));

    if (error != NULL)
        reject(caller, error);
}

struct caller *caller_create(struct session *session, const struct job_plan *plan,
                             struct stats *stats)
{
    struct caller *caller = cli_allocate(sizeof(*caller));
    unsigned workers = session->shape.workers;
    unsigned window = MIN(plan->window, CALLS_MAX / workers);

    caller->session = session;
    caller->plan = plan;
    caller->generator = &plan->workload->generators[plan->generator];
    caller->stats = stats;
    caller->lane_count = workers;
    caller->lanes = cli_allocate(workers * sizeof(*caller->lanes));
    caller->calls = cli_allocate((size_t)workers * window * sizeof(*caller->calls));
    for (unsigned i = 0; i < workers; i++)
        open_lane(caller, i, window);
    return caller;
}

void caller_destroy(struct caller *caller)
{
    if (caller == NULL)
        return;
    for (unsigned i = 0; i < caller->lane_count; i++)
        free(caller->lanes[i].state);
    free(caller->lanes);
    free(caller->calls);
    free(caller);
}

static void count_failure(struct caller *caller, enum scar_status status, const char *cause)
{
    if (caller->rejected)
        return;
    failure_set(&caller->refusal, "%s", cause);
    if (status == SCAR_ABORTED)
        caller->stats->declined++;
    else if (status == SCAR_UNKNOWN)
        caller->stats->unknown++;
    else if (status == SCAR_FULL)
        caller->stats->refused_full++;
    else if (status == SCAR_UNAVAILABLE || status == SCAR_CONFLICT)
        caller->stats->failed++;
    else
        reject(caller, cause);
}

static void on_reply(void *context, const struct scar_result *result)
{
    struct call *call = context;
    struct caller *caller = call->lane->caller;
    enum scar_status status = scar_result_status(result);

    if (status == SCAR_OK) {
        caller->stats->committed++;
        caller->stats->by_worker[call->lane->worker]++;
    } else {
        count_failure(caller, status, scar_result_message(result));
    }
    if (status == SCAR_OK || status == SCAR_ABORTED)
        histogram_add(&caller->stats->latency, session_now_ns(caller->session) - call->submitted_ns,
                      1);
    caller->outstanding--;
    release(call);
}

static void send_call(struct caller *caller, struct lane *lane, uint64_t now_ns)
{
    uint64_t input[SCAR_GENERATOR_INPUT_MAX / sizeof(uint64_t)];
    struct scar_call_options options = SCAR_CALL_OPTIONS_INIT;
    struct scar_client *client = caller->session->client;
    struct call *call = lane->idle;
    size_t size = 0;
    int procedure = caller->generator->next(lane->state, input, &size);

    if (procedure == SCAR_GENERATOR_DONE) {
        lane->ended = true;
        return;
    }
    /* Worker w is the primary of partition w, or else that partition has failed over. */
    options.partition = (int)lane->worker;
    options.isolation = caller->plan->isolation;
    if (scar_call_async(client, caller->plan->workload->procedures[procedure], input, size,
                        &options, on_reply, call) != SCAR_OK) {
        reject(caller, scar_error(client));
        return;
    }
    /* A call that is late is timed from when it was due, or a stall would hide itself. */
    call->submitted_ns = lane->next_ns > 0 ? (uint64_t)lane->next_ns : now_ns;
    lane->next_ns += lane->interval_ns;
    lane->idle = call->next_idle;
    caller->outstanding++;
}

static uint64_t lane_due_ns(const struct lane *lane)
{
    return lane->ended || lane->idle == NULL ? RPC_NEVER : (uint64_t)lane->next_ns;
}

uint64_t caller_due_ns(const struct caller *caller)
{
    uint64_t due_ns = RPC_NEVER;

    for (unsigned i = 0; i < caller->lane_count; i++)
        due_ns = MIN(due_ns, lane_due_ns(&caller->lanes[i]));
    return due_ns;
}

void caller_send(struct caller *caller)
{
    uint64_t now_ns = session_now_ns(caller->session);

    for (unsigned i = 0; i < caller->lane_count; i++) {
        struct lane *lane = &caller->lanes[i];

        for (unsigned sent = 0; sent < BURST_MAX && lane_due_ns(lane) <= now_ns; sent++)
            send_call(caller, lane, now_ns);
    }
}

void caller_stop(struct caller *caller)
{
    for (unsigned i = 0; i < caller->lane_count; i++)
        caller->lanes[i].ended = true;
}

bool caller_is_done(const struct caller *caller)
{
    return caller->outstanding == 0 && caller_due_ns(caller) == RPC_NEVER;
}

bool caller_is_rejected(const struct caller *caller)
{
    return caller->rejected;
}

const char *caller_refusal(const struct caller *caller)
{
    return caller->refusal.text;
}
