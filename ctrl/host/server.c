#include "ctrl/host/server.h"

#include <stdlib.h>
#include <systemd/sd-daemon.h>

#include "base/address.h"
#include "base/log.h"
#include "ctrl/host/control_thread.h"
#include "ctrl/host/disk_threads.h"
#include "ctrl/host/log_files.h"
#include "ctrl/metrics/monitor.h"

_Static_assert(WIRE_LCORES_MAX <= DATAPLANE_LCORES_MAX, "every lcore needs a thread");
_Static_assert(sizeof(struct dataplane_counters) / sizeof(uint64_t) <= NODE_HOST_COUNTERS_MAX,
               "the node has no room for the port's counters");

struct server {
    struct dataplane *dataplane;
    struct node *node;
    struct data_dir dir;
    struct control_thread control;
    server_fatal *fatal;
    struct log_files files;
    struct disk_threads disks;
};

static uint64_t host_now_ns(void *context)
{
    (void)context;
    return dataplane_now_ns();
}

static void host_transmit(void *context, unsigned lcore, struct address to, const uint8_t *data,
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

static void host_wake_disk(void *context, unsigned lcore)
{
    struct server *server = context;

    disk_threads_wake(&server->disks, lcore);
}

static void host_fatal(void *context, const char *message)
{
    struct server *server = context;

    server->fatal(message);
}

static bool host_is_raft_leader(void *context)
{
    struct server *server = context;

    return consensus_is_leader(&server->control.enrolment.consensus);
}

static void host_propose(void *context, const uint8_t *entry, size_t size)
{
    struct server *server = context;

    consensus_propose(&server->control.enrolment.consensus, entry, size);
}

static void host_transfer_leadership(void *context, unsigned node)
{
    struct server *server = context;

    consensus_transfer(&server->control.enrolment.consensus, node);
}

static void host_force_voters(void *context, uint64_t nodes)
{
    struct server *server = context;

    server->control.enrolment.forced = nodes;
}

static void host_log(void *context, const char *line)
{
    (void)context;
    log_line("%s", line);
}

static struct log_files *files_of(void *context)
{
    struct server *server = context;

    return &server->files;
}

static int disk_range(void *context, unsigned lcore, uint64_t *first, uint64_t *last)
{
    return log_files_range(files_of(context), lcore, first, last);
}

static int64_t disk_size(void *context, unsigned lcore, uint64_t segment)
{
    return log_files_size(files_of(context), lcore, segment);
}

static int disk_read(void *context, unsigned lcore, uint64_t segment, uint64_t offset, void *data,
                     size_t size)
{
    return log_files_read(files_of(context), lcore, segment, offset, data, size);
}

static int disk_write(void *context, unsigned lcore, uint64_t segment, uint64_t offset,
                      const struct iovec *pieces, unsigned count)
{
    return log_files_write(files_of(context), lcore, segment, offset, pieces, count);
}

static int disk_truncate(void *context, unsigned lcore, uint64_t segment, uint64_t size)
{
    return log_files_truncate(files_of(context), lcore, segment, size);
}

static int disk_sync(void *context, unsigned lcore, uint64_t segment)
{
    return log_files_sync(files_of(context), lcore, segment);
}

static int disk_create(void *context, unsigned lcore, uint64_t segment)
{
    return log_files_create(files_of(context), lcore, segment);
}

static int disk_remove(void *context, unsigned lcore, uint64_t segment)
{
    return log_files_remove(files_of(context), lcore, segment);
}

static void disk_name(void *context, unsigned lcore, uint64_t segment,
                      char name[NODE_FILE_NAME_MAX])
{
    log_files_name(files_of(context), lcore, segment, name);
}

static uint64_t on_burst(void *node, unsigned lcore, const struct rpc_packet *packets,
                         unsigned count)
{
    return node_poll(node, lcore, packets, count);
}

static bool create_node(struct server *server, const struct node_config *config,
                        const struct catalog *catalog, bool prefault, struct failure *failure)
{
    const struct node_host host = {
        .context = server,
        .now_ns = host_now_ns,
        .transmit = host_transmit,
        .counters = host_counters,
        .wake_disk = host_wake_disk,
        .disk = {disk_range, disk_size, disk_read, disk_write, disk_truncate, disk_sync,
                 disk_create, disk_remove, disk_name},
        .fatal = host_fatal,
        .wake_control = host_wake_control,
        .wake_lcore = host_wake_lcore,
        .is_raft_leader = host_is_raft_leader,
        .propose = host_propose,
        .transfer_leadership = host_transfer_leadership,
        .force_voters = host_force_voters,
        .log = host_log,
    };
    void *memory[WIRE_LCORES_MAX];
    uint64_t seed;

    for (unsigned lcore = 0; lcore < config->lcores; lcore++) {
        memory[lcore] =
            dataplane_reserve(server->dataplane, lcore, node_lcore_size(config), failure);
        if (memory[lcore] == NULL ||
            (prefault && !dataplane_prefault(server->dataplane, lcore, failure)))
            return false;
    }
    arc4random_buf(&seed, sizeof(seed));
    server->node = node_create(config, catalog, &host, server->dir.incarnation, seed, memory);
    if (server->node == NULL)
        return FAIL(failure, "too little memory to start; raise memory or buffer_memory");
    return true;
}

static bool start_disks(struct server *server, const struct node_config *config,
                        struct failure *failure)
{
    return !config->on_disk ||
           (log_files_open(&server->files, &server->dir, failure) &&
            disk_threads_start(&server->disks, server->node, config->lcores, failure));
}

static void stop_disks(struct server *server)
{
    disk_threads_stop(&server->disks);
    log_files_close(&server->files);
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

    log_line("scard %s: node %u of cluster \"%s\", data %s, management %s, lcores %u", SCAR_VERSION,
             config->number, config->cluster, address_text(self->address).text,
             address_text(self->management).text, config->node.lcores);
    dataplane_describe(server->dataplane, &facts);
    server_describe_port(&facts, port, sizeof(port));
    log_line("port %s", port);
}

/* Ready does not wait for the cluster, which cannot form until several nodes have started. */
static bool tell_systemd(void)
{
    sd_notify(0, "READY=1");
    return true;
}

bool server_run(const struct config *config, const struct dataplane_config *network,
                const struct catalog *catalog, server_fatal *fatal, struct failure *failure)
{
    struct server server = {.fatal = fatal};
    bool served = false;

    control_thread_block_signals();
    if (!data_dir_open(&server.dir, config, failure))
        return false;
    server.dataplane = dataplane_open(network, failure);
    if (server.dataplane == NULL || !control_thread_open(&server.control, failure))
        goto out;
    log_start(&server, config);
    served = create_node(&server, &config->node, catalog, config->prefault, failure) &&
             control_thread_start(&server.control, &server.dir.home, server.node, failure) &&
             monitor_start(config, server.node, &server.control.loop, failure) &&
             start_disks(&server, &config->node, failure) &&
             dataplane_start(server.dataplane, on_burst, server.node, failure) && tell_systemd() &&
             control_thread_run(&server.control, failure);
    dataplane_stop(server.dataplane);
    stop_disks(&server);
    monitor_stop();
    control_thread_close(&server.control);
out:
    if (server.node != NULL)
        node_destroy(server.node);
    dataplane_close(server.dataplane);
    data_dir_close(&server.dir);
    return served;
}
