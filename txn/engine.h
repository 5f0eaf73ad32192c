/*
 * The transaction engine of one lcore, which alone touches it. It coordinates the transactions
 * that start here, and serves this lcore's rows to those that start elsewhere. It knows nothing of
 * barriers or membership: ctrl/ gives it routes, and opens and ends its epochs.
 */
#pragma once

#include "base/histogram.h"
#include "base/nodes.h"
#include "base/random.h"
#include "store/store.h"
#include "txn/at_most_once.h"
#include "txn/clients.h"
#include "txn/counters.h"
#include "txn/epoch_flags.h"
#include "txn/load.h"
#include "txn/options.h"
#include "txn/outbox.h"
#include "txn/txn.h"

#define ENGINE_SHORT_TEXT "the node is short of buffers: slow down, or raise buffer_memory"
#define ENGINE_FULL_TEXT "the store's memory is full: delete rows, or raise the memory setting"
#define ENGINE_EXTENDED_ROWS 8192
#define ENGINE_TXNS_MAX 4096
#define ENGINE_BATCH 32 /* transactions whose lookups are prefetched together */

/* The counters of the built-in transactions follow those of the catalog's procedures. */
enum {
    PROCEDURE_READ = CATALOG_PROCEDURES_MAX,
    PROCEDURE_SCAN,
    PROCEDURE_COMMIT,
    PROCEDURE_END
};

/* How much of the buffer heap each kind of user may fill, in eighths. The RPC may fill it all. */
enum buffer_share {
    SHARE_REQUESTS = 3,
    SHARE_TRANSACTIONS = 5,
    SHARE_REPLIES = 7
};

/* Lcores are numbered across the cluster, as workers: node * lcores + lcore. */
struct route {
    uint64_t copies;  /* the nodes that take its writes */
    uint16_t primary; /* a worker */
    uint16_t reader;  /* the nearest worker with a whole copy */
    uint8_t lcore;
    bool local; /* this lcore is among its copies */
    bool whole; /* and has all of it */
};

struct peer {
    struct rpc_link *link; /* NULL outside the view */
    uint64_t epoch;        /* the last that it was told of */
    uint64_t synced;       /* the last that it has on disk, as the barrier's leader knows */
};

/* A transaction that has ended, and waits for the clock to be read. */
struct untimed {
    uint64_t submitted_ns;
    bool acknowledged;
};

struct engine_config {
    const struct catalog *catalog;
    struct txn_options options;
    unsigned node;
    unsigned lcore;
    unsigned lcores;
    unsigned partitions;
    unsigned clients_max;
    uint64_t epoch_ns;
    uint64_t forget_after_ns;
    uint64_t seed;
    uint64_t (*now_ns)(void *context);
    void *context;
};

/* The partition in which each node's lcore holds the tables that are placed everywhere. */
static inline unsigned everywhere_partition(const struct engine_config *config, unsigned lcore)
{
    unsigned first = config->partitions;

    return first + (lcore + config->lcores - first % config->lcores) % config->lcores;
}

struct engine {
    struct engine_config config;
    unsigned self;
    unsigned everywhere; /* its partition for the tables that are placed everywhere */
    struct store *store;
    struct heap *buffers;
    size_t buffer_bytes; /* those taken through engine_allocate() */
    uint64_t now_ns;
    struct random random;

    /* Set by ctrl/. */
    uint32_t view;
    unsigned rank; /* among the `workers` of the cluster, for generators */
    unsigned workers;
    uint64_t acknowledged;   /* replies may tell of this epoch, and of no later one */
    uint64_t floor;          /* every write of this view comes after it (hazard 3) */
    uint64_t lease_until_ns; /* no newer view can commit before this */
    uint64_t round_trip_ns;  /* to the farthest peer */
    unsigned fanout;         /* the most messages that one write takes */
    uint8_t epoch_flags;
    bool admitting;
    bool overdue;        /* the epoch closed long ago, and the barrier will soon give up on it */
    const char *refusal; /* why new requests are turned away, or NULL */

    /* Read by ctrl/. */
    bool failed;       /* something was lost for want of memory, so the epoch must roll back */
    bool wants_memory; /* a transaction waits for what the epoch's end will free */
    unsigned active;   /* attempts under way */
    unsigned ended;    /* in this epoch, with outcomes that wait for it */

    unsigned executing; /* active or parked */
    unsigned window;    /* how many may be executing, in sixteenths (hazard 13) */
    uint64_t retry_ns;  /* no parked transaction is due before this */
    struct txn_list ready;
    struct txn_list parked;
    struct txn_list spare;
    STAILQ_HEAD(, client_request) requests;
    unsigned untimed_count;
    struct untimed untimed[ENGINE_BATCH];

