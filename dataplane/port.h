/*
 * The ethdev port: found, asked what it can do, and set up accordingly.
 * Read-only once open. Lcore l owns RX queue l and TX queue l, where the port has that many.
 */
#pragma once

#include "dataplane/eal.h"
#include "dataplane/net/frame.h"

#define PORT_AF_PACKET "net_af_packet"
#define PORT_AF_XDP "net_af_xdp"
#define PORT_TAP "net_tap"

#define PORT_DESCRIPTORS 2048
#define PORT_MBUFS_IN_RINGS 4096 /* on their way to one lcore */

/* How a sleeping lcore learns of a frame. */
enum port_wait {
    PORT_WAIT_NAP,       /* it does not, and must look now and then */
    PORT_WAIT_READABLE,  /* the queue's descriptor is readable while frames wait */
    PORT_WAIT_INTERRUPT, /* an eventfd fires once the interrupt has been enabled */
};

struct port {
    uint16_t id;
    char name[64];
    const char *driver;
    unsigned if_index; /* of the kernel's interface beneath it, or 0 */
    struct rte_mempool *pool;
    unsigned rx_queues;
    unsigned tx_queues;
    bool configured;
    bool steered;
    enum port_wait wait;
    int fds[DATAPLANE_LCORES_MAX]; /* for each RX queue, unless PORT_WAIT_NAP */
};

static inline bool port_has_driver(const struct port *port, const char *driver)
{
    return strcmp(port->driver, driver) == 0;
}

/* The room for one frame, with what drivers put before it. A power of two. */
unsigned port_frame_room(unsigned mtu);

/* The memory that the port's mbufs will take. */
size_t port_heap_size(const struct dataplane_config *config);

/* Fills in the interface's MAC. Call port_close() whether or not this succeeds. */
bool port_open(struct port *port, const struct dataplane_config *config,
               const struct eal_request *request, struct interface *interface,
               struct failure *failure);
void port_close(struct port *port);

/* Asks the port to put each lcore's packets on that lcore's queue; false if it cannot. */
bool port_steer(const struct port *port, const struct interface *interface);

/* Sets `wait` and `fds`. `interrupts` says that the port started with RX interrupts. */
void port_find_wait(struct port *port, bool interrupts);

/* These belong to the queue's lcore. Look at the queue once more between arming and sleeping. */
void port_arm(const struct port *port, unsigned queue, bool armed);
void port_woken(const struct port *port, unsigned queue, int events);
uint64_t port_take_missed(const struct port *port, unsigned queue);
