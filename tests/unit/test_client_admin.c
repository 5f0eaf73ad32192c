/*
 * Waiting and verifying, against clusters that a real one is hard to hold still as.
 */
#include "tests/unit/mock_cluster.h"

static void expect_unhealthy(const char *reason)
{
    assert_int_equal(admin_wait(mock.client, 200), SCAR_UNAVAILABLE);
    assert_string_equal(scar_error(mock.client), reason);
}

static void wait_is_not_fooled_by_a_stale_view(void **state)
{
    struct mock_node *last = &mock.nodes[2];

    (void)state;
    assert_int_equal(admin_wait(mock.client, 200), SCAR_OK);
    last->cut_off = true;
    expect_unhealthy("node 3 does not answer");
    last->cut_off = false;
    mock_restart(2);
    mock_run(2000 * NS_PER_MS);
    last->map.view = 0;
    expect_unhealthy("node 3 is still in view 0");
    strcpy(last->map.reason, "starting");
    expect_unhealthy("node 3 refuses: starting");
    mock_evict(2);
    expect_unhealthy("14 of 14 partitions lack a replica");
}

static void wait_outlasts_a_copy(void **state)
{
    (void)state;
    for (unsigned node = 0; node < MOCK_NODES; node++) {
        mock.nodes[node].map.replicas = 2;
        mock.nodes[node].map.placement[4] = (struct wire_partition){3, 4, 0};
    }
    expect_unhealthy("1 of 14 partitions lack a replica");
}

/* Three stretches to a partition. Node 1 differs in the middle one of partition 7. */
static void serve_verdicts(const struct mock_request *request)
{
    struct reader reader = reader_of(request->body, request->body_size);
    unsigned partition = get_u16(&reader);
    uint64_t cursor = get_u64(&reader);
    struct wire_verdict verdict = {
        .cursor = (cursor + 1) % 3,
        .rows = 10,
        .compared = 7,
        .differing = partition == 7 && cursor == 1 ? 2 : 0,
    };
    uint8_t body[WIRE_VERDICT_SIZE];

    assert_true(reader_done(&reader));
    assert_int_equal(request->lcore, partition % MOCK_LCORES);
    wire_put_verdict(body, &verdict);
    mock_reply_body(request, body, sizeof(body));
}

static void verify_walks_every_stretch_and_names_what_differs(void **state)
{
    static struct admin_verification verification;

    (void)state;
    mock.serve = serve_verdicts;
    assert_int_equal(admin_verify(mock.client, &verification), SCAR_OK);
    assert_int_equal(verification.rows, (MOCK_PARTITIONS + MOCK_LCORES) * 30);
    assert_int_equal(verification.differing_count, 1);
    assert_int_equal(verification.partitions[7].differing, 2);
}

static void verify_does_not_pass_what_it_could_not_see(void **state)
{
    static struct admin_verification verification;

    (void)state;
    assert_int_equal(admin_verify(mock.client, &verification), SCAR_UNAVAILABLE);
    assert_non_null(strstr(scar_error(mock.client), "cannot verify partition"));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        MOCK_TEST(wait_is_not_fooled_by_a_stale_view),
        MOCK_TEST(wait_outlasts_a_copy),
        MOCK_TEST(verify_walks_every_stretch_and_names_what_differs),
        MOCK_TEST(verify_does_not_pass_what_it_could_not_see),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
