#include "ctrl/metrics/sampler.h"

#include <stdlib.h>
#include <sys/param.h>
#include <unistd.h>

#include "base/histogram.h"
#include "base/units.h"

#define PATIENCE_NS (1000 * NS_PER_MS)
#define SPACING_NS \
    (20 * NS_PER_MS) /* between samples, which bounds what scrapers can cost an lcore */
#define NAP_US 500

#define PROCEDURE_PREFIX "procedure/"

const uint64_t sample_bounds_ns[SAMPLE_BOUNDS] = {
    10 * NS_PER_US,  25 * NS_PER_US,  100 * NS_PER_US,  250 * NS_PER_US,
    500 * NS_PER_US, 1 * NS_PER_MS,   2500 * NS_PER_US, 5 * NS_PER_MS,
    10 * NS_PER_MS,  25 * NS_PER_MS,  50 * NS_PER_MS,   100 * NS_PER_MS,
    250 * NS_PER_MS, 500 * NS_PER_MS, 1000 * NS_PER_MS, 5000 * NS_PER_MS,
};

/* The control thread owns this while it is pending. */
struct question {
    atomic_bool pending;
    uint32_t lcores; /* to ask for their listings */
    struct node_health health;
};

struct sampler {
    struct node *node;
    unsigned lcores;
    uv_async_t wake;
    struct question question;
    uint64_t asked_ns;
    uint64_t lcore_asked_ns[WIRE_LCORES_MAX];
    struct sample sample;
    struct node_listing listings[];
};

static bool is_pending(const atomic_bool *pending)
{
    return atomic_load_explicit(pending, memory_order_acquire);
}

/* On the control thread. */
static void answer(uv_async_t *wake)
{
    struct sampler *sampler = wake->data;
    struct question *question = &sampler->question;

    if (!is_pending(&question->pending))
        return;
    node_health(sampler->node, &question->health);
    for (unsigned lcore = 0; lcore < sampler->lcores; lcore++)
        if (question->lcores >> lcore & 1)
            node_ask_counters(sampler->node, lcore, &sampler->listings[lcore]);
    atomic_store_explicit(&question->pending, false, memory_order_release);
}

struct sampler *sampler_open(const struct config *config, struct node *node, uv_loop_t *loop)
{
    struct sampler *sampler =
        calloc(1, sizeof(*sampler) + config->node.lcores * sizeof(sampler->listings[0]));

    if (sampler == NULL || uv_async_init(loop, &sampler->wake, answer) != 0) {
        free(sampler);
        return NULL;
    }
    /* The loop must be able to run dry when Raft restarts. */
    uv_unref((uv_handle_t *)&sampler->wake);
    sampler->wake.data = sampler;
    sampler->node = node;
    sampler->lcores = config->node.lcores;
    sampler->sample.config = config;
    return sampler;
}

static void release(uv_handle_t *wake)
{
    struct sampler *sampler = wake->data;

    for (unsigned lcore = 0; lcore < sampler->lcores; lcore++)
        json_decref(sampler->sample.lcores[lcore]);
    json_decref(sampler->sample.totals);
    json_decref(sampler->sample.procedures);
    free(sampler);
}

void sampler_close(struct sampler *sampler)
{
    uv_close((uv_handle_t *)&sampler->wake, release);
}

/* Whoever still owes an answer is not asked again, so notes cannot pile up. */
static void ask(struct sampler *sampler)
{
    if (is_pending(&sampler->question.pending))
        return;
    while (dataplane_now_ns() < sampler->asked_ns + SPACING_NS)
        usleep(NAP_US);
    sampler->asked_ns = dataplane_now_ns();
    sampler->question.lcores = 0;
    for (unsigned lcore = 0; lcore < sampler->lcores; lcore++) {
        if (atomic_exchange(&sampler->listings[lcore].pending, true))
            continue;
        sampler->question.lcores |= 1U << lcore;
        sampler->lcore_asked_ns[lcore] = sampler->asked_ns;
    }
    atomic_store_explicit(&sampler->question.pending, true, memory_order_release);
    uv_async_send(&sampler->wake);
}

/* Patience runs from the asking, so only the first scrape waits for a thread that is stuck. */
static bool await_answer(const atomic_bool *pending, uint64_t asked_ns)
{
    while (is_pending(pending)) {
        if (dataplane_now_ns() > asked_ns + PATIENCE_NS)
            return false;
        usleep(NAP_US);
    }
    return true;
}

