/* Counts of durations in buckets about 3% wide, up to 18 minutes. Owned by one lcore. */
#pragma once

#include <stdint.h>

#define HISTOGRAM_STEP_BITS 5
#define HISTOGRAM_STEPS (1U << HISTOGRAM_STEP_BITS)
#define HISTOGRAM_BUCKETS (36 * HISTOGRAM_STEPS)

struct histogram {
    uint64_t counts[HISTOGRAM_BUCKETS];
};

static inline void histogram_add(struct histogram *histogram, uint64_t duration_ns)
{
    unsigned shift =
        63 - HISTOGRAM_STEP_BITS - (unsigned)__builtin_clzll(duration_ns | HISTOGRAM_STEPS);
    uint64_t bucket = (uint64_t)shift * HISTOGRAM_STEPS + (duration_ns >> shift);

    histogram->counts[bucket < HISTOGRAM_BUCKETS ? bucket : HISTOGRAM_BUCKETS - 1]++;
}

static inline uint64_t histogram_upper_bound_ns(unsigned bucket)
{
    unsigned shift = bucket < HISTOGRAM_STEPS ? 0 : bucket / HISTOGRAM_STEPS - 1;

    return ((uint64_t)(bucket - shift * HISTOGRAM_STEPS + 1) << shift) - 1;
}

/* The middle of the bucket that has this upper bound. */
static inline uint64_t histogram_middle_ns(uint64_t upper_bound_ns)
{
    unsigned shift =
        63 - HISTOGRAM_STEP_BITS - (unsigned)__builtin_clzll(upper_bound_ns | HISTOGRAM_STEPS);

    return upper_bound_ns - (1ULL << shift) / 2;
}
