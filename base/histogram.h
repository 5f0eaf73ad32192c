/*
 * Counts of durations, in buckets that are each 1/64 of a power of two, up to 73 minutes. Zeroed,
 * it is empty. It belongs to one thread.
 */
#pragma once

#include <stdint.h>

#define HISTOGRAM_STEP_BITS 6
#define HISTOGRAM_STEPS (1U << HISTOGRAM_STEP_BITS)
#define HISTOGRAM_BUCKETS (37 * HISTOGRAM_STEPS)

struct histogram {
    uint64_t largest_ns;
    uint64_t counts[HISTOGRAM_BUCKETS];
};

/* The logarithm of the width of this duration's bucket. */
static inline unsigned histogram_shift(uint64_t duration_ns)
{
    return 63 - HISTOGRAM_STEP_BITS - (unsigned)__builtin_clzll(duration_ns | HISTOGRAM_STEPS);
}

static inline void histogram_add(struct histogram *histogram, uint64_t duration_ns, uint64_t count)
{
    unsigned shift = histogram_shift(duration_ns);
    uint64_t bucket = (uint64_t)shift * HISTOGRAM_STEPS + (duration_ns >> shift);

    histogram->counts[bucket < HISTOGRAM_BUCKETS ? bucket : HISTOGRAM_BUCKETS - 1] += count;
    if (histogram->largest_ns < duration_ns && count > 0)
        histogram->largest_ns = duration_ns;
}

static inline uint64_t histogram_upper_bound_ns(unsigned bucket)
{
    unsigned shift = bucket < HISTOGRAM_STEPS ? 0 : bucket / HISTOGRAM_STEPS - 1;

    return ((uint64_t)(bucket - shift * HISTOGRAM_STEPS + 1) << shift) - 1;
}

/* The middle of the bucket that has this upper bound. */
static inline uint64_t histogram_middle_ns(uint64_t upper_bound_ns)
{
    return upper_bound_ns - (1ULL << histogram_shift(upper_bound_ns)) / 2;
}

uint64_t histogram_count(const struct histogram *histogram);
void histogram_merge(struct histogram *into, const struct histogram *from);

/* No duration in this bucket is longer. It is exact for the last bucket that is in use. */
uint64_t histogram_bound_ns(const struct histogram *histogram, unsigned bucket);

/* The least such bound that this share of the durations is within; 0 if there are none. */
uint64_t histogram_percentile_ns(const struct histogram *histogram, double percent);
