/*
 * What libscar's interactive transactions send, and its half of hazards 2, 6 and 7.
 */
#include "tests/unit/mock_cluster.h"

static struct outcome outcome;

static struct outcome *fresh(void)
{
    outcome = (struct outcome){0};
    return &outcome;
}

static struct scar_tx *begin(enum scar_isolation isolation)
{
    struct scar_tx *tx;

    assert_int_equal(scar_begin_async(mock.client, isolation, &tx, mock_note, fresh()), SCAR_OK);
    if (isolation == SCAR_SNAPSHOT) {
        const struct mock_request *request = mock_next();

        assert_int_equal(request->header.kind, WIRE_READ);
        assert_int_equal(request->entry_count, 0);
        mock_reply(request, WIRE_OK, 0, "");
    }
    assert_int_equal(mock_await(&outcome), SCAR_OK);
    return tx;
}

static void ask(struct scar_tx *tx, const char *key)
{
    assert_int_equal(scar_tx_get_async(tx, MOCK_TABLE, key, 1, mock_note, fresh()), SCAR_OK);
}

static void await_value(const char *value)
{
    assert_int_equal(mock_await(&outcome), SCAR_OK);
    assert_string_equal(outcome.values[0], value);
    assert_int_equal(mock_unseen(), 0);
}

static void fetch(struct scar_tx *tx, const char *key, uint64_t version, uint64_t epoch)
{
    ask(tx, key);
    mock_reply_row(mock_next(), "fetched", version, epoch);
    await_value(version != 0 ? "fetched" : "(absent)");
}

static const struct mock_request *commit(struct scar_tx *tx)
{
    assert_int_equal(scar_tx_commit_async(tx, mock_note, fresh()), SCAR_OK);
    return mock_next();
}

static void expect_entry(const struct mock_request *request, unsigned index, const char *key,
                         unsigned operations, uint64_t version)
{
    assert_true(index < request->entry_count);
    assert_memory_equal(request->entries[index].key, key, 1);
    assert_int_equal(request->entries[index].operations, operations);
    assert_int_equal(request->entries[index].version, version);
}

static void a_commit_checks_every_read_and_goes_to_the_first_write(void **state)
{
    struct scar_tx *tx = begin(SCAR_SERIALIZABLE);
    const struct mock_request *request;

    (void)state;
    fetch(tx, ON_NODE_0, 11, 90);
    fetch(tx, ON_NODE_1, 0, 900);
    assert_int_equal(scar_tx_put(tx, MOCK_TABLE, ON_NODE_1, 1, "mine", 4), SCAR_OK);
    assert_int_equal(scar_tx_delete(tx, MOCK_TABLE, "x", 1), SCAR_OK);
    ask(tx, ON_NODE_0);
    await_value("fetched");
    ask(tx, ON_NODE_1);
    await_value("mine");
    ask(tx, "x");
    await_value("(absent)");

    request = commit(tx);
    assert_int_equal(request->node, 1);
    assert_int_equal(request->header.flags, 0);
    assert_int_equal(request->entry_count, 3);
    expect_entry(request, 0, ON_NODE_0, WIRE_CHECK, 11);
    expect_entry(request, 1, ON_NODE_1, WIRE_CHECK | WIRE_PUT, 0);
    expect_entry(request, 2, "x", WIRE_DELETE, 0);
    mock_reply(request, WIRE_CONFLICT, 0, "");
    assert_int_equal(mock_await(&outcome), SCAR_CONFLICT);
}

static void a_commit_without_writes_is_checked_and_never_unknown(void **state)
{
    struct scar_tx *tx = begin(SCAR_SERIALIZABLE);

    (void)state;
    fetch(tx, ON_NODE_0, 11, 90);
    expect_entry(commit(tx), 0, ON_NODE_0, WIRE_CHECK, 11);
    mock_restart(0);
    assert_int_equal(mock_await(&outcome), SCAR_UNAVAILABLE);
}

