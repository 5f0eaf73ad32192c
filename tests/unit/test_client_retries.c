/*
 * libscar's half of hazard 11: what it retries, where, and what it then reports.
 */
#include <stdlib.h>

#include "client/core.h"
#include "tests/unit/mock_cluster.h"

static void put(const char *key, struct outcome *outcome)
{
    *outcome = (struct outcome){0};
    assert_int_equal(scar_put_async(mock.client, MOCK_TABLE, key, 1, "v", 1, mock_note, outcome),
                     SCAR_OK);
}

static void get(const char *key, struct outcome *outcome)
{
    *outcome = (struct outcome){0};
    assert_int_equal(scar_get_async(mock.client, MOCK_TABLE, key, 1, mock_note, outcome), SCAR_OK);
}

static const struct mock_request *next_attempt(const struct mock_request *first, unsigned flags)
{
    const struct mock_request *again = mock_next();

    assert_int_equal(again->header.flags, flags);
    assert_int_not_equal(again->header.tag, first->header.tag);
    assert_int_equal(again->header.identity.client, first->header.identity.client);
    assert_int_equal(again->header.identity.sequence, first->header.identity.sequence);
    assert_int_equal(again->header.identity.born, first->header.identity.born);
    assert_int_equal(again->header.identity.slot, first->header.identity.slot);
    assert_int_equal(again->header.identity.home, first->header.identity.home);
    assert_int_equal(again->body_size, first->body_size);
    assert_memory_equal(again->body, first->body, first->body_size);
    return again;
}

/* Returns the second attempt of a put whose node took the first and then restarted. */
static const struct mock_request *put_in_doubt(struct outcome *outcome)
{
    const struct mock_request *first;

    put(ON_NODE_0, outcome);
    first = mock_next();
    mock_run(5 * NS_PER_MS);
    mock_restart(0);
    mock.epoch += 10;
    return next_attempt(first, WIRE_REPEAT);
}

static void a_write_goes_to_its_primary_and_names_a_home_there(void **state)
{
    const struct mock_request *request;
    struct outcome outcome;

    (void)state;
    put(ON_NODE_2_LCORE_1, &outcome);
    request = mock_next();
    assert_int_equal(request->node, 2);
    assert_int_equal(request->lcore, 1);
    assert_int_equal(request->header.flags, 0);
    assert_int_equal(request->header.identity.home, 5);
    assert_int_equal(request->header.identity.born, 100);
    mock_reply(request, WIRE_OK, 0, "");
    assert_int_equal(mock_await(&outcome), SCAR_OK);
}

static void slots_are_reused_and_keep_their_homes(void **state)
{
    const char *keys[] = {ON_NODE_0, "6", ON_NODE_1}; /* the first two share an lcore */
    int homes[3] = {-1, -1, -1};
    uint64_t sequences[3] = {0};
    struct outcome outcomes[3];

    (void)state;
    for (unsigned round = 0; round < 6; round++) {
        unsigned used = 0;

        for (unsigned i = 0; i < 3; i++)
            put(keys[(i + round) % 3], &outcomes[i]);
        mock_run(5 * NS_PER_MS);
        for (unsigned i = 0; i < 3; i++) {
            const struct mock_request *request = mock_next();
            const struct wire_identity *identity = &request->header.identity;

            assert_in_range(identity->slot, 0, 2);
            assert_true(round == 0 || homes[identity->slot] == identity->home);
            assert_true(identity->sequence > sequences[identity->slot]);
            homes[identity->slot] = identity->home;
            sequences[identity->slot] = identity->sequence;
            used |= 1U << identity->slot;
            mock_reply(request, WIRE_OK, 0, "");
        }
        assert_int_equal(used, 7);
        for (unsigned i = 0; i < 3; i++)
            assert_int_equal(mock_await(&outcomes[i]), SCAR_OK);
    }
}

