/* What must hold between settings, and the defaults that depend on other settings. */
#include <bsd/string.h>
#include <sys/param.h>

#include "base/address.h"
#include "base/invariant.h"
#include "ctrl/config/parser.h"
#include "dataplane/net/frame.h"

#define REPLICAS_DEFAULT 3U

static unsigned line_of(const struct config_parser *parser, const char *key)
{
    return section_line_of(&parser->scar, key);
}

static bool check_required(struct config_parser *parser, const struct section *section)
{
    for (const struct setting *setting = section->settings; setting->key != NULL; setting++) {
        if (setting->example != NULL && section_line_of(section, setting->key) == 0)
            return FAIL_AT(parser, section->line, "[%s] needs a line such as \"%s = %s\"",
                           section->title, setting->key, setting->example);
    }
    return true;
}

/* Nodes come and go, so their numbers may have gaps. */
static bool is_listed(const struct config_parser *parser, unsigned node)
{
    return parser->members[node].settings != NULL;
}

static bool count_members(struct config_parser *parser)
{
    struct config *config = parser->config;
    unsigned count = WIRE_NODES_MAX;

    while (count > 0 && !is_listed(parser, count - 1))
        count--;
    for (unsigned node = 0; node < count; node++) {
        if (!is_listed(parser, node))
            continue;
        if (!check_required(parser, &parser->members[node]))
            return false;
        config->node.addresses[node] = config->members[node].address;
        config->node.management[node] = config->members[node].management;
        config->listed++;
    }
    if (!is_listed(parser, config->number - 1))
        return FAIL_AT(parser, line_of(parser, "node"), "there is no section [node %u]",
                       config->number);
    config->node.node_count = count;
    config->node.self = config->number - 1;
    return true;
}

static bool is_on_link(const struct config *config, uint32_t ip)
{
    return (uint64_t)(ip ^ config->node.addresses[config->node.self].ip) >>
               (32 - config->prefix_length) ==
           0;
}

static bool check_address(struct config_parser *parser, unsigned node)
{
    const struct config *config = parser->config;
    struct address address = config->members[node].address;
    unsigned line = section_line_of(&parser->members[node], "address");

    if (!ip_is_unicast(address.ip))
        return FAIL_AT(parser, line, "the data plane cannot use a loopback address");
    if (address.port + config->node.lcores - 1 > UINT16_MAX)
        return FAIL_AT(parser, line, "%u lcores need as many UDP ports from %u up",
                       config->node.lcores, address.port);
    if (config->gateway == 0 && !is_on_link(config, address.ip))
        return FAIL_AT(parser, line, "%s is outside this node's /%u; set netmask or gateway",
                       ip_text(address.ip).text, config->prefix_length);
    return true;
}

static bool check_distinct(struct config_parser *parser, unsigned node)
{
    const struct config_member *members = parser->config->members;
    const struct section *section = &parser->members[node];

    for (unsigned other = 0; other < node; other++) {
        if (members[other].address.ip == members[node].address.ip)
            return FAIL_AT(parser, section_line_of(section, "address"),
                           "node %u has this IP address too; each node needs its own", other + 1);
        if (members[other].management.ip == members[node].management.ip &&
            members[other].management.port == members[node].management.port)
            return FAIL_AT(parser, section_line_of(section, "management"),
                           "node %u has this management address too", other + 1);
    }
    return true;
}

static bool check_network(struct config_parser *parser)
{
    struct config *config = parser->config;

    if (config->gateway != 0 && (!is_on_link(config, config->gateway) ||
                                 config->gateway == config->node.addresses[config->node.self].ip))
        return FAIL_AT(parser, line_of(parser, "gateway"),
                       "the gateway must be another host in this node's /%u",
                       config->prefix_length);
    for (unsigned node = 0; node < config->node.node_count; node++) {
        if (is_listed(parser, node) &&
            (!check_address(parser, node) || !check_distinct(parser, node)))
            return false;
    }
    config->node.packet_size = config->mtu - DATAPLANE_HEADERS;
    return true;
}

