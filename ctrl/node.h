/*
 * A whole node, with no I/O in it: the seam between SCAR's protocols and the world.
 *
 * scard drives a node from DPDK lcores, a libuv thread and libraft. The simulator drives many
 * from one thread. A call that takes an lcore belongs to that lcore's thread, or to its disk
 * thread; the others belong to the control thread. The threads meet only in mailboxes inside the
 * node.
 */
#pragma once

#include <sys/uio.h>

#include "ctrl/counters.h"
#include "ctrl/version.h"
#include "dataplane/rpc/rpc.h"
#include "txn/catalog.h"
#include "txn/counters.h"
#include "txn/options.h"

#define NODE_ENTRY_MAX (24U << 10) /* of a Raft entry or snapshot */
#define NODE_HOST_COUNTERS_MAX 32
#define NODE_FILE_NAME_MAX 200
#define NODE_GOSSIP_WORDS 2
#define NODE_STORE_MIN (64U << 10)
#define NODE_STORE_MAX (32ULL << 30)
#define NODE_BUFFER_MIN (4U << 20)

struct node;

/* All but `self`, the nodes, `joining` and the sizes must be the same on every node. */
struct node_config {
    uint64_t cluster_id;
    struct version version; /* it need only meet the others' */
    struct rpc_key key;     /* the cluster's, or none */
    unsigned self;          /* from 0 */
    /* The nodes that form the cluster. From its first view on, the view's roster counts instead. */
    unsigned node_count;                      /* past the highest */
    struct address addresses[WIRE_NODES_MAX]; /* of lcore 0, with lcore l at port + l; or 0 */
    struct address management[WIRE_NODES_MAX];
    bool joining; /* this node is for a cluster that exists, and must never form one */
    bool on_disk;
    size_t checkpoint_size; /* that a log reaches, at least, before a checkpoint */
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

/* Who belongs to the cluster. Sets of nodes are masks. */
struct node_roster {
    uint32_t version;
    uint64_t voters;  /* a view needs a majority of these, and they are Raft's voters too */
    uint64_t invited; /* they need the Raft log, and become voters once they are heard to have it */
    uint64_t draining; /* voters that give up their primaries and replicas */
    uint64_t leaving;  /* of those, the ones that then leave the roster */
    struct address addresses[WIRE_NODES_MAX];
    struct address management[WIRE_NODES_MAX];
};

/*
 * The files of each lcore's log, which are numbered from 1. Its disk thread calls these, and they
 * block. Each returns 0, or a size, or else a negative errno; a file that is missing is -ENOENT.
 */
struct node_disk {
    int (*range)(void *context, unsigned lcore, uint64_t *first, uint64_t *last); /* 0, 0 if none */
    int64_t (*size)(void *context, unsigned lcore, uint64_t segment);
    int (*read)(void *context, unsigned lcore, uint64_t segment, uint64_t offset, void *data,
                size_t size);
    /* What these two do survives a crash only after a sync. */
    int (*write)(void *context, unsigned lcore, uint64_t segment, uint64_t offset,
                 const struct iovec *pieces, unsigned count);
    int (*truncate)(void *context, unsigned lcore, uint64_t segment, uint64_t size);
    int (*sync)(void *context, unsigned lcore, uint64_t segment);
    /* What these two do survives a crash once they return. */
    int (*create)(void *context, unsigned lcore, uint64_t segment);
    int (*remove)(void *context, unsigned lcore, uint64_t segment);
    void (*name)(void *context, unsigned lcore, uint64_t segment, char name[NODE_FILE_NAME_MAX]);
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
    void (*transmit)(void *context, unsigned lcore, struct address to, const uint8_t *data,
                     size_t size);
    /* An lcore; optional. Fills in the port's counters, and returns how many. */
    unsigned (*counters)(void *context, unsigned lcore, struct node_host_counter *counters);
    /* An lcore: node_disk_poll() has work. */
    void (*wake_disk)(void *context, unsigned lcore);
    struct node_disk disk;
    /* Any thread, once: the node cannot go on. Report the message, and end the process soon. */
    void (*fatal)(void *context, const char *message);
    /* An lcore or disk thread: node_control_poll() has work. */
    void (*wake_control)(void *context);
    /* The control thread or a disk thread: node_poll() has work. */
    void (*wake_lcore)(void *context, unsigned lcore);
    /* The control thread, as are all below. */
    bool (*is_raft_leader)(void *context);
    /* Copies an entry into the Raft log, or loses it. It comes back through node_apply(). */
    void (*propose)(void *context, const uint8_t *entry, size_t size);
    /* Asks Raft to make another node its leader; may do nothing. */
    void (*transfer_leadership)(void *context, unsigned node);
    /* The operator has declared all other nodes lost: make these Raft's only voters. */
    void (*force_voters)(void *context, uint64_t nodes);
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

/* One step of an lcore's disk thread, with on_disk. Returns false if it should await a wake-up. */
bool node_disk_poll(struct node *node, unsigned lcore);

/* The roster that Raft's configuration should follow. Returns the view's number, 0 before any. */
uint32_t node_roster(const struct node *node, struct node_roster *roster);

/* Words of the host's own, carried by every heartbeat. False if the other node is not heard. */
void node_set_gossip(struct node *node, const uint64_t words[NODE_GOSSIP_WORDS]);
bool node_gossip(const struct node *node, unsigned other, uint64_t words[NODE_GOSSIP_WORDS]);

/* Whether it hears a node whose version, settings, procedures or founders do not fit its own. */
bool node_hears_mismatch(const struct node *node);

/* For the map: Raft's committed voters, and its leader, counted from 1, or 0. */
void node_set_raft(struct node *node, uint64_t voters, unsigned leader);

/*
 * Asks for a view without this node, so that it can stop without failing a transaction. Keep
 * polling until node_has_retired(), which comes soon whether or not such a view is possible.
 */
void node_retire(struct node *node);
bool node_has_retired(const struct node *node);

/*
 * Takes a committed Raft entry or a snapshot. Call node_control_poll() afterwards. One that this
 * build cannot read is fatal.
 */
void node_apply(struct node *node, const uint8_t *entry, size_t size);
void node_restore(struct node *node, const uint8_t *snapshot, size_t size);

/* The number of the view that an entry proposes. */
uint32_t node_entry_view(const uint8_t *entry, size_t size);

/* Writes the state that the entries so far have built, at most NODE_ENTRY_MAX bytes. */
size_t node_snapshot(const struct node *node, uint8_t *snapshot);

const struct txn_counters *node_counters(const struct node *node, unsigned lcore);
const struct worker_counters *node_worker_counters(const struct node *node, unsigned lcore);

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
