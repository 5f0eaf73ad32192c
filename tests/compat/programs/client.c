/*
 * A user's program that calls every function of the first release's scar.h and checks the answers.
 * It needs the bank example, module.c and an empty table "scratch", and leaves that table empty.
 * It prints the version of the library that it ran with.
 */
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <scar.h>

#define TABLE "scratch"
#define TIMEOUT_MS 60000
#define ROWS 300
#define VALUE_MAX (1 << 20)

#define TEXT(text) (text), strlen(text)
#define CHECK(condition) check(condition, #condition, __LINE__)
#define OK(call) CHECK((call) == SCAR_OK)
#define KEEP scar_keep_result, client

static struct scar_client *client;

static const struct scar_key both[] = {{TABLE, "a", 1}, {TABLE, "b", 1}};

static void check(bool holds, const char *condition, int line)
{
    if (holds)
        return;
    fprintf(stderr, "line %d: %s is false; the last error is: %s\n", line, condition,
            client != NULL ? scar_error(client) : "");
    exit(1);
}

static bool is(struct scar_value value, const char *text)
{
    return value.data != NULL && value.size == strlen(text) &&
           memcmp(value.data, text, value.size) == 0;
}

static bool stored(const char *key, const char *text)
{
    struct scar_value value;

    OK(scar_get(client, TABLE, TEXT(key), &value));
    return text == NULL ? value.data == NULL : is(value, text);
}

/* Runs an event loop of our own until the request that was made with KEEP has ended. */
static enum scar_status awaited(enum scar_status submitted)
{
    OK(submitted);
    while (scar_poll(client, 0) > 0) {
        struct pollfd readable = {.fd = scar_fd(client), .events = POLLIN};

        poll(&readable, 1, scar_next_timeout_ms(client));
    }
    return scar_result_status(scar_last_result(client));
}

static struct scar_value kept(size_t index)
{
    return scar_result_value(scar_last_result(client), index);
}

static void create(void)
{
    client = scar_create();
    CHECK(client != NULL);
    scar_set_timeout_ms(client, TIMEOUT_MS);
}

static void connect_both_ways(void)
{
    const char *key_file = getenv("SCAR_KEY_FILE");

    if (key_file != NULL && key_file[0] != '\0') {
        create();
        OK(scar_set_key_file(client, ""));
        CHECK(scar_connect(client, NULL) == SCAR_DENIED);
        scar_close(client);
    }
    create();
    OK(scar_connect(client, NULL));
    scar_close(client);

    create();
    OK(scar_set_key_file(client, key_file));
    CHECK(scar_key_warning(client) == NULL);
    OK(awaited(scar_connect_async(client, getenv("SCAR_CLUSTER"), KEEP)));
}

static void single_requests(void)
{
    struct scar_value values[2];

    OK(scar_put(client, TABLE, TEXT("a"), TEXT("one")));
    OK(scar_get_many(client, both, 2, values));
    CHECK(is(values[0], "one") && values[1].data == NULL);
    OK(awaited(scar_put_async(client, TABLE, TEXT("b"), TEXT(""), KEEP)));
    OK(awaited(scar_get_async(client, TABLE, TEXT("b"), KEEP)));
    CHECK(is(kept(0), ""));
    OK(scar_delete(client, TABLE, TEXT("a")));
    OK(awaited(scar_get_many_async(client, both, 2, KEEP)));
    CHECK(kept(0).data == NULL && is(kept(1), ""));
    OK(awaited(scar_delete_async(client, TABLE, TEXT("b"), KEEP)));
    CHECK(stored("b", NULL));
}

static void limits_and_errors(void)
{
    static char large[VALUE_MAX + 1];
    struct scar_value value;

    for (size_t i = 0; i < sizeof(large); i++)
        large[i] = (char)(i % 251);
    OK(scar_put(client, TABLE, large, 1024, large, VALUE_MAX));
    OK(scar_get(client, TABLE, large, 1024, &value));
    CHECK(value.size == VALUE_MAX && memcmp(value.data, large, VALUE_MAX) == 0);
    OK(scar_delete(client, TABLE, large, 1024));
    CHECK(scar_put(client, TABLE, TEXT("a"), large, sizeof(large)) == SCAR_TOO_LARGE);
    CHECK(scar_get(client, "absent", TEXT("a"), &value) == SCAR_INVALID);
    CHECK(strstr(scar_error(client), "absent") != NULL);
    CHECK(strcmp(scar_status_name(SCAR_CONFLICT), "conflict") == 0);

    OK(scar_get_async(client, TABLE, TEXT("a"), KEEP));
    scar_cancel(client);
    CHECK(scar_result_status(scar_last_result(client)) == SCAR_UNAVAILABLE);
}

static void count_success(void *count, const struct scar_result *result)
{
    OK(scar_result_status(result));
    ++*(unsigned *)count;
}

/* Each row is a number, with itself as the value. */
static void scan_all(enum scar_scan_detail detail)
{
    bool met[ROWS] = {false};
    unsigned rows = 0;
    uint64_t cursor = 0;

    do {
        if (detail == SCAR_SCAN_KEYS)
            OK(scar_scan(client, TABLE, detail, cursor, 0));
        else
            OK(awaited(scar_scan_async(client, TABLE, detail, cursor, 256, KEEP)));

        const struct scar_result *page = scar_last_result(client);

        for (size_t i = 0; i < scar_result_row_count(page); i++, rows++) {
            struct scar_value key = scar_result_key(page, i);
            unsigned row = ROWS;

            CHECK(key.size == sizeof(row));
            memcpy(&row, key.data, sizeof(row));
            CHECK(row < ROWS && !met[row]);
            met[row] = true;
            CHECK(detail == SCAR_SCAN_KEYS ||
                  (kept(i).size == key.size && memcmp(kept(i).data, key.data, key.size) == 0));
        }
        cursor = scar_result_cursor(page);
    } while (cursor != 0);
    CHECK(rows == ROWS);
}

