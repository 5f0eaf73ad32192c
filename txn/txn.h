/*
 * A transaction on the lcore that coordinates it: its request, its read and write sets, and how
 * far it has come. Nothing of an attempt outlives its epoch.
 */
#pragma once

#include <bsd/sys/queue.h>

#include "base/invariant.h"
#include "dataplane/rpc/rpc.h"
#include "txn/catalog.h"
#include "txn/op.h"

#define TXN_INLINE_ACCESSES 8
#define TXN_SEEN_WORDS 4
#define TXN_INLINE_BYTES 2048
#define TXN_ACCESSES_MAX 32768 /* with the copies of rows that are placed everywhere */

struct engine;

/* A client's link, as long as the generation still matches. */
struct client_handle {
    uint32_t index;
    uint32_t generation;
};

/* A client's request, from its arrival until its transaction ends. */
struct client_request {
    STAILQ_ENTRY(client_request) queue;
    struct client_handle client;
    struct wire_request header;
    uint64_t arrived_ns;
    unsigned procedure;
    size_t size;
    _Alignas(8) uint8_t input[];
};

#define ACCESS_READ 1U
#define ACCESS_FOR_UPDATE 2U
#define ACCESS_FETCHED 4U /* the read has arrived */
#define ACCESS_WRITE 8U
#define ACCESS_VALIDATED 16U /* by the primary, in this attempt */
#define ACCESS_EVERYWHERE 32U
#define ACCESS_PRESENT 64U       /* the read found a value */
#define ACCESS_VERSION_ONLY 128U /* the read does not keep it */
#define ACCESS_IN_PLACE 256U     /* the write is of the size that was read */

/* One row of the read set, the write set or both. */
struct access {
    struct key key;
    struct row *row; /* a hint to the local replica's row */
    uint64_t wts;
    uint64_t rts;
    uint64_t epoch;
    uint8_t *value; /* as read or last written; NULL if absent */
    uint32_t size;
    uint16_t flags;
    uint16_t next_write; /* in the write set: the place of another, plus one; or 0 */
    uint8_t lock;        /* held at the primary: 0, OP_SHARED or OP_EXCLUSIVE */
    uint8_t asked;       /* the type of the request whose reply it awaits, or 0 */
};

/* The transitions are in txn_advance(). Each phase waits there for its replies. */
enum txn_phase {
    TXN_IDLE, /* spare, or parked between attempts */
    TXN_EXECUTE,
    TXN_VALIDATE,  /* locks and leases */
    TXN_REPLICATE, /* only S2PL waits here */
};

enum read_mode {
    READ_OPTIMISTIC,
    READ_LOCKING,  /* S2PL, and any protocol after repeated aborts */
    READ_SNAPSHOT, /* from the last committed epoch, with nothing to validate */
};

enum txn_origin {
    ORIGIN_CLIENT,
    ORIGIN_LOAD,
    ORIGIN_EXPIRY,
    ORIGIN_COUNT
};

struct arena_chunk {
    struct arena_chunk *next;
};

/* All that starts afresh with each attempt. */
struct attempt {
    uint8_t failure;  /* enum op_status */
    uint8_t status;   /* enum wire_status */
    uint8_t mode;     /* enum read_mode */
    bool executed;    /* the procedure has ended */
    bool broken;      /* it broke a rule; `status` and the reply say which */
    bool anomalous;   /* known not to be serializable */
    bool settled;     /* the outcome is on record */
    bool at_snapshot; /* the reads need only hold at crts */
    bool writes_everywhere;
    uint8_t first_row;   /* the access of the procedure's row 0 */
    uint16_t horizon;    /* the access that reads the record's horizon, or 0 */
    uint16_t last_write; /* heads the write set, as access.next_write */
    unsigned step;
    unsigned pending; /* replies */
    unsigned count;   /* accesses */
    unsigned fetched; /* accesses before this one need no read */
    unsigned writes;
    size_t bytes_read;
    size_t bytes_written;
    uint64_t seen[TXN_SEEN_WORDS]; /* a bit for the hash of each key named */
    uint64_t cts;
    uint64_t crts;
    void *state;
    uint8_t *reply;
    uint32_t reply_size;
    uint32_t reply_capacity;
};

