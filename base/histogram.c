#include "base/histogram.h"

#include <sys/param.h>

uint64_t histogram_count(const struct histogram *histogram)
{
    uint64_t count = 0;

    for (unsigned i = 0; i < HISTOGRAM_BUCKETS; i++)
        count += histogram->counts[i];
    return count;
}

void histogram_merge(struct histogram *into, const struct histogram *from)
{
    for (unsigned i = 0; i < HISTOGRAM_BUCKETS; i++)
        into->counts[i] += from->counts[i];
    into->largest_ns = MAX(into->largest_ns, from->largest_ns);
}

uint64_t histogram_bound_ns(const struct histogram *histogram, unsigned bucket)
{
    return MIN(histogram_upper_bound_ns(bucket), histogram->largest_ns);
}

uint64_t histogram_percentile_ns(const struct histogram *histogram, double percent)
{
    double wanted = (double)histogram_count(histogram) * percent;
    uint64_t seen = 0;

    for (unsigned i = 0; i < HISTOGRAM_BUCKETS; i++) {
        seen += histogram->counts[i];
        if (seen > 0 && (double)seen * 100 >= wanted)
            return histogram_bound_ns(histogram, i);
    }
    return 0;
}
