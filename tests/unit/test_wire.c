/*
 * The client messages and the placement of keys. The expected bytes and numbers are those of
 * docs/protocol.md: released clients and stored data depend on them, so they never change.
 */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "client/wire/wire.h"

/* Encodes to exactly these bytes, decodes to what encodes alike, and refuses every prefix. */
#define CHECK_CODEC(kind, value, declared_size, bytes) \
    do { \
        static struct wire_##kind decoded; \
        const size_t size = sizeof(bytes) - 1; \
        struct reader reader = reader_of(bytes, size); \
        uint8_t buffer[256]; \
\
        assert_int_equal(declared_size, size); \
        assert_ptr_equal(wire_put_##kind(buffer, value), buffer + size); \
        assert_memory_equal(buffer, bytes, size); \
        assert_true(wire_get_##kind(&reader, &decoded) && reader_done(&reader)); \
        assert_ptr_equal(wire_put_##kind(buffer, &decoded), buffer + size); \
        assert_memory_equal(buffer, bytes, size); \
        for (size_t shorter = 0; shorter < size; shorter++) { \
            reader = reader_of(bytes, shorter); \
            assert_false(wire_get_##kind(&reader, &decoded)); \
        } \
    } while (0)

/* Little-endian numbers below 256. */
#define U16(byte) byte "\0"
#define U32(byte) byte "\0\0\0"
#define U64(byte) byte "\0\0\0\0\0\0\0"

#define TEXT(text) ((const uint8_t *)(text))

static void requests_and_replies(void **state)
{
    struct wire_request request = {
        .kind = WIRE_READ,
        .flags = WIRE_SNAPSHOT | WIRE_REPEAT,
        .tag = 0x04030201,
        .identity = {.client = 5, .sequence = 6, .born = 7, .slot = 8, .home = 9},
    };
    struct wire_reply reply = {
        .status = WIRE_FORGOTTEN, .flags = WIRE_SETTLED, .tag = 3, .view = 4, .epoch = 5};

    (void)state;
    CHECK_CODEC(request, &request, wire_request_size(&request), "\2\3\1\2\3\4");
    request.kind = WIRE_COMMIT;
    CHECK_CODEC(request, &request, wire_request_size(&request),
                "\3\3\1\2\3\4" U64("\5") U64("\6") U64("\7") U16("\10") U16("\11"));
    request.kind = WIRE_CALL;
    assert_int_equal(wire_request_size(&request), 34);
    CHECK_CODEC(reply, &reply, WIRE_REPLY_SIZE, "\10\2" U32("\3") U32("\4") U64("\5"));
}

static void entries_carry_only_what_their_operations_need(void **state)
{
    struct wire_entry entry = {
        .operations = WIRE_FETCH,
        .table = 7,
        .key_size = 1,
        .key = TEXT("k"),
        .version = 6,
        .value_size = 2,
        .value = TEXT("vw"),
    };

    (void)state;
    CHECK_CODEC(entry, &entry, wire_entry_size(&entry), "\1" U32("\7") U16("\1") "k");
    entry.operations = WIRE_CHECK | WIRE_DELETE;
    CHECK_CODEC(entry, &entry, wire_entry_size(&entry), "\12" U32("\7") U16("\1") "k" U64("\6"));
    entry.operations = WIRE_CHECK | WIRE_PUT;
    CHECK_CODEC(entry, &entry, wire_entry_size(&entry),
                "\6" U32("\7") U16("\1") "k" U64("\6") U32("\2") "vw");
}

static void bodies(void **state)
{
    struct wire_row row = {.version = 1, .epoch = 2, .value_size = 1, .value = TEXT("v")};
    struct wire_counter counter = {.name_size = 2, .name = "up", .value = 3};
    struct wire_verdict verdict = {
        .cursor = 1, .rows = 2, .checksum = 3, .compared = 4, .differing = 5};
    struct wire_load load = {
        .generator = 1,
        .inflight = 2,
        .duration_ms = 3,
        .rate_per_s = 4,
        .seed = 5,
        .parameters_size = 1,
        .parameters = TEXT("p"),
    };

    (void)state;
    CHECK_CODEC(row, &row, wire_row_size(&row), U64("\1") U64("\2") U32("\1") "v");
    CHECK_CODEC(counter, &counter, wire_counter_size(&counter), "\2up" U64("\3"));
    CHECK_CODEC(verdict, &verdict, WIRE_VERDICT_SIZE,
                U64("\1") U64("\2") U64("\3") U64("\4") U64("\5"));
    CHECK_CODEC(load, &load, wire_load_size(&load),
                U32("\1") U32("\2") U32("\3") U32("\4") U64("\5") U32("\1") "p");
}

static const struct wire_map example_map = {
    .view = 7,
    .self = 1,
    .node_count = 2,
    .lcores = 1,
    .replicas = 2,
    .partitions = 1,
    .table_count = 1,
    .members = 3,
    .reachable = 2,
    .protocol = "scar",
    .reason = "why",
    .nodes = {{.ip = 0x0a000001, .port = 5}, {.ip = 0x0a000002, .port = 6}},
    .placement = {{.replicas = 2, .joining = 1, .primary = 1}, {.replicas = 3}},
    .tables = {{.name = "t", .placement = WIRE_PLACE_PREFIX, .prefix_size = 4}},
    .voters = 3,
    .invited = 4,
    .draining = 1,
    .on_disk = true,
    .raft_voters = 3,
    .raft_leader = 2,
    .management = {{.ip = 0x0a000001, .port = 5}, {.ip = 0x0a000002, .port = 6}},
};

#define MAP_SHAPE U32("\7") "\1\2\1\2" U16("\1") "\1" U64("\3") U64("\2") "\4scar\3why"
#define MAP_NODES "\1\0\0\12" U16("\5") "\2\0\0\12" U16("\6")
#define MAP_PARTITIONS U64("\2") U64("\1") "\1" U64("\3") U64("\0") "\0"
#define MAP_ROSTER U64("\3") U64("\4") U64("\1") U64("\0")
#define MAP_RAFT U64("\3") "\2" MAP_NODES
#define MAP_BYTES MAP_SHAPE MAP_NODES MAP_PARTITIONS "\1t\1\4" MAP_ROSTER "\1" MAP_RAFT

static void maps(void **state)
{
    (void)state;
    CHECK_CODEC(map, &example_map, wire_map_size(&example_map), MAP_BYTES);
}

static void a_map_may_grow_but_not_contradict_itself(void **state)
{
    static const struct {
        size_t offset;
        uint8_t value;
    } damage[] = {
        {4, 2},                   /* self */
        {5, WIRE_NODES_MAX + 1},  /* node_count */
        {6, 0},                   /* lcores */
        {6, WIRE_LCORES_MAX + 1}, /* lcores */
        {8, 0},                   /* partitions */
        {9, 4},                   /* partitions */
        {27, 8},                  /* the protocol's length */
        {64, 2},                  /* a primary */
        {82, WIRE_NAME_MAX + 1},  /* a table name's length */
    };
    static uint8_t bytes[32768] = MAP_BYTES;
    static struct wire_map map;
    struct reader reader = reader_of(bytes, sizeof(bytes));

    (void)state;
    assert_true(wire_get_map(&reader, &map));
    for (size_t i = 0; i < sizeof(damage) / sizeof(damage[0]); i++) {
        memcpy(bytes, MAP_BYTES, sizeof(MAP_BYTES));
        bytes[damage[i].offset] = damage[i].value;
        reader = reader_of(bytes, sizeof(bytes));
        assert_false(wire_get_map(&reader, &map));
    }
}

static unsigned by_hash(const char *key)
{
    return wire_partition_of(WIRE_PLACE_HASH, 0, 1000, TEXT(key), strlen(key));
}

static void names_and_keys_hash_as_they_always_have(void **state)
{
    (void)state;
    assert_int_equal(wire_name_id(WIRE_DEFAULT_TABLE), 0x9473ac1a);
    assert_int_equal(by_hash(""), 274);
    assert_int_equal(by_hash("alice"), 960);
    assert_int_equal(by_hash("cart:{alice}:{bob}"), 960);
    assert_int_equal(by_hash("}{alice}"), 960);
    assert_int_equal(by_hash("{}{alice}"), 995);
    assert_int_equal(by_hash("{alice"), 115);
}

static void a_prefix_is_a_big_endian_number(void **state)
{
    const uint8_t *key = TEXT("\1\2\3\4\5");

    (void)state;
    assert_int_equal(wire_partition_of(WIRE_PLACE_PREFIX, 2, 1000, key, 5), 0x0102);
    assert_int_equal(wire_partition_of(WIRE_PLACE_PREFIX, 4, 1000, key, 5), 0x01020304 % 1000);
    assert_int_equal(wire_partition_of(WIRE_PLACE_PREFIX, 4, 1000, key, 1), 1);
    assert_int_equal(wire_partition_of(WIRE_PLACE_PREFIX, 4, 1000, key, 0), 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(requests_and_replies),
        cmocka_unit_test(entries_carry_only_what_their_operations_need),
        cmocka_unit_test(bodies),
        cmocka_unit_test(maps),
        cmocka_unit_test(a_map_may_grow_but_not_contradict_itself),
        cmocka_unit_test(names_and_keys_hash_as_they_always_have),
        cmocka_unit_test(a_prefix_is_a_big_endian_number),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
