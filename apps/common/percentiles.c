#include "apps/common/percentiles.h"

#include "base/units.h"

static double in_us(uint64_t duration_ns)
{
    return (double)duration_ns / NS_PER_US;
}

double histogram_percentile_us(const struct histogram *histogram, double percent)
{
    return in_us(histogram_percentile_ns(histogram, percent));
}

json_t *histogram_json(const struct histogram *histogram)
{
    static const struct {
        const char *name;
        double percent;
    } percentiles[] = {
        {"p50_us", 50}, {"p90_us", 90}, {"p99_us", 99}, {"p999_us", 99.9}, {"max_us", 100}};
    json_t *object = json_pack("{s:I}", "count", (json_int_t)histogram_count(histogram));
    json_t *buckets = json_array();

    for (size_t i = 0; i < sizeof(percentiles) / sizeof(percentiles[0]); i++) {
        json_object_set_new(object, percentiles[i].name,
                            json_real(histogram_percentile_us(histogram, percentiles[i].percent)));
    }
    for (unsigned i = 0; i < HISTOGRAM_BUCKETS; i++) {
        json_int_t count = (json_int_t)histogram->counts[i];

        if (count > 0)
            json_array_append_new(
                buckets, json_pack("[f,I]", in_us(histogram_bound_ns(histogram, i)), count));
    }
    json_object_set_new(object, "buckets", buckets);
    return object;
}