static void a_snapshot_moves_up_only_if_its_reads_still_hold(void **state)
{
    struct scar_tx *tx = begin(SCAR_SNAPSHOT);
    const struct mock_request *request;

    (void)state;
    mock.epoch = 110;
    fetch(tx, "a", 1, 105); /* newer than the base, with nothing to disagree with */
    mock.epoch = 120;
    fetch(tx, "b", 2, 110);

    ask(tx, "c");
    mock_reply_row(mock_next(), "too new", 3, 111);
    request = mock_next();
    expect_entry(request, 0, "a", WIRE_CHECK, 1);
    expect_entry(request, 1, "b", WIRE_CHECK, 2);
    expect_entry(request, 2, "c", WIRE_FETCH, 0);
    mock.epoch = 130;
    mock_reply_row(request, "checked", 4, 131);
    await_value("checked");
    fetch(tx, "d", 5, 130);

    request = commit(tx);
    assert_int_equal(request->header.flags, WIRE_SNAPSHOT);
    assert_int_equal(request->start_epoch, 100);
    expect_entry(request, 2, "c", WIRE_CHECK, 4);
    mock_reply(request, WIRE_OK, 0, "");
    assert_int_equal(mock_await(&outcome), SCAR_OK);
    assert_false(outcome.serializable);
}

static void a_snapshot_that_cannot_move_is_dead(void **state)
{
    struct scar_tx *tx = begin(SCAR_SNAPSHOT);

    (void)state;
    fetch(tx, "a", 1, 100);
    ask(tx, "b");
    mock_reply_row(mock_next(), "", 0, 101); /* an absent row may have been deleted since */
    mock_reply(mock_next(), WIRE_CONFLICT, 0, "");
    assert_int_equal(mock_await(&outcome), SCAR_CONFLICT);
    assert_int_equal(scar_tx_put(tx, NULL, "k", 1, "v", 1), SCAR_CONFLICT);
    assert_int_equal(scar_tx_commit(tx), SCAR_CONFLICT);
    assert_int_equal(mock_unseen(), 0);
}

static void a_refused_or_failed_request_leaves_no_trace(void **state)
{
    static const char large[WIRE_VALUE_MAX + 1];
    struct scar_tx *tx = begin(SCAR_SERIALIZABLE);
    const struct mock_request *request;

    (void)state;
    for (const char *key = "abcdefg"; *key != '\0'; key++)
        assert_int_equal(scar_tx_put(tx, NULL, key, 1, large, WIRE_VALUE_MAX), SCAR_OK);
    assert_int_equal(scar_tx_put(tx, NULL, "a", 1, large, WIRE_VALUE_MAX), SCAR_OK);
    assert_int_equal(scar_tx_put(tx, NULL, "h", 1, large, WIRE_VALUE_MAX), SCAR_TOO_LARGE);
    assert_int_equal(scar_tx_put(tx, NULL, "a", 1, large, sizeof(large)), SCAR_TOO_LARGE);
    assert_int_equal(scar_tx_put(tx, NULL, large, WIRE_KEY_MAX + 1, "", 0), SCAR_TOO_LARGE);
    assert_int_equal(scar_tx_put(tx, "missing", "k", 1, "", 0), SCAR_INVALID);
    ask(tx, "z");
    assert_int_equal(scar_tx_delete(tx, NULL, "k", 1), SCAR_INVALID);
    mock_next();
    assert_int_equal(mock_await(&outcome), SCAR_UNAVAILABLE);

    request = commit(tx);
    assert_int_equal(request->entry_count, 7);
    assert_int_equal(request->entries[0].value_size, WIRE_VALUE_MAX);
}

static void rows_are_limited_and_counted_once(void **state)
{
    struct scar_tx *tx = begin(SCAR_SERIALIZABLE);

    (void)state;
    for (uint32_t i = 0; i < 2 * WIRE_ROWS_MAX; i++)
        assert_int_equal(scar_tx_delete(tx, NULL, &(uint32_t){i / 2}, sizeof(i)), SCAR_OK);
    assert_int_equal(scar_tx_delete(tx, NULL, "k", 1), SCAR_TOO_LARGE);
    assert_int_equal(scar_tx_get(tx, NULL, "k", 1, NULL), SCAR_TOO_LARGE);
    assert_int_equal(commit(tx)->entry_count, WIRE_ROWS_MAX);
}

