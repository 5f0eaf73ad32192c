/* The workloads' generators yield the mixes and keys that they are defined to, with fixed seeds. */
#include <math.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdlib.h>

#include "apps/workloads/rows.h"
#include "apps/workloads/tpcc.h"

#include <cmocka.h>

#define DRAWS 100000
#define WORKERS 3
#define PARTITIONS 11 /* so that the workers' shares differ */
#define SELF 1

struct source {
    const struct scar_generator *generator;
    void *state;
    void *input;
    size_t size;
};

static struct source open_source(const struct workload *workload, unsigned generator,
                                 struct workload_parameters parameters, unsigned index)
{
    struct scar_worker worker = {index, WORKERS, PARTITIONS, 42};
    struct source source = {.generator = &workload->generators[generator]};

    source.state = test_calloc(1, source.generator->state_size);
    source.input = test_calloc(1, SCAR_GENERATOR_INPUT_MAX);
    assert_null(source.generator->start(source.state, &worker, &parameters, sizeof(parameters)));
    return source;
}

static void close_source(struct source *source)
{
    test_free(source->state);
    test_free(source->input);
}

static int draw(struct source *source)
{
    int procedure = source->generator->next(source->state, source->input, &source->size);

    assert_in_range(source->size, 0, SCAR_GENERATOR_INPUT_MAX);
    return procedure;
}

/* Within five standard deviations of a binomial count. */
static void expect_share(double count, double trials, double share)
{
    if (fabs(count - trials * share) > 5 * sqrt(trials * share * (1 - share)))
        fail_msg("%g of %g is not a share of %g", count, trials, share);
}

static uint32_t number_of(uint64_t key)
{
    return (uint32_t)(key >> 32);
}

static unsigned worker_of(uint64_t key)
{
    return row_partition(key) % WORKERS;
}

/* Returns whether the transaction is cross-partition. */
static bool check_keys(const struct rows_input *input, uint32_t keys)
{
    unsigned count = input->reads + input->updates + input->overwrites;
    bool crosses = worker_of(input->keys[0]) != SELF;

    for (unsigned i = 0; i < count; i++) {
        assert_true(row_partition(input->keys[i]) < PARTITIONS && number_of(input->keys[i]) < keys);
        assert_int_equal(worker_of(input->keys[i]) != SELF, crosses);
        for (unsigned j = 0; j < i; j++)
            assert_int_not_equal(input->keys[i], input->keys[j]);
    }
    return crosses;
}

static void ycsb_has_the_papers_mix(void **state)
{
    struct source source = open_source(&ycsb_workload, WORKLOAD_RUN, ycsb_workload.defaults, SELF);
    const struct rows_input *input = source.input;
    unsigned reads = 0;
    unsigned read_only = 0;
    unsigned crossing = 0;
    unsigned to_first = 0;
    unsigned hottest = 0;
    unsigned low_updates = 0;

    (void)state;
    for (unsigned i = 0; i < DRAWS; i++) {
        int procedure = draw(&source);

        assert_int_equal(procedure, input->updates > 0 ? ROWS_WRITE : ROWS_READ);
        assert_int_equal(input->reads + input->updates, 4);
        assert_int_equal(source.size, sizeof(*input) + 4 * 8 + input->updates * ROW_SIZE);
        reads += input->reads;
        read_only += procedure == ROWS_READ;
        crossing += check_keys(input, 400000);
        to_first += worker_of(input->keys[0]) == 0;
        hottest += input->reads > 0 && number_of(input->keys[0]) == 0;
        low_updates += input->updates > 0 && number_of(input->keys[3]) < 100000;
    }
    expect_share(reads, 4 * DRAWS, 0.8);
    expect_share(read_only, DRAWS, 0.4096);
    expect_share(crossing, DRAWS, 0.5);
    expect_share(to_first, DRAWS, 0.25);
    expect_share(hottest, DRAWS, 0.1918 * (1 - 0.0016)); /* 1 / sum(r^-1.2), if there is a read */
    expect_share(low_updates, DRAWS - read_only, 0.25);
    close_source(&source);
}