static bool settle_placement(struct config_parser *parser)
{
    struct node_config *node = &parser->config->node;
    unsigned listed = parser->config->listed;
    unsigned workers = listed * node->lcores;

    /* Their defaults came from the founders' list of nodes, which this file need not have. */
    if (node->joining && (line_of(parser, "replicas") == 0 || line_of(parser, "partitions") == 0))
        return FAIL_AT(parser, line_of(parser, "join"),
                       "join = on needs replicas and partitions, as 'scarctl status' shows them");
    if (line_of(parser, "replicas") == 0)
        node->replicas = MIN(REPLICAS_DEFAULT, listed);
    if (node->replicas > listed && !node->joining)
        return FAIL_AT(parser, line_of(parser, "replicas"),
                       "%u replicas need as many nodes, and the file lists %u", node->replicas,
                       listed);
    assert(workers > 0);
    if (workers > WIRE_PARTITIONS_MAX)
        return FAIL_AT(parser, line_of(parser, "lcores"), "a cluster has at most %d lcores in all",
                       WIRE_PARTITIONS_MAX);
    /* Every lcore gets an equal share. */
    if (line_of(parser, "partitions") == 0)
        node->partitions = workers * MAX(howmany(node->partitions, workers), 1);
    if (node->partitions > WIRE_PARTITIONS_MAX)
        node->partitions -= workers;
    if (node->partitions < workers)
        return FAIL_AT(parser, line_of(parser, "partitions"),
                       "partitions must be at least %u, one for each lcore of each node", workers);
    return true;
}

static bool share_out(struct config_parser *parser, const char *key, uint64_t total, uint64_t least,
                      size_t *share)
{
    unsigned lcores = parser->config->node.lcores;

    *share = total / lcores;
    if (*share < least)
        return FAIL_AT(parser, line_of(parser, key), "with %u lcores, %s must be at least %lluK",
                       lcores, key, (unsigned long long)(least * lcores >> 10));
    if (*share > NODE_STORE_MAX)
        return FAIL_AT(parser, line_of(parser, key),
                       "%s may be at most %lluG for each lcore; lower it or raise lcores", key,
                       NODE_STORE_MAX >> 30);
    return true;
}

static bool settle_memory(struct config_parser *parser)
{
    struct config *config = parser->config;

    if (config->buffer_memory != 0 && !share_out(parser, "buffer_memory", config->buffer_memory,
                                                 NODE_BUFFER_MIN, &config->node.buffer_size))
        return false;
    return share_out(parser, "memory", config->memory, NODE_STORE_MIN, &config->node.store_size);
}

static bool settle_disk(struct config_parser *parser)
{
    struct config *config = parser->config;
    char resolved[PATH_MAX];

    config->node.on_disk = config->durability == DURABILITY_DISK;
    if (!config_resolve(config, config->data_dir, resolved) ||
        strlen(resolved) > CONFIG_DATA_DIR_MAX)
        return FAIL_AT(parser, line_of(parser, "data_dir"),
                       "the whole path of data_dir must be at most %d bytes long",
                       CONFIG_DATA_DIR_MAX);
    strlcpy(config->data_dir, resolved, sizeof(config->data_dir));
    return true;
}

static bool settle_key(struct config_parser *parser)
{
    struct config *config = parser->config;
    char resolved[PATH_MAX];

    if (config->key_file[0] == '\0' && !config->insecure)
        return FAIL_AT(
            parser, parser->scar.line,
            "[scar] needs a line such as \"key_file = /etc/scar/cluster.key\", for a key "
            "from \"scarctl key new\"; or else \"insecure = on\", which lets anyone in");
    if (config->key_file[0] == '\0')
        return true;
    if (config->insecure)
        return FAIL_AT(parser, line_of(parser, "insecure"),
                       "insecure = on contradicts key_file; remove one of them");
    if (!config_resolve(config, config->key_file, resolved))
        return FAIL_AT(parser, line_of(parser, "key_file"), "the path of key_file is too long");
    strlcpy(config->key_file, resolved, sizeof(config->key_file));
    return true;
}

static bool check_tables(struct config_parser *parser)
{
    for (unsigned i = 0; i < parser->config->table_count; i++) {
        const struct section *section = &parser->tables[i];
        bool by_prefix = parser->config->tables[i].placement == SCAR_PLACE_PREFIX;
        unsigned size_line = section_line_of(section, "prefix_size");

        if (by_prefix && size_line == 0)
            return FAIL_AT(parser, section_line_of(section, "placement"),
                           "placement = prefix needs a prefix_size");
        if (!by_prefix && size_line != 0)
            return FAIL_AT(parser, size_line, "prefix_size needs placement = prefix");
    }
    return true;
}

bool config_apply_rules(struct config_parser *parser)
{
    if (parser->scar.settings == NULL)
        return FAIL_AT(parser, 0, "there is no section [scar]");
    parser->config->node.cluster_id = rpc_cluster_id(parser->config->cluster);
    return check_required(parser, &parser->scar) && count_members(parser) &&
           check_network(parser) && settle_placement(parser) && settle_memory(parser) &&
           settle_disk(parser) && check_tables(parser) && settle_key(parser);
}
