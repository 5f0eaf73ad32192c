/*
 * Zipf's distribution, exact at every skew: rank r, from 0, has weight (r + 1)^-skew.
 *
 * The ranks are cut into ranges: one for each of the first ZIPF_HEAD, then each a sixteenth as
 * wide as all before it. A draw picks a range from an alias table as if all its ranks weighed as
 * much as its first, picks a rank in it uniformly, and starts again in proportion to the excess.
 * Weights vary so little within a range that nearly all draws are accepted on one comparison.
 *
 * Constant once built. 400,000 ranks use 4 KiB of it.
 */
#pragma once

#include "base/random.h"

#define ZIPF_HEAD 64
#define ZIPF_RANGES_MAX 384 /* enough for 2^32 ranks */

struct zipf_range {
    uint32_t first;
    uint32_t width;
    uint32_t sure;  /* a trial up to this, out of 2^32, is accepted at every rank of the range */
    uint32_t keep;  /* the share of this column of the alias table, out of 2^32, that stays here */
    uint32_t alias; /* how far away the range that has the rest is, modulo 2^32 */
};

struct zipf {
    double skew;
    uint32_t range_count;
    struct zipf_range ranges[ZIPF_RANGES_MAX];
    double tail[ZIPF_RANGES_MAX + 1]; /* the weight of each range and all that follow it */
};

void zipf_init(struct zipf *zipf, uint32_t ranks, double skew);

/* Draws among the ranks from `lowest` on. That is a rank, and below ZIPF_HEAD. */
uint32_t zipf_draw_from(const struct zipf *zipf, struct random *random, uint32_t lowest);

/* The rare, exact test behind zipf_range.sure. */
bool zipf_accepts(const struct zipf *zipf, const struct zipf_range *range, struct scaled trial);

/* `draw` picks the rank, and what is left of it decides whether the rank stands. */
static inline bool zipf_try(const struct zipf *zipf, const struct zipf_range *range, uint64_t draw,
                            uint32_t *rank)
{
    struct scaled trial = scale_fraction(draw, range->width);

    *rank = range->first + (uint32_t)trial.whole;
    if (__builtin_expect(trial.fraction >> 32 <= range->sure, 1))
        return true;
    return zipf_accepts(zipf, range, trial);
}

static inline uint32_t zipf_draw(const struct zipf *zipf, struct random *random)
{
    for (;;) {
        uint64_t draw = random_next(random);
        struct scaled column = scale_fraction(draw, zipf->range_count);
        const struct zipf_range *range = &zipf->ranges[column.whole];
        /* A mask rather than a branch, which no predictor could learn. */
        uint32_t moves = -(uint32_t)(column.fraction >> 32 >= range->keep);
        uint32_t rank;

        /* The range took the draw's high bits, and the product spreads its low ones. */
        if (zipf_try(zipf, range + (int32_t)(range->alias & moves), draw * RANDOM_GOLDEN, &rank))
            return rank;
    }
}
