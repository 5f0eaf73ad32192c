/* The configuration file: what it means, the forms that it comes in, and its errors. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>

#include <cmocka.h>

#include "ctrl/config/config.h"

#define NODE_1 "[node 1]\naddress = 10.0.0.1\nmanagement = 10.1.0.1\n"
#define NODE_2 "[node 2]\naddress = 10.0.0.2:9000\nmanagement = 10.1.0.2:9001\n"
#define SCAR "[scar]\ncluster = test\nnode = 2\ndata_dir = data\ninsecure = on\n"
#define BASE NODE_1 NODE_2 SCAR /* 11 lines */

static struct config config;
static struct failure failure;

static void accept_bytes(const void *bytes, size_t size)
{
    if (!config_parse(&config, "/etc/scar/a.conf", bytes, size, &failure))
        fail_msg("%s", failure.text);
}

static void accept_text(const char *text)
{
    accept_bytes(text, strlen(text));
}

static void refuse_bytes(const void *bytes, size_t size, const char *cause)
{
    if (config_parse(&config, "a.conf", bytes, size, &failure))
        fail_msg("accepted where \"%s\" was expected", cause);
    if (strstr(failure.text, cause) == NULL)
        fail_msg("got \"%s\" where \"%s\" was expected", failure.text, cause);
}

static void defaults_fill_the_rest(void **state)
{
    struct node_config defaults;

    (void)state;
    node_config_defaults(&defaults);
    accept_text(BASE);
    assert_int_equal(config.node.cluster_id, rpc_cluster_id("test"));
    assert_int_equal(config.node.self, 1);
    assert_int_equal(config.node.node_count, 2);
    assert_int_equal(config.node.replicas, 2);
    assert_int_equal(config.node.addresses[0].ip, 0x0a000001);
    assert_int_equal(config.node.addresses[0].port, 7400);
    assert_int_equal(config.members[0].management.port, 7300);
    assert_int_equal(config.members[1].management.port, 9001);
    assert_int_equal(config.node.packet_size, 1472);
    assert_int_equal(config.node.store_size * config.node.lcores, 1 << 30);
    assert_int_equal(config.node.buffer_size, defaults.buffer_size);
    assert_int_equal(config.node.epoch_ns, defaults.epoch_ns);
    assert_int_equal(config.poll, DATAPLANE_ADAPTIVE);
    assert_string_equal(config.data_dir, "/etc/scar/data");
    assert_true(config.node.on_disk);
    accept_text("[scar]\ncluster=a\nnode=1\ndata_dir=d\ndurability=memory\nkey_file=k\n" NODE_1);
    assert_false(config.node.on_disk);
    assert_string_equal(config.key_file, "/etc/scar/k");
}

static void settings_reach_their_fields(void **state)
{
    (void)state;
    accept_text(BASE "lcores = 7\nmemory = 7G\nbuffer_memory = 70M\nmtu = 9000\npoll = busy\n"
                     "netmask = 255.255.0.0\ngateway = 10.0.9.9\nprotocol = s2pl\nepoch_ms = 2.5\n"
                     "failure_timeout_ms = 2 s\nrebuild_after_s = 0\nforget_after_s = 9\n"
                     "local_reads = off\ndevice = net_tap0 , iface = a\nclients_max = 5\n"
                     "[table orders]\nplacement = prefix\nprefix_size = 2\n[table Bare]\n");
    assert_int_equal(config.node.partitions % 14, 0);
    assert_int_equal(config.node.store_size, 1 << 30);
    assert_int_equal(config.node.buffer_size, 10 << 20);
    assert_int_equal(config.node.packet_size, 8972);
    assert_int_equal(config.poll, DATAPLANE_BUSY);
    assert_int_equal(config.prefix_length, 16);
    assert_int_equal(config.gateway, 0x0a000909);
    assert_int_equal(config.node.options.protocol, PROTOCOL_S2PL);
    assert_int_equal(config.node.epoch_ns, 2500000);
    assert_int_equal(config.node.failure_timeout_ns, 2000000000);
    assert_int_equal(config.node.rebuild_after_ns, 0);
    assert_int_equal(config.node.forget_after_ns, 9000000000);
    assert_int_equal(config.node.clients_max, 5);
    assert_false(config.node.options.local_reads);
    assert_true(config.node.options.local_validation);
    assert_string_equal(config.device, "net_tap0,iface=a");
    assert_int_equal(config.table_count, 2);
    assert_int_equal(config.tables[0].placement, SCAR_PLACE_PREFIX);
    assert_int_equal(config.tables[0].prefix_size, 2);
    assert_string_equal(config.tables[1].name, "Bare");
    assert_int_equal(config.tables[1].placement, SCAR_PLACE_HASH);
}

