#include "apps/scard/check.h"

#include <errno.h>
#include <linux/magic.h>
#include <netinet/in.h>
#include <sys/socket.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "base/address.h"
#include "ctrl/host/data_dir.h"
#include "ctrl/host/server.h"

/* Three times the rows before a checkpoint begins, and their copy among new writes by its end. */
#define LOG_PEAK_FACTOR 5

int check_refuse_config(const struct failure *failure, bool json)
{
    struct report report;

    report_init(&report);
    report_add(&report, FINDING_ERROR, "configuration", "%s", failure->text);
    return report_print(&report, json);
}

static void check_cluster(struct report *report, const struct config *config)
{
    const struct node_config *node = &config->node;

    report_add(report, FINDING_OK, "configuration",
               "node %u, one of %u listed in cluster \"%s\": %u replicas of %u partitions",
               config->number, config->listed, config->cluster, node->replicas, node->partitions);
    if ((config->listed < 3 && !node->joining) || node->replicas < 2) {
        report_add(report, FINDING_WARNING, "cluster", "the loss of any node stops this cluster");
        report_remedy(report, "to survive one, use 3 or more nodes and 2 or more replicas");
    }
}

/* Returns whether a node is running in it. */
static bool check_data_dir(struct report *report, const struct config *config)
{
    struct failure failure;
    struct statfs system;
    enum data_dir_state state = data_dir_inspect(config, &failure);

    if (state == DATA_DIR_UNUSABLE) {
        report_add(report, FINDING_ERROR, "data_dir", "%s", failure.text);
        report_remedy(report, "set data_dir to this node's own directory, which scard may write");
    } else if (state == DATA_DIR_IN_USE) {
        report_add(report, FINDING_WARNING, "data_dir", "%s, so the port was not tried",
                   failure.text);
        report_remedy(report, "stop that one before starting this one");
    } else if (statfs(config->data_dir, &system) == 0 && system.f_type == TMPFS_MAGIC) {
        report_add(report, FINDING_WARNING, "data_dir",
                   "%s is in memory, so a reboot would lose this node's %s", config->data_dir,
                   config->node.on_disk ? "rows and votes" : "votes");
        report_remedy(report, "set data_dir to a directory on a disk");
    } else {
        report_add(report, FINDING_OK, "data_dir", "%s", config->data_dir);
    }
    return state == DATA_DIR_IN_USE;
}

static void check_disk_space(struct report *report, const struct config *config)
{
    uint64_t needed_mib = (LOG_PEAK_FACTOR * config->memory +
                           2 * config->node.checkpoint_size * config->node.lcores) >>
                          20;
    uint64_t room_mib = data_dir_room(config) >> 20;

    report_add(report, room_mib < needed_mib ? FINDING_WARNING : FINDING_OK, "disk",
               "a full node's log takes up to %lu MiB, and there is room for %lu MiB", needed_mib,
               room_mib);
    if (room_mib < needed_mib)
        report_remedy(report,
                      "free some space or lower memory: a node stops when its disk is full");
}

static int try_bind(struct address address)
{
    struct sockaddr_in local = address_for_kernel(address);
    int fd = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    int on = 1;

    if (fd < 0)
        return errno;
    setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &on, sizeof(on));

    int error = bind(fd, (struct sockaddr *)&local, sizeof(local)) == 0 ? 0 : errno;

    close(fd);
    return error;
}

static void check_management(struct report *report, const struct config *config, bool running)
{
    struct address address = config->members[config->node.self].management;
    int error = try_bind(address);

    if (error == 0 || (error == EADDRINUSE && running)) {
        report_add(report, FINDING_OK, "management", "%s", address_text(address).text);
        return;
    }
    report_add(report, FINDING_ERROR, "management", "cannot listen on %s: %s",
               address_text(address).text, strerror(error));
    if (error == EADDRNOTAVAIL)
        report_remedy(report, "under [node %u], give an address that \"ip address\" lists here",
                      config->number);
    else
        report_remedy(report, "choose a free port from 1024 up, in every node's file");
}