static json_t *parse_listing(const struct node_listing *listing)
{
    struct reader reader = reader_of(listing->bytes, listing->size);
    json_t *counters = json_object();
    struct wire_counter counter;

    while (reader.left > 0 && wire_get_counter(&reader, &counter))
        json_object_setn_new(counters, counter.name, counter.name_size,
                             json_integer((json_int_t)counter.value));
    return counters;
}

static void add_number(json_t *counters, const char *name, uint64_t value)
{
    bool is_level = strcmp(name, "epoch") == 0 || strcmp(name, "acknowledged") == 0 ||
                    strcmp(name, "recovery_ns") == 0;
    uint64_t before = sample_number(counters, name);

    json_object_set_new(counters, name,
                        json_integer((json_int_t)(is_level ? MAX(before, value) : before + value)));
}

/* `path` is "PROCEDURE/NAME". */
static void add_to_procedure(json_t *procedures, const char *path, uint64_t value)
{
    const char *slash = strrchr(path, '/');
    size_t size = (size_t)(slash - path);

    if (json_object_getn(procedures, path, size) == NULL)
        json_object_setn_new(procedures, path, size, json_object());
    add_number(json_object_getn(procedures, path, size), slash + 1, value);
}

static void add_up(struct sample *sample, unsigned lcores)
{
    const char *name;
    json_t *number;

    json_decref(sample->totals);
    json_decref(sample->procedures);
    sample->totals = json_object();
    sample->procedures = json_object();
    for (unsigned lcore = 0; lcore < lcores; lcore++) {
        json_object_foreach (sample->lcores[lcore], name, number) {
            uint64_t value = (uint64_t)json_integer_value(number);

            if (strncmp(name, PROCEDURE_PREFIX, strlen(PROCEDURE_PREFIX)) == 0)
                add_to_procedure(sample->procedures, name + strlen(PROCEDURE_PREFIX), value);
            else
                add_number(sample->totals, name, value);
        }
    }
}

static void judge(struct sample *sample)
{
    struct node_health *health = &sample->health;

    if (sample->control_stuck)
        snprintf(health->reason, sizeof(health->reason), "the control thread does not answer");
    else if (sample->stuck_lcores != 0)
        snprintf(health->reason, sizeof(health->reason), "lcore %d does not answer",
                 __builtin_ctz(sample->stuck_lcores));
    health->serving = health->reason[0] == '\0';

    /* A reason may hold a file's name, in any encoding. */
    for (char *at = health->reason; *at != '\0'; at++)
        if (*at < ' ' || *at > '~')
            *at = '?';
}

const struct sample *sampler_take(struct sampler *sampler)
{
    struct sample *sample = &sampler->sample;

    ask(sampler);
    sample->control_stuck = !await_answer(&sampler->question.pending, sampler->asked_ns);
    if (!sample->control_stuck) {
        sample->health = sampler->question.health;
        sample->stuck_lcores = 0;
    }
    for (unsigned lcore = 0; lcore < sampler->lcores && !sample->control_stuck; lcore++) {
        if (await_answer(&sampler->listings[lcore].pending, sampler->lcore_asked_ns[lcore])) {
            json_decref(sample->lcores[lcore]);
            sample->lcores[lcore] = parse_listing(&sampler->listings[lcore]);
        } else {
            sample->stuck_lcores |= 1U << lcore;
        }
    }
    add_up(sample, sampler->lcores);
    judge(sample);
    return sample;
}

const char *sample_state(const struct sample *sample)
{
    if (!sample->health.serving)
        return "unavailable";
    return sample->health.under_replicated > 0 ? "degraded" : "healthy";
}

struct sample_histogram sample_histogram(const struct sample *sample, const char *name)
{
    struct sample_histogram histogram = {0};
    size_t size = strlen(name);
    const char *bucket;
    json_t *number;

    json_object_foreach (sample->totals, bucket, number) {
        if (strncmp(bucket, name, size) != 0 || bucket[size] != '/')
            continue;

        uint64_t bound_ns = strtoull(bucket + size + 1, NULL, 10);
        uint64_t count = (uint64_t)json_integer_value(number);

        histogram.count += count;
        histogram.sum_ns += (double)count * (double)histogram_middle_ns(bound_ns);
        for (unsigned i = 0; i < SAMPLE_BOUNDS; i++)
            histogram.within[i] += bound_ns <= sample_bounds_ns[i] ? count : 0;
    }
    return histogram;
}
