/* Flow steering. It only saves work: a packet on the wrong queue is still handed to its lcore. */
#include <rte_flow.h>

#include "dataplane/port.h"

static bool steer_to_queue(const struct port *port, const struct interface *interface,
                           unsigned queue)
{
    const struct rte_flow_attr attributes = {.ingress = 1};
    const struct rte_flow_item_ipv4 ip = {.hdr.dst_addr = rte_cpu_to_be_32(interface->ip)};
    const struct rte_flow_item_ipv4 ip_mask = {.hdr.dst_addr = UINT32_MAX};
    const struct rte_flow_item_udp udp = {
        .hdr.dst_port = rte_cpu_to_be_16(interface->first_port + queue),
    };
    const struct rte_flow_item_udp udp_mask = {.hdr.dst_port = UINT16_MAX};
    const struct rte_flow_item pattern[] = {
        {.type = RTE_FLOW_ITEM_TYPE_ETH},
        {.type = RTE_FLOW_ITEM_TYPE_IPV4, .spec = &ip, .mask = &ip_mask},
        {.type = RTE_FLOW_ITEM_TYPE_UDP, .spec = &udp, .mask = &udp_mask},
        {.type = RTE_FLOW_ITEM_TYPE_END},
    };
    const struct rte_flow_action_queue target = {.index = (uint16_t)queue};
    const struct rte_flow_action actions[] = {
        {.type = RTE_FLOW_ACTION_TYPE_QUEUE, .conf = &target},
        {.type = RTE_FLOW_ACTION_TYPE_END},
    };
    struct rte_flow_error error;

    return rte_flow_validate(port->id, &attributes, pattern, actions, &error) == 0 &&
           rte_flow_create(port->id, &attributes, pattern, actions, &error) != NULL;
}

bool port_steer(const struct port *port, const struct interface *interface)
{
    for (unsigned queue = 0; queue < port->rx_queues; queue++) {
        if (!steer_to_queue(port, interface, queue))
            return false;
    }
    return true;
}
