/* What a node does when its disk, its buffers, its rivals or a new view hold it up. */
#include <stdlib.h>

#include "tests/unit/rig.h"
#include "txn/replica.h"

#define LOG_SIZE (4U << 20)
#define RESERVED_EPOCHS 64

static void start(void)
{
    rig_config(3, 1);
    rig_start();
    rig_seed("1y", "y", 10, 20);
}

static void finish(void)
{
    for (unsigned i = 0; i < 8; i++)
        rig_commit();
    rig_expect_clean();
}

static void a_slow_disk_holds_back_writes_and_not_a_checkpoint(void **state)
{
    static const uint8_t value[100];
    const struct key key = {.bytes = (const uint8_t *)"1y", .size = 2, .partition = 1};
    struct image image = {.wts = 30, .value = value, .size = sizeof(value)};
    void *memory = malloc(LOG_SIZE);
    struct log log;

    (void)state;
    start();
    log_init(&log, memory, LOG_SIZE);
    rig_worker(1)->store.config.log = &log;
    while (log.heap.used <= LOG_SIZE / 2)
        assert_true(log_write(&log, &key, &image, 1));

    const struct rig_reply *write = rig_call(0, "w1y=new", 0);

    rig_commit();
    assert_false(write->arrived);
    assert_true(log_copy(&log, &key, &image, 1));

    rig_worker(1)->store.config.log = NULL;
    heap_abandon(&log.heap);
    free(memory);
    finish();
    rig_expect_reply(write, WIRE_OK, "");
}

static void a_commit_checks_a_version_without_fetching_the_value(void **state)
{
    char value[20000] = {0};

    (void)state;
    start();
    memset(value, 'v', sizeof(value) - 1);
    rig_seed("1large", value, 10, 20);

    const struct rig_reply *stale = rig_commit_checked(0, "1large", 9, "0x");
    const struct rig_reply *current = rig_commit_checked(0, "1large", 10, "0z");

    finish();
    rig_expect_reply(stale, WIRE_CONFLICT, NULL);
    rig_expect_reply(current, WIRE_OK, "");
    assert_true(rpc_counters(rig_worker(1)->rpc)->bytes_sent < sizeof(value));
}

static const char *const LARGE_KEYS[] = {"1a", "1b", "1c", "1d", "1e"};

/* Together they take a sixth of the smallest buffers. */
static void seed_large_rows(void)
{
    static char value[140000];

    memset(value, 'v', sizeof(value) - 1);
    for (unsigned i = 0; i < 5; i++)
        rig_seed(LARGE_KEYS[i], value, 10, 20);
}

static void a_large_read_fits_the_smallest_buffers(void **state)
{
    uint8_t body[100];
    uint8_t *at = body;

    (void)state;
    start();
    seed_large_rows();
    for (unsigned i = 0; i < 5; i++)
        at = wire_put_entry(at, &(struct wire_entry){.operations = WIRE_FETCH,
                                                     .table = wire_name_id("rig"),
                                                     .key_size = 2,
                                                     .key = (const uint8_t *)LARGE_KEYS[i]});

    const struct rig_reply *reply =
        rig_send(1, (struct wire_request){.kind = WIRE_READ}, body, (size_t)(at - body));

    finish();
    rig_expect_reply(reply, WIRE_OK, NULL);
}

static void a_reply_that_grows_piece_by_piece_fits_them_too(void **state)
{
    (void)state;
    start();
    seed_large_rows();

    const struct rig_reply *reply = rig_call(1, "r1a r1b r1c r1d r1e /", 0);

    finish();
    rig_expect_reply(reply, WIRE_OK, NULL);
}

/* Of so many reserved epochs, those that wake a starving transaction with this many aborts. */
static unsigned epochs_that_wake(struct txn *txn, uint16_t aborts)
{
    unsigned woken = 0;

    txn->aborts = aborts;
    for (unsigned i = 0; i < RESERVED_EPOCHS; i++) {
        txn->retry_ns = RPC_NEVER;
        terms_open_epoch(txn->engine, EPOCH_RESERVED);
        woken += txn->retry_ns == 0;
    }
    return woken;
}

static void rivals_that_starve_together_fall_out_of_step(void **state)
{
    (void)state;
    start();
    rig_row(1, "1y")->locked = true;
    rig_call(1, "w1y=new", 0);
    for (unsigned i = 0; i < 4; i++)
        rig_commit();

    struct txn *txn = TAILQ_FIRST(&rig_worker(1)->engine.backoff.parked);

    assert_non_null(txn);
    assert_int_equal(epochs_that_wake(txn, 8), RESERVED_EPOCHS);
    assert_in_range(epochs_that_wake(txn, 100), RESERVED_EPOCHS / 4, RESERVED_EPOCHS * 3 / 4);
}

/* Until it has a view, a node does not know which worker it is. */
static void a_generator_is_put_off_on_a_node_that_is_about_to_join(void **state)
{
    const struct wire_load load = {.generator = wire_name_id("any"), .inflight = 1};
    uint8_t body[64];

    (void)state;
    rig_config(3, 3);
    rig_start();
    rig_change_view(node_bit(0) | node_bit(1), 0);
    terms_refuse(&rig_worker(2)->engine, NULL);
    wire_put_load(body, &load);
    rig_expect_reply(
        rig_send(2, (struct wire_request){.kind = WIRE_LOAD}, body, wire_load_size(&load)),
        WIRE_UNAVAILABLE, "the view is changing");
}

int main(void)
{
#define TEST(name) cmocka_unit_test_teardown(name, rig_teardown)
    const struct CMUnitTest tests[] = {
        TEST(a_slow_disk_holds_back_writes_and_not_a_checkpoint),
        TEST(a_commit_checks_a_version_without_fetching_the_value),
        TEST(a_large_read_fits_the_smallest_buffers),
        TEST(a_reply_that_grows_piece_by_piece_fits_them_too),
        TEST(rivals_that_starve_together_fall_out_of_step),
        TEST(a_generator_is_put_off_on_a_node_that_is_about_to_join),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