/* The second key follows Zipf's law without the first, however many redraws that takes. */
static void redraws_keep_the_distribution(void **state)
{
    struct workload_parameters parameters = ycsb_workload.defaults;
    double others = pow(2, -2.4) + pow(3, -2.4) + pow(4, -2.4);
    unsigned after_hottest[4] = {0};
    unsigned hottest = 0;

    (void)state;
    parameters.keys = 4;
    parameters.skew_milli = 2400;
    parameters.cross_percent = 0;
    parameters.flags = WORKLOAD_SKEW_ALL;
    struct source source = open_source(&ycsb_workload, WORKLOAD_RUN, parameters, SELF);
    const struct rows_input *input = source.input;

    for (unsigned i = 0; i < DRAWS; i++) {
        draw(&source);
        check_keys(input, 4);
        if (number_of(input->keys[0]) == 0) {
            hottest++;
            after_hottest[number_of(input->keys[1])]++;
        }
    }
    for (unsigned rank = 1; rank < 4; rank++)
        expect_share(after_hottest[rank], hottest, pow(rank + 1, -2.4) / others);
    close_source(&source);
}

static void a_transaction_can_take_every_key(void **state)
{
    struct workload_parameters parameters = ycsb_workload.defaults;

    (void)state;
    parameters.keys = WORKLOAD_OPERATIONS_MAX;
    parameters.operations = WORKLOAD_OPERATIONS_MAX;
    parameters.skew_milli = WORKLOAD_SKEW_MILLI_MAX;
    for (parameters.read_percent = 0; parameters.read_percent <= 100;
         parameters.read_percent += 50) {
        struct source source = open_source(&ycsb_workload, WORKLOAD_RUN, parameters, SELF);

        for (unsigned i = 0; i < 500; i++) {
            draw(&source);
            check_keys(source.input, parameters.keys);
        }
        close_source(&source);
    }
}

static void retwis_has_the_papers_mix(void **state)
{
    struct source source =
        open_source(&retwis_workload, WORKLOAD_RUN, retwis_workload.defaults, SELF);
    const struct rows_input *input = source.input;
    unsigned by_reads[11] = {0};

    (void)state;
    for (unsigned i = 0; i < DRAWS; i++) {
        bool tweets = draw(&source) == ROWS_WRITE;

        assert_in_range(input->reads, !tweets, tweets ? 0 : 10);
        assert_int_equal(input->updates, tweets ? 3 : 0);
        assert_int_equal(input->overwrites, tweets ? 2 : 0);
        check_keys(input, 400000);
        by_reads[input->reads]++;
    }
    for (unsigned reads = 0; reads <= 10; reads++)
        expect_share(by_reads[reads], DRAWS, reads == 0 ? 0.2 : 0.08);
    close_source(&source);
}

static void the_loaders_write_the_keys_that_runs_use(void **state)
{
    enum {
        KEYS = 1000
    };
    static uint64_t loaded[WORKERS][KEYS];
    struct workload_parameters parameters = ycsb_workload.defaults;
    unsigned by_partition[PARTITIONS] = {0};

    (void)state;
    parameters.keys = KEYS;
    for (unsigned worker = 0; worker < WORKERS; worker++) {
        struct source loader = open_source(&ycsb_workload, ROWS_LOADER, parameters, worker);
        const uint64_t *keys = loader.input;
        unsigned count = 0;

        while (draw(&loader) == ROWS_LOAD) {
            for (size_t i = 0; i < loader.size / sizeof(*keys); i++, count++) {
                assert_int_equal(row_partition(keys[i]), row_partition(keys[0]));
                assert_int_equal(worker_of(keys[i]), worker);
                loaded[worker][number_of(keys[i])] = keys[i];
                by_partition[row_partition(keys[i])]++;
            }
        }
        assert_int_equal(count, KEYS);
        close_source(&loader);
    }
    for (unsigned partition = 0; partition < PARTITIONS; partition++)
        assert_in_range(by_partition[partition], KEYS / 4 - 3, KEYS / 3 + 3);

    struct source source = open_source(&ycsb_workload, WORKLOAD_RUN, parameters, SELF);
    const uint64_t *keys = ((const struct rows_input *)source.input)->keys;

    for (unsigned i = 0; i < DRAWS; i++) {
        draw(&source);
        assert_int_equal(loaded[worker_of(keys[3])][number_of(keys[3])], keys[3]);
    }
    close_source(&source);
}