static void check_metrics(struct report *report, const struct config *config, bool running)
{
    struct address address = config_metrics_address(config);
    int error = try_bind(address);

    if (address.port == config->members[config->node.self].management.port) {
        report_add(report, FINDING_ERROR, "metrics", "port %u is Raft's", address.port);
    } else if (error == 0 || (error == EADDRINUSE && running)) {
        report_add(report, FINDING_OK, "metrics", "http://%s/metrics", address_text(address).text);
        return;
    } else if (error == EADDRNOTAVAIL) {
        return; /* the management address is at fault, and has been reported */
    } else {
        report_add(report, FINDING_ERROR, "metrics", "cannot listen on %s: %s",
                   address_text(address).text, strerror(error));
    }
    report_remedy(report, "set metrics_port to a free port from 1024 up, or to 0 for none");
}

static void check_port_facts(struct report *report, const struct dataplane_config *network,
                             const struct dataplane_facts *facts)
{
    char text[256];

    server_describe_port(facts, text, sizeof(text));
    report_add(report, FINDING_OK, "port", "%s", text);
    if (!facts->link_up) {
        report_add(report, FINDING_WARNING, "link", "%s has no link", facts->name);
        report_remedy(report, "see to the cable and the switch, or start the other end");
    }
    if (facts->rx_queues < network->lcores || facts->tx_queues < network->lcores) {
        report_add(report, FINDING_WARNING, "queues",
                   "there are fewer queues than the %u lcores, so some will carry others' packets",
                   network->lcores);
        report_remedy(report, "give the device more queues if it can have them");
    }
    if (!facts->wakes_on_frame && network->poll == DATAPLANE_ADAPTIVE) {
        report_add(report, FINDING_WARNING, "poll",
                   "the port cannot wake an lcore, so an idle one answers up to 0.5 ms late");
        report_remedy(report, "with a core for each lcore, set poll = busy");
    }
    if (facts->remote_lcores > 0) {
        report_add(report, FINDING_WARNING, "NUMA", "%u lcores are not on the port's NUMA node",
                   facts->remote_lcores);
        report_remedy(report, "give -l the CPUs in /sys/bus/pci/devices/%s/local_cpulist",
                      facts->name);
    }
}

static void check_port(struct report *report, const struct config *config,
                       const struct dataplane_config *network)
{
    struct dataplane_facts facts;
    struct failure failure;
    struct dataplane *dataplane = dataplane_open(network, &failure);

    if (dataplane == NULL) {
        report_add(report, FINDING_ERROR, "port", "%s", failure.text);
        report_remedy(report, "DPDK's own messages are above; \"-- --log-level=debug\" gives more");
        return;
    }
    dataplane_describe(dataplane, &facts);
    check_port_facts(report, network, &facts);
    for (unsigned lcore = 0; lcore < network->lcores; lcore++) {
        if (dataplane_reserve(dataplane, lcore, node_lcore_size(&config->node), &failure) == NULL) {
            report_add(report, FINDING_ERROR, "memory", "%s", failure.text);
            report_remedy(report, "lower memory, or reserve more on that lcore's NUMA node");
            break;
        }
    }
    dataplane_close(dataplane);
}

static void check_key(struct report *report, const struct config *config)
{
    if (config->insecure) {
        report_add(report, FINDING_WARNING, "key",
                   "insecure = on: whoever can reach this node can read, write and administer");
        report_remedy(report, "make a key with \"scarctl key new\", and set key_file instead");
    } else if (config->key_warning.text[0] != '\0') {
        report_add(report, FINDING_WARNING, "key", "%s", config->key_warning.text);
    } else {
        report_add(report, FINDING_OK, "key", "%s holds a cluster key", config->key_file);
    }
}

int check_node(const struct config *config, const struct dataplane_config *network, bool json)
{
    struct eal_request request;
    struct report report;

    eal_read_request(network, &request);
    report_init(&report);
    check_cluster(&report, config);
    check_key(&report, config);

    bool running = check_data_dir(&report, config);

    if (config->node.on_disk && report.errors == 0)
        check_disk_space(&report, config);
    check_management(&report, config, running);
    if (config->metrics_port != 0)
        check_metrics(&report, config, running);
    check_device(&report, network, &request);
    check_cpus(&report, network, &request);
    if (!running)
        check_memory(&report, config, network, &request);
    if (!running && report.errors == 0)
        check_port(&report, config, network);
    return report_print(&report, json);
}

void check_before_start(const struct config *config, const struct dataplane_config *network)
{
    struct eal_request request;
    struct report report;

    eal_read_request(network, &request);
    report_init(&report);
    check_key(&report, config);
    check_device(&report, network, &request);
    check_memory(&report, config, network, &request);
    report_enforce(&report);
}
