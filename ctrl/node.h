/*
 * A whole node, with no I/O in it: the seam between SCAR's protocols and the world.
 *
 * scard drives a node from DPDK lcores, a libuv thread and libraft. The simulator drives many
 * from one thread. A call that takes an lcore belongs to that lcore's thread; the others belong to
 * the control thread. The threads meet only in mailboxes inside the node.
 */
#pragma once

#include "dataplane/rpc.h"
#include "txn/catalog.h"
#include "txn/counters.h"
#include "txn/options.h"

#define NODE_ENTRY_MAX (24U << 10) /* of a Raft entry or snapshot */
#define NODE_HOST_COUNTERS_MAX 32
#define NODE_STORE_MIN (64U << 10)
#define NODE_STORE_MAX (32ULL << 30)
#define NODE_BUFFER_MIN (4U << 20)

struct node;

/* All but `self` and the sizes of memory must be the same on every node. */
struct node_config {
    uint64_t cluster_id;
    unsigned self; /* from 0 */
    unsigned node_count;
    struct rpc_address addresses[WIRE_NODES_MAX]; /* of lcore 0; lcore l is at port + l */
    unsigned lcores;
    unsigned replicas;   /* at most node_count */
    unsigned partitions; /* at least node_count * lcores */
    unsigned packet_size;
    unsigned clients_max; /* links to each lcore */
    struct txn_options options;
    uint64_t epoch_ns;
    uint64_t failure_timeout_ns; /* of silence; heartbeats and read leases scale with it */
    uint64_t rebuild_after_ns;   /* before an absent node's replicas are rebuilt on others */
    uint64_t forget_after_ns;    /* the life of an at-most-once record, memory allowing */
    size_t store_size;           /* for each lcore: rows, index and before-images */
    size_t buffer_size;          /* for each lcore: packets, open transactions, held replies */
};

struct node_host_counter {
    const char *name;
    uint64_t value;
};

struct node_host {
    void *context;
    /* Any thread: one monotonic clock for the whole node, which keeps running while it is paused.
     */
    uint64_t (*now_ns)(void *context);
    /* An lcore. Copies the packet, and may lose it. It may be for another lcore of this node. */
    void (*transmit)(void *context, unsigned lcore, struct rpc_address to, const uint8_t *data,
                     size_t size);
    /* An lcore; optional. Fills in the port's counters, and returns how many. */
    unsigned (*counters)(void *context, unsigned lcore, struct node_host_counter *counters);
    /* An lcore: node_control_poll() has work. */
    void (*wake_control)(void *context);
    /* The control thread, as are all below: node_poll() has work. */
    void (*wake_lcore)(void *context, unsigned lcore);
    bool (*is_raft_leader)(void *context);
    /* Copies an entry into the Raft log, or loses it. It comes back through node_apply(). */
    void (*propose)(void *context, const uint8_t *entry, size_t size);
    /* Asks Raft to make another node its leader; may do nothing. */
    void (*transfer_leadership)(void *context, unsigned node);
    void (*log)(void *context, const char *line);
};

/* Fills in all but the cluster id, self, node_count and addresses. */
void node_config_defaults(struct node_config *config);

/* The memory that each lcore needs. It need not be zeroed, and is touched only as it is used. */
size_t node_lcore_size(const struct node_config *config);

/*
 * `incarnation` is not 0 and differs at every start; a later start should have a larger one.
 * `memory` holds one 64-byte-aligned block for each lcore. It and the catalog outlive the node.
 */
struct node *node_create(const struct node_config *config, const struct catalog *catalog,
                         const struct node_host *host, uint64_t incarnation, uint64_t seed,
                         void *const *memory);
void node_destroy(struct node *node);

/*
 * One turn of an lcore's loop: takes a burst of UDP payloads, perhaps empty, advances
 * transactions and transmits. Returns when to call again if no packet or wake-up comes first:
 * 0 for at once, or RPC_NEVER.
 */
uint64_t node_poll(struct node *node, unsigned lcore, const struct rpc_packet *packets,
                   unsigned count);

/* One turn of the control thread. Returns when to call again if no wake-up comes first. */
uint64_t node_control_poll(struct node *node);

/* Takes a committed Raft entry or a snapshot. Call node_control_poll() afterwards. */
void node_apply(struct node *node, const uint8_t *entry, size_t size);
void node_restore(struct node *node, const uint8_t *snapshot, size_t size);

/* Writes the state that the entries so far have built, at most NODE_ENTRY_MAX bytes. */
size_t node_snapshot(const struct node *node, uint8_t *snapshot);

const struct txn_counters *node_counters(const struct node *node, unsigned lcore);

/* What an lcore holds, found by walking it. Slow, and for checks at rest. */
struct node_audit {
    uint32_t view;
    bool serving;
    bool idle; /* no transaction, held reply, copy or uncommitted write */
    uint64_t locks;
    uint64_t tombstones;
    uint64_t records;
    uint64_t leaked_bytes; /* of the store, allocated and not reachable */
    uint64_t buffer_bytes; /* held by transactions and replies; 0 when idle with no load running */
    struct {
        bool whole; /* this lcore is a replica in its view */
        uint64_t rows;
        uint64_t checksum;
    } partitions[WIRE_PARTITIONS_MAX + WIRE_LCORES_MAX];
};

void node_audit(struct node *node, unsigned lcore, struct node_audit *audit);