static void tpcc_has_the_specified_mix(void **state)
{
    struct workload_parameters parameters = tpcc_workload.defaults;
    unsigned orders = 0;
    unsigned rollbacks = 0;
    unsigned remote_orders = 0;
    unsigned remote_payments = 0;
    unsigned by_name = 0;

    (void)state;
    parameters.payment_percent = 40;
    struct source source = open_source(&tpcc_workload, WORKLOAD_RUN, parameters, SELF);
    const struct tpcc_new_order_input *order = source.input;
    const struct tpcc_payment_input *payment = source.input;

    for (unsigned i = 0; i < DRAWS; i++) {
        if (draw(&source) == TPCC_RUN_PAYMENT) {
            remote_payments += payment->customer_warehouse != SELF;
            by_name += payment->customer == 0;
            assert_in_range(payment->last_name, 0, 999);
            continue;
        }
        orders++;
        assert_in_range(order->line_count, 5, 15);
        assert_in_range(order->customer, 1, 3000);
        assert_in_range(order->lines[0].item, 1, 100000);
        assert_in_range(order->lines[0].supplier, 0, WORKERS - 1);
        rollbacks += order->lines[order->line_count - 1].item == TPCC_UNUSED_ITEM;
        remote_orders += order->lines[0].supplier != SELF;
    }
    expect_share(orders, DRAWS, 0.6);
    expect_share(rollbacks, orders, 0.01);
    expect_share(remote_orders, orders, 0.1);
    expect_share(remote_payments, DRAWS - orders, 0.15);
    expect_share(by_name, DRAWS - orders, 0.6);
    close_source(&source);
}

static void tpcc_loads_the_specified_population(void **state)
{
    uint32_t rows[TPCC_TABLES] = {0};

    (void)state;
    for (unsigned i = 0; i < 2 * WORKERS; i++) {
        struct source loader =
            open_source(&tpcc_workload, TPCC_ITEM_LOADER + i % 2, tpcc_workload.defaults, i / 2);
        const struct tpcc_range *range = loader.input;

        while (draw(&loader) == TPCC_RUN_LOAD)
            rows[range->table] += range->count;
        close_source(&loader);
    }
    assert_int_equal(rows[TPCC_ITEM_REPLICATED], 100000);
    assert_int_equal(rows[TPCC_WAREHOUSE], WORKERS);
    assert_int_equal(rows[TPCC_STOCK], WORKERS * 100000);
    assert_int_equal(rows[TPCC_CUSTOMER], WORKERS * 30000);
    assert_int_equal(rows[TPCC_CUSTOMER_NAME], WORKERS * 10000);
    assert_int_equal(rows[TPCC_ORDER], WORKERS * 30000);
}

/* Each byte of the block takes several values: a generator refuses them, or copes. */
static void try_damaged_parameters(const struct workload *workload, unsigned index)
{
    static const uint8_t values[] = {0, 1, 33, 101, 255};
    const struct scar_worker worker = {SELF, WORKERS, PARTITIONS, 42};
    struct source source = open_source(workload, index, workload->defaults, SELF);
    const struct scar_generator *generator = source.generator;
    uint8_t block[sizeof(workload->defaults) + 1] = {0};

    for (size_t i = 0; i < sizeof(workload->defaults) * sizeof(values); i++) {
        size_t at = i / sizeof(values);
        uint8_t value = values[i % sizeof(values)];

        memcpy(block, &workload->defaults, sizeof(workload->defaults));
        block[at] = value;
        memset(source.state, 0, generator->state_size);
        const char *error = generator->start(source.state, &worker, block, sizeof(block) - 1);

        if (at == 0 && value != WORKLOAD_VERSION)
            assert_non_null(error);
        for (unsigned draws = 0; error == NULL && draws < 100; draws++)
            assert_true(draw(&source) < (int)workload->procedure_count);
    }
    memcpy(block, &workload->defaults, sizeof(workload->defaults));
    assert_non_null(generator->start(source.state, &worker, block, sizeof(block)));
    assert_non_null(generator->start(source.state, &worker, block, 3));
    assert_non_null(generator->start(source.state, &worker, NULL, 0));
    close_source(&source);
}

static void bad_parameters_do_no_harm(void **state)
{
    static const char *const names[] = {"ycsb", "retwis", "tpcc", "counter"};

    (void)state;
    for (size_t i = 0; i < sizeof(names) / sizeof(names[0]); i++) {
        const struct workload *workload = workload_find(names[i]);

        for (unsigned generator = 0; generator < workload->generator_count; generator++)
            try_damaged_parameters(workload, generator);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(ycsb_has_the_papers_mix),
        cmocka_unit_test(redraws_keep_the_distribution),
        cmocka_unit_test(a_transaction_can_take_every_key),
        cmocka_unit_test(retwis_has_the_papers_mix),
        cmocka_unit_test(the_loaders_write_the_keys_that_runs_use),
        cmocka_unit_test(tpcc_has_the_specified_mix),
        cmocka_unit_test(tpcc_loads_the_specified_population),
        cmocka_unit_test(bad_parameters_do_no_harm),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
