/*
 * The stand-in for ports and wires: the data network, which carries packets, and the management
 * network, of which Raft's stand-in asks only who can reach whom.
 *
 * Hosts are numbered with the nodes first, and clients from SIM_NODES_MAX. Sets are masks.
 */
#pragma once

#include <bsd/sys/queue.h>

#include "tests/sim/scenario.h"

#define NETWORK_HOSTS (SIM_NODES_MAX + SIM_CLIENTS_MAX)
#define PORT_BURST_MAX 32

struct sim;

struct packet {
    TAILQ_ENTRY(packet) link;
    struct timer arrival;
    struct sim *sim;
    unsigned from_host;
    unsigned from_port;
    unsigned to_host;
    unsigned to_port;
    size_t size;
    uint8_t data[];
};

TAILQ_HEAD(packet_list, packet);

/* The receive queue of an lcore or a client. */
struct port {
    void (*arrived)(void *context); /* NULL while closed */
    void *context;
    struct packet_list queue;
    unsigned queued;
    struct packet_list lent; /* the last burst */
};

/* What the faults in force do to one direction of a link. */
struct link_damage {
    bool data_cut;
    bool management_cut;
    unsigned drop_permille;
    uint64_t delay_ns;
};

struct network {
    struct port ports[NETWORK_HOSTS][SIM_LCORES_MAX];
    struct link_damage damage[NETWORK_HOSTS][NETWORK_HOSTS]; /* from, to */
    uint64_t latency_ns[NETWORK_HOSTS][NETWORK_HOSTS];
    struct packet_list in_flight;
};

void network_init(struct sim *sim);
void network_free(struct sim *sim);

struct address network_address(unsigned host, unsigned port);
struct address network_management_address(unsigned host);
void network_send(struct sim *sim, unsigned host, unsigned port, struct address to,
                  const uint8_t *data, size_t size);

/* Loses what a host has sent to these others, as if it had died with the packets in its NIC. */
void network_lose_in_flight(struct sim *sim, unsigned host, uint64_t destinations);

void port_open(struct port *port, void (*arrived)(void *context), void *context);
void port_close(struct port *port);

/* The packets last until the next call. */
unsigned port_receive(struct port *port, struct rpc_packet *packets, unsigned count_max);
