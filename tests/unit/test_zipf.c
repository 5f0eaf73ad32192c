/* The Zipf generator against the true distribution, by the chi-square test, with fixed seeds. */
#include <math.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdlib.h>

#include "apps/workloads/zipf.h"

#include <cmocka.h>

#define EXPECTED_MIN 50 /* in a bin */
#define DEVIATIONS_MAX 5

/* How many standard deviations the counts are from Zipf's law over the ranks from `lowest` on. */
static double deviations(const uint32_t *counts, uint32_t lowest, uint32_t ranks, double skew,
                         unsigned draws)
{
    double total = 0;
    double expected = 0;
    double observed = 0;
    double chi_square = 0;
    double left = draws;
    unsigned bins = 0;

    for (uint32_t rank = lowest; rank < ranks; rank++)
        total += pow(rank + 1, -skew);
    for (uint32_t rank = lowest; rank < ranks; rank++) {
        double share = pow(rank + 1, -skew) / total * draws;

        expected += share;
        left -= share;
        observed += counts[rank];
        if ((expected >= EXPECTED_MIN && left >= EXPECTED_MIN) || rank == ranks - 1) {
            chi_square += (observed - expected) * (observed - expected) / expected;
            bins++;
            expected = 0;
            observed = 0;
        }
    }
    if (bins == 1)
        return chi_square;
    /* Wilson and Hilferty: the cube root is close to normal. */
    double variance = 2.0 / (9 * (bins - 1));

    return (cbrt(chi_square / (bins - 1)) - 1 + variance) / sqrt(variance);
}

static double try_skew(uint32_t ranks, uint32_t lowest, double skew, double claimed, unsigned draws)
{
    static struct zipf zipf;
    struct random random = random_stream(ranks, (uint64_t)(skew * 1000));
    uint32_t *counts = test_calloc(ranks, sizeof(*counts));

    zipf_init(&zipf, ranks, skew);
    for (unsigned i = 0; i < draws; i++) {
        uint32_t rank =
            lowest == 0 ? zipf_draw(&zipf, &random) : zipf_draw_from(&zipf, &random, lowest);

        if (rank < lowest || rank >= ranks)
            fail_msg("rank %u of %u at skew %g", rank, ranks, skew);
        counts[rank]++;
    }
    double result = deviations(counts, lowest, ranks, claimed, draws);

    test_free(counts);
    return result;
}

static void expect_fit(uint32_t ranks, uint32_t lowest, double skew, unsigned draws)
{
    double result = try_skew(ranks, lowest, skew, skew, draws);

    if (!(result < DEVIATIONS_MAX))
        fail_msg("%u ranks from %u at skew %g are %g deviations off", ranks, lowest, skew, result);
}

static void every_skew_fits(void **state)
{
    (void)state;
    for (unsigned tenths = 0; tenths <= 24; tenths++)
        expect_fit(400000, 0, tenths / 10.0, 1000000);
    expect_fit(400000, 0, 0.999, 1000000);
    expect_fit(400000, 0, 1.001, 1000000);
    expect_fit(400000, 0, 4, 1000000);
}

static void few_ranks_fit(void **state)
{
    static const uint32_t sizes[] = {1, 2, 3, 10, ZIPF_HEAD, ZIPF_HEAD + 1, 1000};

    (void)state;
    for (size_t i = 0; i < sizeof(sizes) / sizeof(sizes[0]); i++) {
        expect_fit(sizes[i], 0, 0, 100000);
        expect_fit(sizes[i], 0, 1, 100000);
        expect_fit(sizes[i], 0, 2.4, 100000);
    }
}

/* Enough draws just past the head to see the slope within each range. */
static void ranks_within_a_range_fit(void **state)
{
    (void)state;
    expect_fit(200, ZIPF_HEAD - 1, 2.4, 2000000);
    expect_fit(200, 0, 0.5, 4000000);
}

static void draws_from_a_rank_on_fit(void **state)
{
    (void)state;
    expect_fit(400000, 3, 2.4, 200000);
    expect_fit(1000, 31, 1, 200000);
    expect_fit(4, 3, 0, 1000);
}

static void the_test_tells_close_skews_apart(void **state)
{
    (void)state;
    assert_true(try_skew(1000, 0, 1.01, 1, 2000000) > DEVIATIONS_MAX);
}

static void the_most_ranks_have_room(void **state)
{
    static struct zipf zipf;

    (void)state;
    zipf_init(&zipf, UINT32_MAX, 0.5);
    const struct zipf_range *last = &zipf.ranges[zipf.range_count - 1];

    assert_in_range(zipf.range_count, 1, ZIPF_RANGES_MAX);
    assert_int_equal(last->first + last->width, UINT32_MAX);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_skew_fits),
        cmocka_unit_test(few_ranks_fit),
        cmocka_unit_test(ranks_within_a_range_fit),
        cmocka_unit_test(draws_from_a_rank_on_fit),
        cmocka_unit_test(the_test_tells_close_skews_apart),
        cmocka_unit_test(the_most_ranks_have_room),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