struct txn {
    TAILQ_ENTRY(txn) list; /* ready, parked or spare */
    struct engine *engine;
    enum scar_next (*run)(struct scar_proc *proc);
    const struct catalog_module *module;
    struct client_request *request;
    const uint8_t *input;
    size_t input_size;
    uint64_t submitted_ns;
    uint64_t retry_ns;
    uint16_t slot;
    uint16_t procedure; /* its place among the counters */
    uint16_t aborts;
    uint8_t origin;  /* enum txn_origin */
    uint8_t phase;   /* enum txn_phase */
    uint8_t refusal; /* enum op_status: why the next attempt must decline at once */
    bool snapshot_isolation;
    bool read_only;
    struct attempt now;

    struct access *accesses;
    unsigned capacity;
    unsigned linear_capacity; /* the part of that which needs no `lookup` */
    uint16_t *lookup;         /* a hash table over many accesses, twice their capacity; else NULL */
    uint8_t *arena;
    uint8_t *arena_end;
    struct arena_chunk *chunks;
    struct access inline_accesses[TXN_INLINE_ACCESSES];
    _Alignas(8) uint8_t inline_bytes[TXN_INLINE_BYTES]; /* a generated input, then the arena */
};

TAILQ_HEAD(txn_list, txn);

static inline struct txn *txn_of(const struct scar_proc *proc)
{
    return (struct txn *)proc;
}

static inline bool access_has(const struct access *access, unsigned flag)
{
    return (access->flags & flag) != 0;
}

/* The first failure is the one that counts. */
static inline void txn_fail(struct txn *txn, enum op_status failure)
{
    if (txn->now.failure == OP_OK)
        txn->now.failure = (uint8_t)failure;
}

static inline size_t txn_arena_round(size_t size)
{
    return (size + 7) & ~(size_t)7;
}

/* Its size is a multiple of 8, so what fits also fits when it is rounded up. */
static inline bool txn_arena_has(const struct txn *txn, size_t size)
{
    return size <= (size_t)(txn->arena_end - txn->arena);
}

static inline void *txn_arena_take(struct txn *txn, size_t size)
{
    uint8_t *memory = txn->arena;

    txn->arena += txn_arena_round(size);
    return memory;
}

/* Adds a row to the write set. It is not there yet. */
static inline void txn_list_write(struct txn *txn, struct access *access)
{
    access->flags |= ACCESS_WRITE;
    access->next_write = txn->now.last_write;
    txn->now.last_write = (uint16_t)(access - txn->accesses + 1);
    txn->now.writes++;
}

static inline struct access *txn_write_at(const struct txn *txn, unsigned link)
{
    return link != 0 ? &txn->accesses[link - 1] : NULL;
}

/* For loops that name no new row. */
#define FOR_EACH_ACCESS(access, txn) \
    for (struct access *access = (txn)->accesses, *access##_end = (access) + (txn)->now.count; \
         (access) < access##_end; (access)++)

#define FOR_EACH_WRITE(access, txn) \
    for (struct access *access = txn_write_at(txn, (txn)->now.last_write); (access) != NULL; \
         (access) = txn_write_at(txn, (access)->next_write))

/* row_sets.c: the read and write sets, and the memory under them. On NULL the attempt has failed.
 */
void txn_reset(struct txn *txn);
void *txn_allocate(struct txn *txn, size_t size);
struct access *txn_name(struct txn *txn, unsigned table, const void *key, size_t key_size);
/* As txn_name(), for a new, short key that is placed by a prefix. NULL just means "call that". */
struct access *txn_name_quickly(struct txn *txn, unsigned table, unsigned prefix_size,
                                const uint8_t *key, size_t key_size);
struct access *txn_name_in(struct txn *txn, unsigned partition, const struct key *key);
uint8_t *txn_write(struct txn *txn, struct access *access, size_t size);
void txn_delete(struct txn *txn, struct access *access);
void txn_discard_writes(struct txn *txn);
uint8_t *txn_extend_reply(struct txn *txn, size_t size);

/* Ends the procedure with an error that the client sees. Returns SCAR_ABORT. */
__attribute__((format(printf, 3, 4))) enum scar_next
txn_break(struct txn *txn, enum wire_status status, const char *format, ...);

/* execute.c: runs the procedure and fetches its reads. */
void execute_start(struct txn *txn);
void execute_prefetch(struct txn *const *txns, unsigned count);
bool execute(struct txn *txn); /* true once it has ended, and its reads are all here */
void execute_take_read(struct txn *txn, struct access *access, const struct image *image);

/* commit.c: takes a transaction that awaits no reply as far as it can go. */
void txn_advance(struct txn *txn);
bool txn_expects(const struct txn *txn, const struct access *access, const struct op *reply);
void txn_take_reply(struct txn *txn, struct access *access, const struct op *reply);