static void a_key_named_twice_is_fetched_once(void **state)
{
    const struct scar_key keys[] = {{NULL, "a", 1}, {MOCK_TABLE, "a", 1}, {NULL, "a", 1}};
    const struct mock_request *request;
    uint8_t body[64];
    uint8_t *end = wire_put_row(body, &(struct wire_row){1, 1, 3, (const uint8_t *)"one"});

    (void)state;
    end = wire_put_row(end, &(struct wire_row){0});
    assert_int_equal(scar_get_many_async(mock.client, keys, 3, mock_note, fresh()), SCAR_OK);
    request = mock_next();
    assert_int_equal(request->entry_count, 2);
    mock_reply_body(request, body, end - body);
    await_value("one");
    assert_string_equal(outcome.values[1], "(absent)");
    assert_string_equal(outcome.values[2], "one");
}

static void an_aborted_transaction_still_gets_its_callback(void **state)
{
    struct scar_tx *tx = begin(SCAR_SERIALIZABLE);

    (void)state;
    ask(tx, "a");
    scar_tx_abort(tx);
    mock_reply_row(mock_next(), "late", 1, 1);
    await_value("late");
}

static unsigned conflicts_left;
static unsigned runs;

static void serve_with_conflicts(const struct mock_request *request)
{
    if (request->entries[0].operations == WIRE_FETCH) {
        mock_reply_row(request, "v", 1, 1);
    } else if (conflicts_left > 0) {
        conflicts_left--;
        mock_reply(request, WIRE_CONFLICT, 0, "changed");
    } else {
        mock_reply(request, WIRE_OK, 0, "");
    }
}

static enum scar_status read_and_return(void *context, struct scar_tx *tx)
{
    runs++;
    assert_int_equal(scar_tx_get(tx, NULL, "k", 1, NULL), SCAR_OK);
    return *(const enum scar_status *)context;
}

static enum scar_status transact(enum scar_status verdict, unsigned conflicts)
{
    runs = 0;
    conflicts_left = conflicts;
    mock.serve = serve_with_conflicts;
    return scar_transact(mock.client, SCAR_SERIALIZABLE, read_and_return, &verdict);
}

static void transact_retries_conflicts_and_failures_built_on_them(void **state)
{
    (void)state;
    assert_int_equal(transact(SCAR_OK, 3), SCAR_OK);
    assert_int_equal(runs, 4);
    assert_int_equal(transact(SCAR_ABORTED, 2), SCAR_ABORTED);
    assert_int_equal(runs, 3);
    assert_int_equal(transact(SCAR_OK, UINT32_MAX), SCAR_CONFLICT);
    assert_in_range(runs, 100, 1000); /* it backs off, and stops after 5 s */
}

static void never_finish(void *context, struct scar_tx *tx)
{
    (void)context;
    (void)tx;
}

static void closing_calls_everyone_back(void **state)
{
    struct outcome unfinished = {0};
    struct scar_tx *tx = begin(SCAR_SERIALIZABLE);

    (void)state;
    scar_transact_async(mock.client, SCAR_SERIALIZABLE, never_finish, mock_note, &unfinished);
    ask(tx, "a");
    mock_next();
    scar_close(mock.client);
    mock.client = NULL;
    assert_int_equal(mock_await(&outcome), SCAR_UNAVAILABLE);
    assert_int_equal(mock_await(&unfinished), SCAR_UNAVAILABLE);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        MOCK_TEST(a_commit_checks_every_read_and_goes_to_the_first_write),
        MOCK_TEST(a_commit_without_writes_is_checked_and_never_unknown),
        MOCK_TEST(a_snapshot_moves_up_only_if_its_reads_still_hold),
        MOCK_TEST(a_snapshot_that_cannot_move_is_dead),
        MOCK_TEST(a_refused_or_failed_request_leaves_no_trace),
        MOCK_TEST(rows_are_limited_and_counted_once),
        MOCK_TEST(a_key_named_twice_is_fetched_once),
        MOCK_TEST(an_aborted_transaction_still_gets_its_callback),
        MOCK_TEST(transact_retries_conflicts_and_failures_built_on_them),
        MOCK_TEST(closing_calls_everyone_back),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