static void a_line_reads_the_same_however_it_is_typed(void **state)
{
    static const char *const lines[] = {
        "memory=4G",
        "MEMORY = 4 GiB",
        "\t Memory : 4gb  ",
        "memory = 4096M\r\n",
        "memory = \"4 Gi\" # big",
        "memory = '4G';big",
        "memory = 4G ; big",
        "memory = 4294967296",
        "memory\u00a0=\u00a04\u00a0G",
        "memory = \u201c4G\u201d",
        "# caf\xe9\rmemory = 4G\r\x1a",
    };
    char text[256];

    (void)state;
    for (size_t i = 0; i < sizeof(lines) / sizeof(lines[0]); i++) {
        snprintf(text, sizeof(text), "%s%s", BASE, lines[i]);
        accept_text(text);
        assert_int_equal(config.memory, 4ULL << 30);
    }
    accept_text("\ufeff [ NODE1 ] ; first\naddress=10.0.0.1\nmanagement=10.1.0.1\n" NODE_2 SCAR
                "Snapshot-Reads = No\nprocedures = \"a ;b.so\"\n[Table \"two words\"]");
    assert_false(config.node.options.snapshot_reads);
    assert_string_equal(config.procedures, "a ;b.so");
    assert_string_equal(config.tables[0].name, "two words");
}

static void utf16_reads_the_same(void **state)
{
    const size_t length = strlen(BASE);

    (void)state;
    for (size_t low = 0; low < 2; low++) {
        uint8_t wide[sizeof(BASE) * 2] = {0};

        wide[low] = 0xff;
        wide[1 - low] = 0xfe;
        for (size_t i = 0; i < length; i++)
            wide[2 + 2 * i + low] = (uint8_t)BASE[i];
        accept_bytes(wide, 2 + 2 * length);
        assert_string_equal(config.cluster, "test");
        accept_bytes(wide + 2, 2 * length);
        assert_string_equal(config.cluster, "test");
        refuse_bytes(wide, 1 + 2 * length, "line 11: it is not valid UTF-16");
    }
}

