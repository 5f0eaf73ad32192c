#include "dataplane/port.h"

#include <bsd/string.h>
#include <stdlib.h>

#include <rte_errno.h>
#include <rte_ethdev.h>
#include <rte_mbuf_pool_ops.h>

#define FRAME_OVERHEAD 512 /* Ethernet, the FCS, and af_packet's or XDP's own header */
#define POOL_CACHE 256
#define MBUFS_OF_LONE_LCORE 1024 /* in its bursts, or waiting for ARP */
#define MBUF_OVERHEAD 512        /* the mbuf, its headroom, and the mempool's bookkeeping */

unsigned port_frame_room(unsigned mtu)
{
    return rte_align32pow2(mtu + FRAME_OVERHEAD);
}

static unsigned pool_count(const struct dataplane_config *config, bool has_descriptors)
{
    unsigned in_queues = has_descriptors ? 2 * PORT_DESCRIPTORS : 0;
    unsigned in_rings = config->lcores > 1 ? PORT_MBUFS_IN_RINGS : MBUFS_OF_LONE_LCORE;

    return config->lcores * (in_queues + in_rings + 2 * POOL_CACHE);
}

size_t port_heap_size(const struct dataplane_config *config)
{
    return (size_t)pool_count(config, true) * (port_frame_room(config->mtu) + MBUF_OVERHEAD);
}

static bool find_named(const char *name, uint16_t *found)
{
    struct rte_eth_dev_info info;
    uint16_t id;

    RTE_ETH_FOREACH_DEV (id) {
        if (rte_eth_dev_info_get(id, &info) == 0 && strcmp(rte_dev_name(info.device), name) == 0) {
            *found = id;
            return true;
        }
    }
    return false;
}

/* The `device` setting picks among the ports that EAL arguments bring. */
static bool find_port(struct port *port, const struct dataplane_config *config,
                      const struct eal_request *request, struct failure *failure)
{
    struct dataplane_config setting_alone = {.device = config->device};
    struct eal_request setting;
    unsigned count = rte_eth_dev_count_avail();

    eal_read_request(&setting_alone, &setting);
    if (find_named(setting.name, &port->id))
        return true;
    if (count == 0 && request->device[0] != '\0')
        return FAIL(failure, "DPDK could not open the device %s", request->device);
    if (count == 0)
        return FAIL(failure, "DPDK found no port; name a device");
    if (count > 1)
        return FAIL(failure, "DPDK found %u ports; name the device to use", count);
    port->id = (uint16_t)rte_eth_find_next_owned_by(0, RTE_ETH_DEV_NO_OWNER);
    return true;
}

static bool has_pool_driver(const char *name)
{
    for (unsigned i = 0; i < rte_mempool_ops_table.num_ops; i++) {
        if (strcmp(rte_mempool_ops_table.ops[i].name, name) == 0)
            return true;
    }
    return false;
}

static bool fill_pool(struct rte_mempool *pool, const struct dataplane_config *config)
{
    /* In the usual ring, a thread that is descheduled midway leaves the others spinning. */
    bool lock_free = config->poll == DATAPLANE_ADAPTIVE && has_pool_driver("lf_stack");
    const char *driver = lock_free ? "lf_stack" : rte_mbuf_best_mempool_ops();

    if (rte_mempool_set_ops_byname(pool, driver, NULL) != 0)
        return false;
    rte_pktmbuf_pool_init(pool, NULL);
    if (rte_mempool_populate_default(pool) < 0)
        return false;
    rte_mempool_obj_iter(pool, rte_pktmbuf_init, NULL);
    return true;
}

static bool create_pool(struct port *port, const struct dataplane_config *config,
                        struct failure *failure)
{
    unsigned size = sizeof(struct rte_mbuf) + RTE_PKTMBUF_HEADROOM + port_frame_room(config->mtu);
    /* af_xdp shows the kernel only as much memory as the mbufs would take with no gaps between. */
    unsigned flags = port_has_driver(port, PORT_AF_XDP) ? RTE_MEMPOOL_F_NO_IOVA_CONTIG : 0;
    /* af_packet copies frames, and so keeps no mbuf. Each costs a page fault at the start. */
    unsigned count = pool_count(config, !port_has_driver(port, PORT_AF_PACKET));

    port->pool = rte_mempool_create_empty("frames", count, size, POOL_CACHE,
                                          sizeof(struct rte_pktmbuf_pool_private),
                                          rte_eth_dev_socket_id(port->id), flags);
    if (port->pool == NULL || !fill_pool(port->pool, config))
        return FAIL(failure, "the EAL has no room for %u packet buffers; give it %zu MiB more",
                    count, port_heap_size(config) >> 20);
    return true;
}

