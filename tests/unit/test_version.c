/* The private version, and what it stands for. */
#include <setjmp.h>
#include <stdarg.h>

#include "apps/workloads/workloads.h"
#include "ctrl/lcore/worker.h"
#include "ctrl/membership/control.h"
#include "ctrl/parts.h"

#include <cmocka.h>

/*
 * When one of these sums changes, nodes of this build no longer understand those of the last
 * release. Raise PRIVATE_VERSION as CONTRIBUTING.md says, and only then record the new sum.
 */
#define RECORDED_VERSION 2
#define HEARTBEAT_SUM 0xc51df5db06864c7cULL
#define OPS_SUM 0x7122a838ad92941aULL
#define VIEW_SUM 0xf9b6c09285bbc5f8ULL
#define KEY_HASH_SUM 0xc8e87563c4425ed7ULL
#define FINGERPRINT 0xc76269c2cc1842e5ULL

static const struct heartbeat HEARTBEAT = {
    .node = 1,
    .standing = STANDING_FENCED,
    .wants_change = true,
    .retiring = true,
    .log_state = LOG_DAMAGED,
    .view = 3,
    .fingerprint = 4,
    .founders = 5,
    .incarnation = 6,
    .log_id = 7,
    .sent_ns = 8,
    .hears = 9,
    .grant_ns = 10,
    .grant_incarnation = 11,
    .report = {12, 13, 14, 15, 16, 17},
    .gossip = {18, 19},
    .version = {2, 7, "1.2.3"},
};

static void heartbeats_are_as_recorded(void **state)
{
    uint8_t bytes[HEARTBEAT_SIZE] = {0};

    (void)state;
    assert_int_equal(PRIVATE_VERSION, RECORDED_VERSION);
    heartbeat_put(bytes, &HEARTBEAT);
    assert_int_equal(XXH3_64bits(bytes, sizeof(bytes)), HEARTBEAT_SUM);
}

static void messages_between_lcores_are_as_recorded(void **state)
{
    struct op op = {.flags = OP_ACK,
                    .tag = 1,
                    .key = {.bytes = (const uint8_t *)"key", .size = 3, .partition = 4, .table = 5},
                    .image = {6, 7, 8, (const uint8_t *)"value", 5}};
    uint64_t sum = OP_EPOCH << 8 | DURABILITY_ACKNOWLEDGED;
    uint8_t bytes[64];

    (void)state;
    for (op.type = OP_READ; op.type < OP_TYPE_END; op.type++) {
        op_put(bytes, &op);
        sum = XXH3_64bits_withSeed(bytes, op_size(&op), sum);
    }
    assert_int_equal(sum, OPS_SUM);
}

static void views_are_as_recorded(void **state)
{
    static struct view view = {
        .id = 1,
        .session = 2,
        .members = 3,
        .survivors = 1,
        .given_up = 4,
        .committed_through = 5,
        .first_epoch = 7,
        .floor = 8,
        .acknowledged = 9,
        .epoch_flags = 10,
        .cold = true,
        .roster = {11, 7, 8, 6, 2, {{12, 13}, {14, 15}}, {{16, 17}}},
        .incarnations = {18, 19},
        .log_ids = {20, 21},
        .partition_count = 2,
        .placement = {{1, 2, 0}, {3, 0, 1}},
    };
    static uint8_t entry[NODE_ENTRY_MAX];

    (void)state;
    assert_int_equal(XXH3_64bits(entry, view_encode(&view, entry)), VIEW_SUM);
}

static void keys_hash_as_recorded(void **state)
{
    static const uint8_t key[] = "a key that is longer than a short one";
    uint64_t sum = 0;

    (void)state;
    for (size_t size = 0; size < sizeof(key); size++)
        sum = key_hash(sum, size % 3, key, size);
    assert_int_equal(sum, KEY_HASH_SUM);
}

static uint64_t now_ns(void *context)
{
    (void)context;
    return 1;
}

/* It covers the defaults of the settings that must agree, and the benchmarks' modules. */
static void a_default_nodes_fingerprint_is_as_recorded(void **state)
{
    static struct catalog catalog;
    static struct shared shared = {.catalog = &catalog, .host.now_ns = now_ns};

    (void)state;
    node_config_defaults(&shared.config);
    catalog_init(&catalog);
    for (unsigned i = 0; workload_modules[i] != NULL; i++)
        assert_true(catalog_add_module(&catalog, workload_modules[i], 0));

    struct control *control = control_create(&shared, 1);
    uint64_t fingerprint = control->detector.fingerprint;

    free(control);
    assert_int_equal(fingerprint, FINGERPRINT);
}

static void versions_meet_where_their_ranges_do(void **state)
{
    const struct version own = {3, 5, ""};

    (void)state;
    assert_true(versions_meet(&own, &(struct version){1, 3, ""}));
    assert_true(versions_meet(&own, &(struct version){5, 9, ""}));
    assert_true(versions_meet(&own, &(struct version){4, 4, ""}));
    assert_false(versions_meet(&own, &(struct version){1, 2, ""}));
    assert_false(versions_meet(&own, &(struct version){6, 6, ""}));
    assert_false(versions_meet(&version_of_this_build, &version_of_first_release));
}

static void a_heartbeat_of_any_release_tells_its_version(void **state)
{
    uint8_t bytes[RPC_DATAGRAM_MAX] = {0};
    struct heartbeat later = HEARTBEAT;
    struct heartbeat got;

    (void)state;
    heartbeat_put(bytes, &HEARTBEAT);
    assert_true(heartbeat_get(bytes, sizeof(bytes), &got));
    assert_int_equal(got.version.newest, 7);
    assert_string_equal(got.version.release, "1.2.3");
    assert_true(heartbeat_get(bytes, HEARTBEAT_SIZE - VERSION_SIZE, &got));
    assert_string_equal(got.version.release, "0.1.0");
    assert_false(heartbeat_get(bytes, HEARTBEAT_SIZE - 1, &got));

    later.standing = STANDING_COUNT;
    heartbeat_put(bytes, &later);
    assert_false(heartbeat_get(bytes, HEARTBEAT_SIZE, &got));
    later.version.oldest = PRIVATE_VERSION + 1;
    heartbeat_put(bytes, &later);
    assert_true(heartbeat_get(bytes, HEARTBEAT_SIZE, &got));
}

static void a_releases_name_stays_plain(void **state)
{
    uint8_t bytes[VERSION_SIZE];
    struct reader reader = reader_of(bytes, sizeof(bytes));
    struct version got;
    char text[VERSION_REFUSAL_SIZE];

    (void)state;
    version_put(bytes, &(struct version){65534, 65535, "\033[2J\"\n%s\3771.0-rc1"});
    got = version_get(&reader);
    assert_true(reader_done(&reader));
    assert_string_equal(got.release, "??2????s?1.0-rc1");
    assert_non_null(strstr(version_refusal(&got, &got, 64, text), "one release on all"));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(heartbeats_are_as_recorded),
        cmocka_unit_test(messages_between_lcores_are_as_recorded),
        cmocka_unit_test(views_are_as_recorded),
        cmocka_unit_test(keys_hash_as_recorded),
        cmocka_unit_test(a_default_nodes_fingerprint_is_as_recorded),
        cmocka_unit_test(versions_meet_where_their_ranges_do),
        cmocka_unit_test(a_heartbeat_of_any_release_tells_its_version),
        cmocka_unit_test(a_releases_name_stays_plain),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