static void refusals_are_retried_and_raise_no_doubt(void **state)
{
    const struct mock_request *request;
    struct outcome outcome;

    (void)state;
    put(ON_NODE_0, &outcome);
    request = mock_next();
    mock_reply(request, WIRE_RETRY, 0, "rolled back");
    request = next_attempt(request, 0);
    assert_int_equal(request->node, 0);
    strcpy(mock.nodes[0].map.reason, "cut off");
    mock_reply(request, WIRE_UNAVAILABLE, 0, "cut off");
    request = next_attempt(request, 0);
    assert_int_not_equal(request->node, 0);
    mock_reply(request, WIRE_FULL, 0, "memory is full");
    assert_int_equal(mock_await(&outcome), SCAR_FULL);
    assert_string_equal(outcome.message, "memory is full");
}

static void a_forgotten_first_attempt_is_born_again(void **state)
{
    struct outcome outcome;
    const struct mock_request *request;

    (void)state;
    put(ON_NODE_0, &outcome);
    request = mock_next();
    mock.epoch = 777;
    mock_reply(request, WIRE_FORGOTTEN, 0, "");
    request = mock_next();
    assert_int_equal(request->header.flags, 0);
    assert_int_equal(request->header.identity.born, 777);
    mock_reply(request, WIRE_OK, 0, "");
    assert_int_equal(mock_await(&outcome), SCAR_OK);
}

static void only_a_settled_reply_ends_doubt(void **state)
{
    static const struct {
        enum wire_status reply;
        enum scar_status settled;
    } cases[] = {
        {WIRE_OK, SCAR_OK},
        {WIRE_ABORTED, SCAR_ABORTED},
        {WIRE_CONFLICT, SCAR_CONFLICT},
        {WIRE_INVALID, SCAR_INVALID},
        {WIRE_TOO_LARGE, SCAR_TOO_LARGE},
        {WIRE_FULL, SCAR_FULL},
        {WIRE_FORGOTTEN, SCAR_UNKNOWN},
    };
    struct outcome outcome;

    (void)state;
    for (size_t i = 0; i < sizeof(cases) / sizeof(cases[0]); i++) {
        mock_reply(put_in_doubt(&outcome), cases[i].reply, WIRE_SETTLED, "");
        assert_int_equal(mock_await(&outcome), cases[i].settled);
        mock_reply(put_in_doubt(&outcome), cases[i].reply, 0, "");
        assert_int_equal(mock_await(&outcome), SCAR_UNKNOWN);
    }
}

static void refuse(const struct mock_request *request)
{
    mock_reply(request, WIRE_UNAVAILABLE, 0, "no majority");
}

static void doubt_outlasts_refusals(void **state)
{
    struct outcome outcome;
    const struct mock_request *request = put_in_doubt(&outcome);

    (void)state;
    mock_reply(request, WIRE_RETRY, 0, "");
    request = next_attempt(request, WIRE_REPEAT);
    refuse(request);
    mock.serve = refuse;
    assert_int_equal(mock_await(&outcome), SCAR_UNKNOWN);
    assert_true(mock_unseen() > 0);
    while (mock_unseen() > 0)
        next_attempt(request, WIRE_REPEAT);
}

/* Whatever the timeout, no attempt is left in flight for the deadline to cut short. */
static void refusals_until_the_deadline_give_unavailable(void **state)
{
    struct outcome outcome;

    (void)state;
    mock.serve = refuse;
    for (unsigned timeout_ms = 20; timeout_ms < 320; timeout_ms++) {
        scar_set_timeout_ms(mock.client, timeout_ms);
        put(ON_NODE_0, &outcome);
        assert_int_equal(mock_await(&outcome), SCAR_UNAVAILABLE);
        assert_string_equal(outcome.message, "no majority");
    }
}

static void silence_gives_unknown_for_a_write_alone(void **state)
{
    struct outcome written;
    struct outcome read;

    (void)state;
    put(ON_NODE_0, &written);
    get(ON_NODE_0, &read);
    assert_int_equal(mock_await(&written), SCAR_UNKNOWN);
    assert_int_equal(mock_await(&read), SCAR_UNAVAILABLE);
    assert_string_equal(read.message, "no answer in time from node 1 at 127.0.1.1:7000");
}