    struct clients clients;
    struct outbox outbox;
    struct load load;
    struct expiry expiry;
    struct txn_counters counters;
    struct peer *peers;
    unsigned syncs_left; /* in this epoch, for rows that are not known to be hot */
    uint16_t extended[ENGINE_EXTENDED_ROWS]; /* bits of the hashes of rows lately extended */
    unsigned txn_count;
    struct route routes[WIRE_PARTITIONS_MAX + WIRE_LCORES_MAX];
    struct txn *txns[ENGINE_TXNS_MAX];
    struct outcome_counters procedures[PROCEDURE_END];
    struct histogram latency;
    struct histogram commit_request;
};

void engine_init(struct engine *engine, const struct engine_config *config, struct store *store,
                 struct heap *buffers);

/* Takes messages, all below OP_EPOCH, from another lcore. */
void engine_receive(struct engine *engine, unsigned worker, const struct rpc_message *messages,
                    unsigned count);

/* Admits and advances transactions for a bounded time. Returns when it next has work. */
uint64_t engine_run(struct engine *engine);

/* Takes the flags of the epoch that the store has just opened. */
void engine_open_epoch(struct engine *engine, uint8_t flags);

/* Some transaction could start now. */
bool engine_can_admit(struct engine *engine);

/* Abandons every attempt, to start it again in the next view. Its locks go with the rollback. */
void engine_halt(struct engine *engine);

/* Turns away what has not begun, and all that arrives until this is called with NULL. */
void engine_refuse(struct engine *engine, const char *reason);

/* No transaction is executing or waiting to start. */
bool engine_idle(const struct engine *engine);

/* Some transaction has lost so often that it needs an epoch reserved for it. */
bool engine_starving(const struct engine *engine);

/* The rest is for txn/ and ctrl/ to build on. */

static inline bool engine_has_buffers(const struct engine *engine, enum buffer_share share,
                                      size_t size)
{
    return engine->buffers->used + size <= engine->buffers->size / 8 * share;
}

void *engine_allocate(struct engine *engine, enum buffer_share share, size_t size);
void engine_free(struct engine *engine, void *memory);

/* Tells a worker, unless it has been told, that the open epoch is open. */
void engine_announce(struct engine *engine, unsigned worker);

static inline uint8_t *engine_queue(struct engine *engine, const struct peer *peer, size_t size)
{
    /* Once a message is lost, none may follow it. */
    uint8_t *space = engine->failed ? NULL : rpc_reserve(peer->link, size);

    engine->failed = space == NULL;
    return space;
}

/* Queues a message to another lcore. NULL if memory is out, which fails the epoch. */
static inline uint8_t *engine_reserve(struct engine *engine, unsigned worker, size_t size)
{
    if (engine->peers[worker].epoch != engine->store->epoch)
        engine_announce(engine, worker);
    return engine_queue(engine, &engine->peers[worker], size);
}

__attribute__((always_inline)) static inline void engine_send(struct engine *engine,
                                                              unsigned worker, const struct op *op)
{
    uint8_t *space = engine_reserve(engine, worker, op_size(op));

    engine->counters.messages++;
    if (space != NULL)
        op_put(space, op);
}

/* Sends a request about one of a transaction's rows, which then waits for the reply. */
__attribute__((always_inline)) static inline void
txn_ask(struct txn *txn, const struct access *access, unsigned worker, struct op *op)
{
    op->tag = (uint32_t)txn->slot << 16 | (uint32_t)(access - txn->accesses);
    op->key = access->key;
    txn->now.pending++;
    engine_send(txn->engine, worker, op);
}

/* What a write adds to a link's queue beyond its key and value, with a margin. */
#define WRITE_OVERHEAD 64

/* The most that a transaction's commit adds to this lcore's queues. */
static inline size_t txn_replication_size(const struct txn *txn)
{
    const struct engine *engine = txn->engine;
    size_t size = txn->now.bytes_written + (size_t)txn->now.writes * WRITE_OVERHEAD;

    if (txn->now.writes_everywhere)
        return size *
               (size_t)__builtin_popcountll(engine->routes[engine->config.partitions].copies);
    return size * engine->fanout;
}

/* A transaction to fill in and pass to engine_start(), or NULL if there is no room for one. */
struct txn *engine_new_txn(struct engine *engine, enum txn_origin origin);
void engine_drop_txn(struct txn *txn);
void engine_start(struct txn *txn, unsigned procedure);
void engine_begin_attempt(struct txn *txn);

/* How an attempt ends: with an outcome, or to be tried again. It holds no lock by now. */
void engine_finish(struct txn *txn);
void engine_retry(struct txn *txn);

static inline unsigned engine_worker(const struct engine *engine, uint64_t node, unsigned lcore)
{
    return (unsigned)node * engine->config.lcores + lcore;
}
