/* Finding something that a sleeping lcore can block on until its queue has a frame. */
#include <dirent.h>
#include <linux/if_packet.h>
#include <poll.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <sys/socket.h>

#include <rte_ethdev.h>

#include "dataplane/port.h"

#define SEND_BUFFER_SIZE (4 << 20)

static bool is_queue_socket(const struct port *port, int fd, int family)
{
    struct sockaddr_ll address = {0};
    socklen_t address_size = sizeof(address);
    int domain = 0;
    socklen_t domain_size = sizeof(domain);

    if (getsockopt(fd, SOL_SOCKET, SO_DOMAIN, &domain, &domain_size) != 0 || domain != family)
        return false;
    if (family != AF_PACKET)
        return true;
    return getsockname(fd, (struct sockaddr *)&address, &address_size) == 0 &&
           address.sll_ifindex == (int)port->if_index;
}

/*
 * af_packet and af_xdp have no RX interrupt and keep their sockets to themselves. They open one
 * for each queue in turn, so among our descriptors, which the kernel lists in order, the nth such
 * socket is queue n's.
 */
static bool find_sockets(struct port *port, int family)
{
    DIR *descriptors = opendir("/proc/self/fd");
    const struct dirent *entry;
    unsigned count = 0;

    if (descriptors == NULL)
        return false;
    while ((entry = readdir(descriptors)) != NULL) {
        int fd = (int)strtol(entry->d_name, NULL, 10);

        if (entry->d_name[0] == '.' || !is_queue_socket(port, fd, family))
            continue;
        if (count < port->rx_queues)
            port->fds[count] = fd;
        count++;
    }
    closedir(descriptors);
    return count == port->rx_queues;
}

/* With the default, a burst stalls in af_packet's ring until something else is sent. */
static void widen_send_buffers(const struct port *port)
{
    int size = SEND_BUFFER_SIZE;

    for (unsigned queue = 0; queue < port->rx_queues; queue++) {
        if (setsockopt(port->fds[queue], SOL_SOCKET, SO_SNDBUFFORCE, &size, sizeof(size)) != 0)
            setsockopt(port->fds[queue], SOL_SOCKET, SO_SNDBUF, &size, sizeof(size));
    }
}

static bool find_interrupt_fds(struct port *port)
{
    for (unsigned queue = 0; queue < port->rx_queues; queue++) {
        port->fds[queue] = rte_eth_dev_rx_intr_ctl_q_get_fd(port->id, queue);
        /* A descriptor that two queues share would wake the wrong lcore. */
        if (port->fds[queue] < 0 || (queue > 0 && port->fds[queue] == port->fds[0]))
            return false;
    }
    return true;
}

static bool has_interrupts(const struct port *port)
{
    return rte_eth_dev_rx_intr_enable(port->id, 0) == 0 &&
           rte_eth_dev_rx_intr_disable(port->id, 0) == 0;
}

void port_find_wait(struct port *port, bool interrupts)
{
    port->wait = PORT_WAIT_NAP;
    if (port_has_driver(port, PORT_AF_PACKET)) {
        if (find_sockets(port, AF_PACKET)) {
            port->wait = PORT_WAIT_READABLE;
            widen_send_buffers(port);
        }
    } else if (port_has_driver(port, PORT_AF_XDP)) {
        if (find_sockets(port, AF_XDP))
            port->wait = PORT_WAIT_READABLE;
    } else if (port_has_driver(port, PORT_TAP)) {
        /* Its "interrupt" is the descriptor that frames are read from. */
        if (interrupts && find_interrupt_fds(port))
            port->wait = PORT_WAIT_READABLE;
    } else if (interrupts && has_interrupts(port) && find_interrupt_fds(port)) {
        port->wait = PORT_WAIT_INTERRUPT;
    }
}

void port_arm(const struct port *port, unsigned queue, bool armed)
{
    if (armed)
        rte_eth_dev_rx_intr_enable(port->id, queue);
    else
        rte_eth_dev_rx_intr_disable(port->id, queue);
}

void port_woken(const struct port *port, unsigned queue, int events)
{
    eventfd_t interrupts;
    int error;
    socklen_t size = sizeof(error);

    if (port->wait == PORT_WAIT_INTERRUPT && (events & POLLIN) != 0)
        eventfd_read(port->fds[queue], &interrupts);
    /* An interface that goes down leaves an error, which ends every sleep until it is read. */
    if ((events & POLLERR) != 0)
        getsockopt(port->fds[queue], SOL_SOCKET, SO_ERROR, &error, &size);
}

uint64_t port_take_missed(const struct port *port, unsigned queue)
{
    struct tpacket_stats statistics = {0};
    socklen_t size = sizeof(statistics);

    if (port->wait == PORT_WAIT_READABLE && port_has_driver(port, PORT_AF_PACKET))
        getsockopt(port->fds[queue], SOL_PACKET, PACKET_STATISTICS, &statistics, &size);
    return statistics.tp_drops;
}
