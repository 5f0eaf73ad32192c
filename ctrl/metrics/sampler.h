/*
 * Collects a node's health and counters for the threads that serve monitoring.
 *
 * The caller does all the waiting. The control thread only copies its state and passes a note to
 * each lcore, which copies its own counters. One that does not answer in time is reported as
 * stuck, with the counters that it gave last, so that totals never fall.
 */
#pragma once

#include <jansson.h>
#include <uv.h>

#include "ctrl/config/config.h"
#include "ctrl/health.h"

struct sampler;

struct sample {
    const struct config *config;
    struct node_health health; /* not serving if a thread is stuck; the reason is plain ASCII */
    bool control_stuck;
    uint32_t stuck_lcores;           /* a bit each */
    json_t *lcores[WIRE_LCORES_MAX]; /* from a counter's name on the wire to its value */
    json_t *totals;                  /* the same for the node, without the next */
    json_t *procedures;              /* from a procedure's name to its outcome counters */
};

/* These two belong to the control thread. The loop must run once more after the second. */
struct sampler *sampler_open(const struct config *config, struct node *node, uv_loop_t *loop);
void sampler_close(struct sampler *sampler); /* once the lcores and all callers have stopped */

/* One other thread at a time. Waits about a second at most. The sample lasts until the next. */
const struct sample *sampler_take(struct sampler *sampler);

/* Takes a sample on behalf of any thread, and lends it to `use`. False once the node stops. */
typedef void sample_user(const struct sample *sample, void *context);
typedef bool sample_source(sample_user *use, void *context);

static inline uint64_t sample_number(const json_t *counters, const char *name)
{
    return (uint64_t)json_integer_value(json_object_get(counters, name));
}

/* "healthy"; "degraded" if it serves while a partition lacks a replica; or "unavailable". */
const char *sample_state(const struct sample *sample);

#define SAMPLE_BOUNDS 16
extern const uint64_t sample_bounds_ns[SAMPLE_BOUNDS];

struct sample_histogram {
    uint64_t within[SAMPLE_BOUNDS]; /* cumulative */
    uint64_t count;
    double sum_ns; /* from the lcores' buckets, so within 1% */
};

struct sample_histogram sample_histogram(const struct sample *sample, const char *name);