static void a_late_reply_is_not_taken_for_another(void **state)
{
    const struct mock_request *late;
    struct outcome outcome;

    (void)state;
    get(ON_NODE_0, &outcome);
    late = mock_next();
    assert_int_equal(mock_await(&outcome), SCAR_UNAVAILABLE);
    for (unsigned i = 0; i < 100; i++) {
        const struct mock_request *request;

        get(ON_NODE_0, &outcome);
        request = mock_next();
        mock_reply_row(late, "stale", 1, 1);
        mock_reply_row(request, "fresh", 2, 1);
        assert_int_equal(mock_await(&outcome), SCAR_OK);
        assert_string_equal(outcome.values[0], "fresh");
    }
}

static void a_new_view_is_followed_at_once(void **state)
{
    const struct mock_request *request;
    struct outcome outcome;
    uint64_t view_ns;

    (void)state;
    put(ON_NODE_0, &outcome);
    request = mock_next();
    mock_run(5 * NS_PER_MS);
    mock.nodes[0].cut_off = true;
    mock_run(100 * NS_PER_MS);
    mock_evict(0);
    view_ns = mock.now_ns;
    request = next_attempt(request, WIRE_REPEAT);
    assert_int_equal(request->node, 1);
    assert_in_range(mock.now_ns - view_ns, 0, 12 * NS_PER_MS);
    mock_reply(request, WIRE_OK, WIRE_SETTLED, "");
    assert_int_equal(mock_await(&outcome), SCAR_OK);
}

static void a_member_out_of_reach_is_avoided_until_it_answers(void **state)
{
    const struct mock_request *request;
    struct outcome outcome;

    (void)state;
    mock.nodes[0].cut_off = true;
    put(ON_NODE_0, &outcome);
    request = mock_next();
    assert_int_not_equal(request->node, 0);
    assert_int_equal(request->header.flags, 0); /* nothing ever reached the first node */
    mock.nodes[0].cut_off = false;
    mock_run(1000 * NS_PER_MS);
    mock_reply(request, WIRE_OK, 0, "");
    assert_int_equal(mock_await(&outcome), SCAR_OK);
    get(ON_NODE_0, &outcome);
    assert_int_equal(mock_next()->node, 0);
    scar_cancel(mock.client);
}

static void a_link_that_died_while_idle_raises_no_doubt(void **state)
{
    const struct mock_request *request;
    struct outcome outcome;

    (void)state;
    put(ON_NODE_0, &outcome);
    mock_reply(mock_next(), WIRE_OK, 0, "");
    mock_await(&outcome);
    mock_restart(0);
    mock_idle(60000 * NS_PER_MS);
    mock.epoch = 9000;
    put(ON_NODE_0, &outcome);
    request = mock_next();
    assert_int_equal(request->header.flags, 0);
    assert_int_equal(request->header.identity.born, 9000);
    scar_cancel(mock.client);
    assert_int_equal(outcome.status, SCAR_UNKNOWN);
}

static void a_cluster_set_up_afresh_is_followed(void **state)
{
    struct outcome outcome;

    (void)state;
    assert_int_equal(admin_connect(mock.client), SCAR_OK);
    mock_run(2000 * NS_PER_MS);
    mock.epoch = 7;
    for (unsigned node = 0; node < MOCK_NODES; node++) {
        mock_restart(node);
        mock.nodes[node].map.view = 1;
    }
    put(ON_NODE_0, &outcome);
    assert_int_equal(mock_next()->header.identity.born, 7);
    assert_int_equal(admin_map(mock.client)->view, 1);
    scar_cancel(mock.client);
}

static void dead_seeds_do_not_delay_a_new_client(void **state)
{
    uint64_t start_ns = mock.now_ns;

    (void)state;
    mock.nodes[0].cut_off = true;
    mock.nodes[1].cut_off = true;
    assert_int_equal(admin_connect(mock.client), SCAR_OK);
    assert_in_range(mock.now_ns - start_ns, 0, NS_PER_MS);
}

