/*
 * The transaction engine of one lcore, which alone touches it. It coordinates the transactions
 * that start here, and serves this lcore's rows to those that start elsewhere. It knows nothing of
 * barriers or membership: ctrl/ sets its terms, links it to its peers, and opens its epochs.
 *
 * Any file may read any part of it. Only the module that a part names writes to that part.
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
#include "txn/terms.h"
#include "txn/txn.h"

#define ENGINE_SHORT_TEXT "the node is short of buffers: slow down, or raise buffer_memory"
#define ENGINE_FULL_TEXT "the store's memory is full: delete rows, or raise the memory setting"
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

/* A transaction that has ended, and waits for the clock to be read. */
struct untimed {
    uint64_t submitted_ns;
    bool acknowledged;
};

/* Which transactions exist, and which can run. */
struct scheduler {
    unsigned active;             /* attempts under way */
    unsigned executing;          /* active or parked */
    unsigned from[ORIGIN_COUNT]; /* those, by origin */
    bool wants_memory;           /* a transaction waits for what the epoch's end will free */
    struct txn_list ready;
    struct txn_list spare;
    unsigned untimed_count;
    struct untimed untimed[ENGINE_BATCH];
    unsigned txn_count;
    struct txn *txns[ENGINE_TXNS_MAX];
};

/* When the transactions that have lost a conflict run again (hazard 13). */
struct backoff {
    unsigned window;   /* how many may be executing, in sixteenths */
    uint64_t retry_ns; /* no parked transaction is due before this */
    struct txn_list parked;
    struct random random;
};

#define SYNCS_EXTENDED_ROWS 8192

/* Which extensions of leases are worth telling the backups of. */
struct syncs {
    unsigned left; /* in this epoch, for rows that are not known to be hot */
    uint16_t extended[SYNCS_EXTENDED_ROWS]; /* bits of the hashes of rows lately extended */
};

struct engine {
    /* engine.c */
    struct engine_config config;
    unsigned self;
    unsigned everywhere; /* its partition for the tables that are placed everywhere */
    struct store *store;
    struct heap *buffers;
    size_t buffer_bytes; /* those taken through engine_allocate() */
    uint64_t now_ns;
    bool failed; /* something was lost, so the epoch must roll back; see engine_fail() */
    struct scheduler scheduler;

    struct peer *peers;     /* peers.c */
    struct backoff backoff; /* backoff.c */
    struct clients clients; /* clients.c */
    struct outbox outbox;   /* outbox.c */
    struct load load;       /* load.c */
    struct expiry expiry;   /* at_most_once.c */
    struct terms terms;     /* terms.c */
    struct syncs syncs;     /* replica.c */

    /* Any file of txn/ adds to these, and none takes away. */
    struct txn_counters counters;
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

/* Some transaction could start now. */
bool engine_can_admit(struct engine *engine);

/* Abandons every attempt, to start it again in the next view. Its locks go with the rollback. */
void engine_halt(struct engine *engine);

/* No transaction is executing or waiting to start. */
bool engine_idle(const struct engine *engine);

/* Some transaction has lost so often that it needs an epoch reserved for it. */
bool engine_starving(const struct engine *engine);

/* Reads the clock into now_ns. */
void engine_read_clock(struct engine *engine);

/* A write or a message is lost, so the epoch must not commit. Only a new view undoes this. */
static inline void engine_fail(struct engine *engine)
{
    engine->failed = true;
}

static inline void engine_count_malformed(struct engine *engine)
{
    engine->counters.requests_malformed++;
}

/* Another lcore has sent what makes no sense, so nothing of this epoch can be trusted. */
static inline void engine_refuse_peer(struct engine *engine)
{
    engine_count_malformed(engine);
    engine_fail(engine);
}

/* For terms.c, once the terms have changed. */
void engine_reset_failure(struct engine *engine);
void engine_open_epoch(struct engine *engine);
void engine_turn_away_all(struct engine *engine);

/* The rest is for txn/ and ctrl/ to build on. */

static inline bool engine_has_buffers(const struct engine *engine, enum buffer_share share,
                                      size_t size)
{
    return engine->buffers->used + size <= engine->buffers->size / 8 * share;
}

void *engine_allocate(struct engine *engine, enum buffer_share share, size_t size);
void engine_free(struct engine *engine, void *memory);

/* What a write adds to a link's queue beyond its key and value, with a margin. */
#define WRITE_OVERHEAD 64

/* The most that a transaction's commit adds to this lcore's queues. */
static inline size_t txn_replication_size(const struct txn *txn)
{
    const struct engine *engine = txn->engine;
    size_t size = txn->now.bytes_written + (size_t)txn->now.writes * WRITE_OVERHEAD;

    if (txn->now.writes_everywhere)
        return size * count_nodes(engine->terms.routes[engine->config.partitions].copies);
    return size * engine->terms.fanout;
}

/* A transaction to fill in and pass to engine_start(), or NULL if there is no room for one. */
struct txn *engine_new_txn(struct engine *engine, enum txn_origin origin);
void engine_drop_txn(struct txn *txn);
void engine_start(struct txn *txn, unsigned procedure);
void engine_begin_attempt(struct txn *txn);

/* The last reply that a transaction waited for is here. */
static inline void engine_make_ready(struct txn *txn)
{
    TAILQ_INSERT_TAIL(&txn->engine->scheduler.ready, txn, list);
}

/* How an attempt ends: with an outcome, or to be tried again. It holds no lock by now. */
void engine_finish(struct txn *txn);
void engine_retry(struct txn *txn);

static inline unsigned engine_worker(const struct engine *engine, uint64_t node, unsigned lcore)
{
    return (unsigned)node * engine->config.lcores + lcore;
}
