/*
 * Latencies in buckets that are each 1/64 of a power of two. A bucket stands for the largest value
 * that it was given, so the lcores' coarser buckets pass through unchanged. Zeroed, it is empty.
 */
#pragma once

#include <jansson.h>
#include <stdint.h>

#define HISTOGRAM_STEP_BITS 6
#define HISTOGRAM_VALUE_BITS 42 /* over an hour */
#define HISTOGRAM_BUCKETS ((HISTOGRAM_VALUE_BITS - HISTOGRAM_STEP_BITS + 1) << HISTOGRAM_STEP_BITS)

struct histogram {
    uint64_t count;
    struct {
        uint64_t count;
        uint64_t largest_ns;
    } buckets[HISTOGRAM_BUCKETS];
};

void histogram_add(struct histogram *histogram, uint64_t value_ns, uint64_t count);
void histogram_merge(struct histogram *into, const struct histogram *from);

/* The least bound that this share of the values is within; 0 if there are none. */
double histogram_percentile_us(const struct histogram *histogram, double percent);

/* The count, the usual percentiles, and "buckets": pairs of an upper bound in us and a count. */
json_t *histogram_json(const struct histogram *histogram);
