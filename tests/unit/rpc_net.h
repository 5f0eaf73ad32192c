/*
 * A seeded network in virtual time for the RPC's tests. Its hosts check as they go that messages
 * arrive once, whole and in order, and net_destroy() that no memory is left. One thread.
 */
#pragma once

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "base/random.h"
#include "base/units.h"
#include "dataplane/rpc/packet.h"

#define NET_HOSTS_MAX 8
#define NET_LINKS_MAX 4096
#define NET_CLUSTER 0x1122334455667788
#define NET_SESSION 7
#define NET_TIMEOUT_NS NS_PER_S

/* One end of a link. */
struct end {
    struct rpc_link *link; /* NULL once closed */
    unsigned sent;
    unsigned received;
    size_t bytes_received;
    bool opened;
    bool closed; /* by the RPC, for this cause */
    enum rpc_close_cause cause;
};

struct host {
    struct net *net;
    struct rpc *rpc;
    struct address address;
    struct end ends[NET_LINKS_MAX]; /* in the order that they came about */
    unsigned end_count;

    bool asleep; /* neither flushes nor receives; its packets wait */
    uint64_t busy_until_ns;
    bool echoes;
    void (*on_messages)(struct host *host, struct end *end);
    unsigned batches;
    unsigned datagrams;

    unsigned allocations;
    unsigned live_blocks;
    size_t allocation_max; /* larger ones fail; 0 for no limit */
};

struct flight {
    struct flight *next;
    uint64_t arrival_ns;
    struct host *from;
    struct host *to;
    size_t size;
    uint8_t data[];
};

struct net {
    uint64_t now_ns;
    struct random random;
    struct host hosts[NET_HOSTS_MAX];
    unsigned host_count;
    struct flight *flights; /* in order of arrival */

    uint64_t delay_ns;
    uint64_t jitter_ns;
    uint64_t packet_ns; /* that a packet takes in a short queue before each host */
    unsigned loss_percent;
    unsigned duplicate_percent;
    unsigned drop_next; /* packets */

    bool recording;
    struct flight *recorded; /* in the order sent */

    unsigned allocations;
    unsigned failing_allocation; /* counting from 1, over all hosts */
};

struct net *net_create(uint64_t seed);
void net_destroy(struct net *net);
uint64_t net_random(struct net *net, uint64_t bound);

/* These fill in the seed, and the last two everything. The RPC is NULL if memory was refused. */
struct host *net_host(struct net *net, struct rpc_config config);
struct host *net_server(struct net *net, unsigned accept_max);
struct host *net_client(struct net *net);

/* NULL if memory was refused. */
struct end *net_pair(struct host *host, const struct host *peer);
struct end *net_connect(struct host *client, const struct host *server);
bool net_send(struct end *end, size_t size);
void net_close(struct end *end);

void net_run(struct net *net, uint64_t duration_ns);

/* Runs until `to` has all that `from` sent, and returns how long that took. */
uint64_t net_deliver(struct net *net, const struct end *from, const struct end *to);

/* Hands a packet to a host at once. */
void net_inject(struct host *to, const struct host *from, const uint8_t *data, size_t size);
void net_forge(struct host *to, const struct host *from, struct packet packet);

#define COUNTER(host, name) (rpc_counters((host)->rpc)->name)