static void whole_tables(void)
{
    unsigned done = 0;
    uint64_t count = 0;

    for (unsigned row = 0; row < ROWS; row++)
        OK(scar_put_async(client, TABLE, &row, sizeof(row), &row, sizeof(row), count_success,
                          &done));
    while (scar_poll(client, -1) > 0)
        continue;
    CHECK(done == ROWS);
    scan_all(SCAR_SCAN_KEYS);
    scan_all(SCAR_SCAN_VALUES);
    OK(awaited(scar_count_async(client, TABLE, KEEP)));
    CHECK(scar_result_row_count(scar_last_result(client)) == ROWS);

    for (unsigned row = 0; row < ROWS; row++)
        OK(scar_delete_async(client, TABLE, &row, sizeof(row), count_success, &done));
    while (scar_poll(client, -1) > 0)
        continue;
    OK(scar_count(client, TABLE, &count));
    CHECK(count == 0);
}

static void calls(void)
{
    const struct scar_call_options defaults = SCAR_CALL_OPTIONS_INIT;
    struct scar_call_options options;
    struct scar_value reply;

    OK(scar_call(client, "echo", TEXT("plain"), NULL, &reply));
    CHECK(is(reply, "plain"));

    /* The padding is whatever the stack held, so no later field may lie in it. */
    memset(&options, 0xff, sizeof(options));
    options.size = defaults.size;
    options.isolation = SCAR_SNAPSHOT;
    options.partition = 1;
    options.key = defaults.key;
    options.read_only = true;
    OK(awaited(scar_call_async(client, "echo", TEXT("placed"), &options, KEEP)));
    CHECK(is(kept(0), "placed") && scar_result_serializable(scar_last_result(client)));
    CHECK(scar_call(client, "bank_open", TEXT(""), &options, NULL) == SCAR_INVALID);

    options = defaults;
    options.key = both[0];
    CHECK(scar_call(client, "bank_open", TEXT(""), &options, &reply) == SCAR_ABORTED);
    CHECK(is(kept(0), "usage: bank_open ACCOUNT AMOUNT"));
    CHECK(strstr(scar_result_message(scar_last_result(client)), "usage: bank_open") != NULL);
    CHECK(scar_call(client, "absent", TEXT(""), NULL, NULL) == SCAR_INVALID);
}

static void blocking_transactions(void)
{
    struct scar_value values[2];
    struct scar_tx *tx;

    OK(scar_begin(client, SCAR_SERIALIZABLE, &tx));
    OK(scar_tx_put(tx, TABLE, TEXT("a"), TEXT("mine")));
    OK(scar_tx_get_many(tx, both, 2, values));
    CHECK(is(values[0], "mine") && values[1].data == NULL);
    OK(scar_tx_check(tx));
    OK(scar_tx_commit(tx));

    OK(scar_begin(client, SCAR_SERIALIZABLE, &tx));
    OK(scar_tx_get(tx, TABLE, TEXT("a"), &values[0]));
    CHECK(is(values[0], "mine"));
    OK(scar_put(client, TABLE, TEXT("a"), TEXT("theirs")));
    OK(scar_tx_delete(tx, TABLE, TEXT("a")));
    CHECK(scar_tx_commit(tx) == SCAR_CONFLICT);

    OK(scar_begin(client, SCAR_SNAPSHOT, &tx));
    OK(scar_tx_delete(tx, TABLE, TEXT("a")));
    scar_tx_abort(tx);
    CHECK(stored("a", "theirs"));
}

static void pipelined_transaction(void)
{
    struct scar_tx *tx;

    OK(awaited(scar_begin_async(client, SCAR_SNAPSHOT, &tx, KEEP)));
    OK(awaited(scar_tx_get_async(tx, TABLE, TEXT("a"), KEEP)));
    CHECK(is(kept(0), "theirs"));
    OK(awaited(scar_tx_get_many_async(tx, both, 2, KEEP)));
    CHECK(is(kept(0), "theirs") && kept(1).data == NULL);
    OK(awaited(scar_tx_check_async(tx, KEEP)));
    OK(scar_tx_put(tx, TABLE, TEXT("b"), TEXT("two")));
    OK(awaited(scar_tx_commit_async(tx, KEEP)));
    CHECK(stored("b", "two"));
}

/* Its first run meets a rival's write. */
static enum scar_status delete_a(void *runs, struct scar_tx *tx)
{
    struct scar_value value;
    enum scar_status status = scar_tx_get(tx, TABLE, TEXT("a"), &value);

    if (++*(unsigned *)runs == 1)
        OK(scar_put(client, TABLE, TEXT("a"), TEXT("rival")));
    return status != SCAR_OK ? status : scar_tx_delete(tx, TABLE, TEXT("a"));
}

static void delete_b(void *context, struct scar_tx *tx)
{
    CHECK(context == client);
    scar_tx_finish(tx, scar_tx_delete(tx, TABLE, TEXT("b")));
}

static void retried_transactions(void)
{
    unsigned runs = 0;

    OK(scar_transact(client, SCAR_SERIALIZABLE, delete_a, &runs));
    CHECK(runs >= 2 && stored("a", NULL));
    OK(awaited(scar_transact_async(client, SCAR_SERIALIZABLE, delete_b, KEEP)));
    CHECK(stored("b", NULL));
}

int main(void)
{
    connect_both_ways();
    single_requests();
    limits_and_errors();
    whole_tables();
    calls();
    blocking_transactions();
    pipelined_transaction();
    retried_transactions();
    scar_close(client);
    puts(scar_version());
    return 0;
}