static void errors_name_the_line_and_the_cause(void **state)
{
    static const char *const cases[][2] = {
        {"", "a.conf: there is no section [scar]"},
        {"node = 1", "line 1: node belongs under [scar]"},
        {BASE "replica = 1", "a.conf, line 12: unknown key \"replica\"; did you mean replicas?"},
        {BASE "NODE = 1", "line 12: NODE was already set on line 9"},
        {BASE "address = 10.0.0.9", "line 12: address belongs under [node NUMBER]"},
        {BASE "lcores", "line 12: expected KEY = VALUE"},
        {BASE "lcores = ; none", "line 12: lcores has no value"},
        {BASE "lcores = 0", "line 12: lcores must be a whole number from 1 to 32, not \"0\""},
        {BASE "lcores = 4294967297", "line 12: lcores must be"},
        {BASE "memory = \"4G", "line 12: quotes must enclose"},
        {BASE "memory = 4", "line 12: memory must be a size from 64K"},
        {BASE "memory = 1,5G", "line 12: memory must be a size such as"},
        {BASE "memory = 1.500M", "line 12: memory must be a size such as"},
        {BASE "memory = 0x10G", "line 12: memory must be a size such as"},
        {BASE "memory = 33G", "line 12: memory may be at most 32G for each lcore"},
        {BASE "lcores = 2\nmemory = 64K", "line 13: with 2 lcores, memory must be at least 128K"},
        {BASE "epoch_ms = 10 min", "line 12: epoch_ms must be a time from 1 to 10000 ms"},
        {BASE "protocol = 2pl", "protocol must be scar, occ, s2pl or rc, not \"2pl\""},
        {BASE "local_reads = maybe", "local_reads must be on or off"},
        {BASE "netmask = 255.0.255.0", "line 12: netmask must be"},
        {BASE "netmask = 32", "line 2: 10.0.0.1 is outside this node's /32"},
        {BASE "gateway = 10.9.0.1", "line 12: the gateway must be another host"},
        {BASE "replicas = 3", "line 12: 3 replicas need as many nodes"},
        {BASE "partitions = 1", "line 12: partitions must be at least 2"},
        {BASE "key_file = k", "line 11: insecure = on contradicts key_file"},
        {"[scar]\ncluster=a\nnode=1\ndata_dir=d\n" NODE_1,
         "line 1: [scar] needs a line such as \"key_"},
        {BASE "[scra]", "line 12: unknown section [scra]"},
        {BASE "[node 1", "line 12: a heading must end in ]"},
        {BASE "[node 01]", "line 12: [node 1] already began on line 1"},
        {BASE "[node 0]", "line 12: nodes are numbered from"},
        {BASE "[node 4]", "line 12: [node 4] needs a line such as"},
        {SCAR "join = on\n" NODE_1 NODE_2, "join = on needs replicas and partitions"},
        {BASE "[node 3]\naddress = 10.0.0.3", "line 12: [node 3] needs a line such as \"manag"},
        {BASE "[node 3]\naddress = db3:7400", "line 13: address must be a host's IPv4 address"},
        {BASE "[node 3]\naddress = 10.0.0.1:5\nmanagement = 10.1.0.3", "line 13: node 1 has this"},
        {BASE "[node 3]\naddress = 10.0.0.3\nmanagement = 10.1.0.1", "line 14: node 1 has this"},
        {BASE "[table]", "line 12: a table needs a name"},
        {BASE "[table t]\n[table t]", "line 13: [table t] already began on line 12"},
        {BASE "[table t]\nplacement = prefix", "line 13: placement = prefix needs a prefix_size"},
        {BASE "[table t]\nprefix_size = 1", "line 13: prefix_size needs placement = prefix"},
        {NODE_1 SCAR, "line 6: there is no section [node 2]"},
        {"[scar]\ncluster = caf\xe9", "line 2: cluster must be in plain ASCII"},
        {"[scar]\ncluster=a\nnode=1\n" NODE_1, "such as \"data_dir = /var/lib/scar\""},
    };

    (void)state;
    for (size_t i = 0; i < sizeof(cases) / sizeof(cases[0]); i++)
        refuse_bytes(cases[i][0], strlen(cases[i][0]), cases[i][1]);
    refuse_bytes(BASE "\0lcores = 2", sizeof(BASE) + 10, "line 12: column 1 has a NUL byte");
}

static void a_long_line_is_whole_or_refused(void **state)
{
    char text[sizeof(BASE) + CONFIG_LINE_MAX + 1];
    int digits = CONFIG_LINE_MAX - (int)strlen("procedures=");

    (void)state;
    snprintf(text, sizeof(text), "%sprocedures=%0*d", BASE, digits, 1);
    accept_text(text);
    assert_int_equal(strlen(config.procedures), digits);
    snprintf(text, sizeof(text), "%sprocedures=%0*d", BASE, digits + 1, 1);
    refuse_bytes(text, strlen(text), "line 12: the line is over");
}

static void the_shipped_example_loads(void **state)
{
    char text[8192];
    FILE *file = fopen(EXAMPLE_PATH, "re");

    (void)state;
    assert_non_null(file);
    accept_bytes(text, fread(text, 1, sizeof(text), file));
    fclose(file);
    assert_false(config.insecure);
    assert_int_equal(config.node.replicas, 3);
    assert_false(config_load(&config, "/", &failure));
    assert_string_equal(failure.text, "cannot read /: Is a directory");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(defaults_fill_the_rest),
        cmocka_unit_test(settings_reach_their_fields),
        cmocka_unit_test(a_line_reads_the_same_however_it_is_typed),
        cmocka_unit_test(utf16_reads_the_same),
        cmocka_unit_test(errors_name_the_line_and_the_cause),
        cmocka_unit_test(a_long_line_is_whole_or_refused),
        cmocka_unit_test(the_shipped_example_loads),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