static int set_up_queues(const struct port *port)
{
    unsigned socket = (unsigned)rte_eth_dev_socket_id(port->id);
    uint16_t rx_size = PORT_DESCRIPTORS;
    uint16_t tx_size = PORT_DESCRIPTORS;
    int result = rte_eth_dev_adjust_nb_rx_tx_desc(port->id, &rx_size, &tx_size);

    for (unsigned queue = 0; queue < port->rx_queues && result == 0; queue++)
        result = rte_eth_rx_queue_setup(port->id, queue, rx_size, socket, NULL, port->pool);
    for (unsigned queue = 0; queue < port->tx_queues && result == 0; queue++)
        result = rte_eth_tx_queue_setup(port->id, queue, tx_size, socket, NULL);
    return result;
}

static int start(struct port *port, const struct rte_eth_dev_info *info, unsigned mtu,
                 bool interrupts)
{
    struct rte_eth_conf conf = {.intr_conf.rxq = interrupts};
    uint64_t hashes = info->flow_type_rss_offloads & RTE_ETH_RSS_NONFRAG_IPV4_UDP;

    /* af_packet claims 1,500 bytes at most, yet carries whatever fits its frames. */
    if (!port_has_driver(port, PORT_AF_PACKET))
        conf.rxmode.mtu = mtu;
    /* Should steering fail, RSS at least shares out the work of handing packets over. */
    if (port->rx_queues > 1 && hashes != 0) {
        conf.rxmode.mq_mode = RTE_ETH_MQ_RX_RSS;
        conf.rx_adv_conf.rss_conf.rss_hf = hashes;
    }

    int result = rte_eth_dev_configure(port->id, port->rx_queues, port->tx_queues, &conf);

    port->configured = true;
    if (result == 0)
        result = set_up_queues(port);
    return result == 0 ? rte_eth_dev_start(port->id) : result;
}

/* Drivers advertise interrupts nowhere and queues too hopefully, so we try, and settle for less. */
static bool start_somehow(struct port *port, const struct rte_eth_dev_info *info,
                          const struct dataplane_config *config, struct failure *failure)
{
    bool interrupts = config->poll == DATAPLANE_ADAPTIVE;
    int result = start(port, info, config->mtu, interrupts);

    if (result != 0 && interrupts) {
        interrupts = false;
        result = start(port, info, config->mtu, false);
    }
    if (result != 0 && port->rx_queues + port->tx_queues > 2) {
        port->rx_queues = 1;
        port->tx_queues = 1;
        result = start(port, info, config->mtu, false);
    }
    if (result != 0)
        return FAIL(failure, "port %s would not start with MTU %u: %s", port->name, config->mtu,
                    rte_strerror(abs(result)));
    port_find_wait(port, interrupts);
    return true;
}

static bool count_queues(struct port *port, const struct rte_eth_dev_info *info, unsigned lcores,
                         struct failure *failure)
{
    /* The kernel fills all of af_packet's queues, whether or not anyone reads them. */
    if (port_has_driver(port, PORT_AF_PACKET) && info->max_rx_queues > lcores)
        return FAIL(failure, "port %s has qpairs=%u, more than its %u lcores; leave qpairs out",
                    port->name, info->max_rx_queues, lcores);
    port->rx_queues = RTE_MIN(lcores, info->max_rx_queues);
    port->tx_queues = RTE_MIN(lcores, info->max_tx_queues);
    /* memif claims 255, but both ends must agree on the number, and only one is sure to. */
    if (port_has_driver(port, "net_memif")) {
        port->rx_queues = 1;
        port->tx_queues = 1;
    }
    return true;
}

bool port_open(struct port *port, const struct dataplane_config *config,
               const struct eal_request *request, struct interface *interface,
               struct failure *failure)
{
    struct rte_eth_dev_info info;
    struct rte_ether_addr mac;

    if (!find_port(port, config, request, failure))
        return false;
    if (rte_eth_dev_info_get(port->id, &info) != 0 || rte_eth_macaddr_get(port->id, &mac) != 0)
        return FAIL(failure, "port %u does not describe itself", port->id);
    strlcpy(port->name, rte_dev_name(info.device), sizeof(port->name));
    port->driver = info.driver_name;
    port->if_index = info.if_index;
    memcpy(interface->mac.bytes, mac.addr_bytes, sizeof(interface->mac.bytes));
    if (!count_queues(port, &info, config->lcores, failure) ||
        !create_pool(port, config, failure) || !start_somehow(port, &info, config, failure))
        return false;
    port->steered = port->rx_queues > 1 && port_steer(port, interface);
    return true;
}

void port_close(struct port *port)
{
    if (port->configured) {
        rte_eth_dev_stop(port->id);
        rte_eth_dev_close(port->id);
    }
    rte_mempool_free(port->pool);
}
