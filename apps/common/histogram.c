#include "apps/common/histogram.h"

#include <sys/param.h>

#define STEPS (1U << HISTOGRAM_STEP_BITS)
#define VALUE_MAX_NS ((1ULL << HISTOGRAM_VALUE_BITS) - 1)

static unsigned bucket_of(uint64_t value_ns)
{
    unsigned shift = 63 - __builtin_clzll(value_ns | STEPS) - HISTOGRAM_STEP_BITS;

    return shift * STEPS + (unsigned)(value_ns >> shift);
}

void histogram_add(struct histogram *histogram, uint64_t value_ns, uint64_t count)
{
    uint64_t bounded_ns = MIN(value_ns, VALUE_MAX_NS);
    unsigned index = bucket_of(bounded_ns);

    histogram->count += count;
    histogram->buckets[index].count += count;
    histogram->buckets[index].largest_ns = MAX(histogram->buckets[index].largest_ns, bounded_ns);
}

void histogram_merge(struct histogram *into, const struct histogram *from)
{
    for (unsigned i = 0; i < HISTOGRAM_BUCKETS; i++) {
        if (from->buckets[i].count > 0)
            histogram_add(into, from->buckets[i].largest_ns, from->buckets[i].count);
    }
}

static double bound_us(const struct histogram *histogram, unsigned index)
{
    return (double)histogram->buckets[index].largest_ns / 1000;
}

double histogram_percentile_us(const struct histogram *histogram, double percent)
{
    uint64_t seen = 0;

    for (unsigned i = 0; i < HISTOGRAM_BUCKETS; i++) {
        seen += histogram->buckets[i].count;
        if (seen > 0 && (double)seen * 100 >= (double)histogram->count * percent)
            return bound_us(histogram, i);
    }
    return 0;
}

json_t *histogram_json(const struct histogram *histogram)
{
    static const struct {
        const char *name;
        double percent;
    } percentiles[] = {
        {"p50_us", 50}, {"p90_us", 90}, {"p99_us", 99}, {"p999_us", 99.9}, {"max_us", 100}};
    json_t *object = json_pack("{s:I}", "count", (json_int_t)histogram->count);
    json_t *buckets = json_array();

    for (size_t i = 0; i < sizeof(percentiles) / sizeof(percentiles[0]); i++) {
        json_object_set_new(object, percentiles[i].name,
                            json_real(histogram_percentile_us(histogram, percentiles[i].percent)));
    }
    for (unsigned i = 0; i < HISTOGRAM_BUCKETS; i++) {
        json_int_t count = (json_int_t)histogram->buckets[i].count;

        if (count > 0)
            json_array_append_new(buckets, json_pack("[f,I]", bound_us(histogram, i), count));
    }
    json_object_set_new(object, "buckets", buckets);
    return object;
}