static void a_request_that_never_left_is_unavailable(void **state)
{
    (void)state;
    for (unsigned node = 0; node < MOCK_NODES; node++)
        mock.nodes[node].cut_off = true;
    assert_int_equal(scar_put(mock.client, NULL, "k", 1, "v", 1), SCAR_UNAVAILABLE);
    assert_string_equal(scar_error(mock.client),
                        "no answer in time from 127.0.1.1:7000, 127.0.1.2:7000, 127.0.1.3:7000");
}

static void a_full_pipeline_refuses_and_loses_nothing(void **state)
{
    struct outcome *outcomes = calloc(CLIENT_REQUESTS_MAX, sizeof(*outcomes));
    const struct mock_request *request;

    (void)state;
    for (size_t i = 0; i < CLIENT_REQUESTS_MAX; i++)
        put(ON_NODE_0, &outcomes[i]);
    assert_int_equal(scar_delete(mock.client, NULL, "k", 1), SCAR_BUSY);
    for (size_t i = 0; i < CLIENT_REQUESTS_MAX; i++)
        mock_reply(mock_next(), WIRE_OK, 0, "");
    for (size_t i = 0; i < CLIENT_REQUESTS_MAX; i++)
        assert_int_equal(mock_await(&outcomes[i]), SCAR_OK);

    /* Every slot now belongs to one home, and another home must still get one. */
    put(ON_NODE_1, &outcomes[0]);
    request = mock_next();
    assert_int_equal(request->header.identity.home, 2);
    scar_cancel(mock.client);
    free(outcomes);
}

static void note_time(void *context, const struct scar_result *result)
{
    (void)result;
    *(uint64_t *)context = mock.now_ns;
}

static void each_request_keeps_its_own_deadline(void **state)
{
    uint64_t ended_ns[200] = {0};
    uint64_t start_ns = mock.now_ns;

    (void)state;
    for (unsigned i = 0; i < 200; i++) {
        scar_set_timeout_ms(mock.client, 10 + i * 77 % 200);
        scar_get_async(mock.client, NULL, &i, sizeof(i), note_time, &ended_ns[i]);
    }
    mock_run(300 * NS_PER_MS);
    for (unsigned i = 0; i < 200; i++)
        assert_int_equal((ended_ns[i] - start_ns) / NS_PER_MS, 10 + i * 77 % 200);
}

static void block_in_callback(void *context, const struct scar_result *result)
{
    mock_note(context, result);
    assert_int_equal(scar_get(mock.client, NULL, "k", 1, NULL), SCAR_INVALID);
}

static void a_bad_reply_or_a_blocking_callback_is_an_error(void **state)
{
    struct outcome outcome = {0};

    (void)state;
    scar_get_async(mock.client, NULL, "k", 1, block_in_callback, &outcome);
    mock_reply_body(mock_next(), "short", 5);
    assert_int_equal(mock_await(&outcome), SCAR_UNAVAILABLE);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        MOCK_TEST(a_write_goes_to_its_primary_and_names_a_home_there),
        MOCK_TEST(slots_are_reused_and_keep_their_homes),
        MOCK_TEST(refusals_are_retried_and_raise_no_doubt),
        MOCK_TEST(a_forgotten_first_attempt_is_born_again),
        MOCK_TEST(only_a_settled_reply_ends_doubt),
        MOCK_TEST(doubt_outlasts_refusals),
        MOCK_TEST(refusals_until_the_deadline_give_unavailable),
        MOCK_TEST(silence_gives_unknown_for_a_write_alone),
        MOCK_TEST(a_late_reply_is_not_taken_for_another),
        MOCK_TEST(a_new_view_is_followed_at_once),
        MOCK_TEST(a_member_out_of_reach_is_avoided_until_it_answers),
        MOCK_TEST(a_link_that_died_while_idle_raises_no_doubt),
        MOCK_TEST(a_cluster_set_up_afresh_is_followed),
        MOCK_TEST(dead_seeds_do_not_delay_a_new_client),
        MOCK_TEST(a_request_that_never_left_is_unavailable),
        MOCK_TEST(a_full_pipeline_refuses_and_loses_nothing),
        MOCK_TEST(each_request_keeps_its_own_deadline),
        MOCK_TEST(a_bad_reply_or_a_blocking_callback_is_an_error),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
