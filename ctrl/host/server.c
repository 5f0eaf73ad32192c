#include "ctrl/host/server.h"

#include <stdlib.h>

#include "ctrl/host/address.h"
#include "ctrl/host/control_thread.h"
#include "ctrl/host/log.h"

_Static_assert(WIRE_LCORES_MAX <= DATAPLANE_LCORES_MAX, "every lcore needs a thread");
_Static_assert(sizeof(struct dataplane_counters) / sizeof(uint64_t) <= NODE_HOST_COUNTERS_MAX,
               "the node has no room for the port's counters");

struct server {
    struct dataplane *dataplane;
    struct node *node;
    struct data_dir dir;
    struct control_thread control;
};

static uint64_t host_now_ns(void *context)
{
    (void)context;
    return dataplane_now_ns();
}

static void host_transmit(void *context, unsigned lcore, struct rpc_address to, const uint8_t *data,
                          size_t size)
{
    struct server *server = context;

    dataplane_transmit(server->dataplane, lcore, to, data, size);
}

static unsigned host_counters(void *context, unsigned lcore, struct node_host_counter *counters)
{
    struct server *server = context;
    const struct dataplane_counters *values = dataplane_counters(server->dataplane, lcore);
    unsigned count = 0;

#define X(name) counters[count++] = (struct node_host_counter){#name, values->name};
    DATAPLANE_COUNTERS(X)
#undef X
    return count;
}

static void host_wake_control(void *context)
{
    struct server *server = context;

    control_thread_wake(&server->control);
}

static void host_wake_lcore(void *context, unsigned lcore)
{
    struct server *server = context;

    dataplane_wake(server->dataplane, lcore);
}

static bool host_is_raft_leader(void *context)
{
    struct server *server = context;

    return consensus_is_leader(&server->control.consensus);
}

static void host_propose(void *context, const uint8_t *entry, size_t size)
{
    struct server *server = context;

    consensus_propose(&server->control.consensus, entry, size);
}

static void host_transfer_leadership(void *context, unsigned node)
{
    struct server *server = context;

    consensus_transfer(&server->control.consensus, node);
}

static void host_log(void *context, const char *line)
{
    (void)context;
    log_line("%s", line);
}

static uint64_t on_burst(void *node, unsigned lcore, const struct rpc_packet *packets,
                         unsigned count)
{
    return node_poll(node, lcore, packets, count);
}

static bool create_node(struct server *server, const struct node_config *config,
                        const struct catalog *catalog, struct failure *failure)
{
    const struct node_host host = {
        .context = server,
        .now_ns = host_now_ns,
        .transmit = host_transmit,
        .counters = host_counters,
        .wake_control = host_wake_control,
        .wake_lcore = host_wake_lcore,
        .is_raft_leader = host_is_raft_leader,
        .propose = host_propose,
        .transfer_leadership = host_transfer_leadership,
        .log = host_log,
    };
    void *memory[WIRE_LCORES_MAX];
    uint64_t seed;

    for (unsigned lcore = 0; lcore < config->lcores; lcore++) {
        memory[lcore] =
            dataplane_reserve(server->dataplane, lcore, node_lcore_size(config), failure);
        if (memory[lcore] == NULL)
            return false;
    }
    arc4random_buf(&seed, sizeof(seed));
    server->node = node_create(config, catalog, &host, server->dir.incarnation, seed, memory);
    if (server->node == NULL)
        return FAIL(failure, "too little memory to start; raise memory or buffer_memory");
    return true;
}

void server_describe_port(const struct dataplane_facts *facts, char *text, size_t size)
{
    snprintf(text, size, "%s (%s), MAC %s, link %s, %u RX and %u TX queues, %s, %s, %s",
             facts->name, facts->driver, facts->mac, facts->link_up ? "up" : "down",
             facts->rx_queues, facts->tx_queues,
             facts->steered ? "flow steering" : "no flow steering",
             facts->hugepages ? "hugepages" : "no hugepages",
             facts->pinned ? "pinned lcores" : "floating lcores");
}

static void log_start(const struct server *server, const struct config *config)
{
    const struct config_member *self = &config->members[config->node.self];
    struct dataplane_facts facts;
    char port[256];

    log_line("scard %s: node %u of %u in cluster \"%s\", data %s, management %s, lcores %u",
             SCAR_VERSION, config->number, config->node.node_count, config->cluster,
             address_text(self->address).text, address_text(self->management).text,
             config->node.lcores);
    dataplane_describe(server->dataplane, &facts);
    server_describe_port(&facts, port, sizeof(port));
    log_line("port %s", port);
}

bool server_run(const struct config *config, const struct dataplane_config *network,
                const struct catalog *catalog, struct failure *failure)
{
    struct server server = {0};
    bool served = false;

    control_thread_block_signals();
    if (!data_dir_open(&server.dir, config, failure))
        return false;
    server.dataplane = dataplane_open(network, failure);
    if (server.dataplane == NULL || !control_thread_open(&server.control, failure))
        goto out;
    log_start(&server, config);
    served = create_node(&server, &config->node, catalog, failure) &&
             control_thread_start(&server.control, &server.dir, server.node, failure) &&
             dataplane_start(server.dataplane, on_burst, server.node, failure) &&
             control_thread_run(&server.control, failure);
    dataplane_stop(server.dataplane);
    control_thread_close(&server.control);
out:
    if (server.node != NULL)
        node_destroy(server.node);
    dataplane_close(server.dataplane);
    data_dir_close(&server.dir);
    return served;
}
