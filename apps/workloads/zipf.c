#include "apps/workloads/zipf.h"

#include <math.h>

#define RANGE_GROWTH 16

static double weight_of(const struct zipf *zipf, uint32_t rank)
{
    return pow((double)rank + 1, -zipf->skew);
}

/* The weight of a rank as a share of the first in its range. */
static double share_of(const struct zipf *zipf, const struct zipf_range *range, uint64_t offset)
{
    return pow(1 + (double)offset / ((double)range->first + 1), -zipf->skew);
}

static void cut_ranges(struct zipf *zipf, uint32_t ranks)
{
    uint32_t first = 0;

    while (first < ranks) {
        struct zipf_range *range = &zipf->ranges[zipf->range_count++];

        range->first = first;
        range->width = first < ZIPF_HEAD ? 1 : first / RANGE_GROWTH;
        if (range->width > ranks - first)
            range->width = ranks - first;
        range->sure = (uint32_t)(share_of(zipf, range, range->width - 1) * 0x1p32 - 1);
        first += range->width;
    }
}

/* Vose's method: fill each short column from a tall one, which may become short in its turn. */
static void build_aliases(struct zipf *zipf, double *heights)
{
    uint32_t shorts[ZIPF_RANGES_MAX];
    uint32_t talls[ZIPF_RANGES_MAX];
    unsigned short_count = 0;
    unsigned tall_count = 0;

    for (uint32_t i = 0; i < zipf->range_count; i++) {
        if (heights[i] < 1)
            shorts[short_count++] = i;
        else
            talls[tall_count++] = i;
    }
    while (short_count > 0 && tall_count > 0) {
        uint32_t filled = shorts[--short_count];
        uint32_t donor = talls[tall_count - 1];

        zipf->ranges[filled].keep = (uint32_t)(heights[filled] * 0x1p32);
        zipf->ranges[filled].alias = donor - filled;
        heights[donor] -= 1 - heights[filled];
        if (heights[donor] < 1)
            shorts[short_count++] = talls[--tall_count];
    }
}

void zipf_init(struct zipf *zipf, uint32_t ranks, double skew)
{
    double heights[ZIPF_RANGES_MAX] = {0};

    memset(zipf, 0, sizeof(*zipf));
    zipf->skew = skew;
    cut_ranges(zipf, ranks);
    for (uint32_t i = zipf->range_count; i-- > 0;) {
        heights[i] = weight_of(zipf, zipf->ranges[i].first) * zipf->ranges[i].width;
        zipf->tail[i] = zipf->tail[i + 1] + heights[i];
    }
    for (uint32_t i = 0; i < zipf->range_count; i++)
        heights[i] *= zipf->range_count / zipf->tail[0];
    build_aliases(zipf, heights);
}

bool zipf_accepts(const struct zipf *zipf, const struct zipf_range *range, struct scaled trial)
{
    double point = (double)(uint32_t)(trial.fraction >> 32) * 0x1p-32;
    double distance = (double)(uint32_t)trial.whole / ((double)range->first + 1);
    double tangent = 1 - zipf->skew * distance;
    double parabola = tangent + zipf->skew * (zipf->skew + 1) / 2 * distance * distance;

    /* The share lies between these two sums of its Taylor series, which nearly always decide. */
    return point < tangent || (point < parabola && point < share_of(zipf, range, trial.whole));
}

uint32_t zipf_draw_from(const struct zipf *zipf, struct random *random, uint32_t lowest)
{
    for (;;) {
        double point = (double)(random_next(random) >> 11) * 0x1p-53 * zipf->tail[lowest];
        uint32_t index = lowest;
        uint32_t rank;

        /* The tail ends with 0, which stops the walk. */
        while (zipf->tail[index + 1] > point)
            index++;
        if (zipf_try(zipf, &zipf->ranges[index], random_next(random), &rank))
            return rank;
    }
}
