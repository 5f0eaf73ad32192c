/*
 * The client wire protocol: the messages between a client and an lcore, and where keys live.
 * Servers and libscar share these definitions; docs/protocol.md describes them.
 *
 * A request is a wire_request and a body; its reply is a wire_reply and a body. Any member may
 * coordinate any request: routing is for speed alone. Unless the status is OK or ABORTED, the
 * reply's body is the cause, as text.
 */
#pragma once

#include "base/address.h"
#include "base/codec.h"

#define WIRE_KEY_MAX 1024
#define WIRE_VALUE_MAX (1U << 20)
#define WIRE_ROWS_MAX 4096            /* that one transaction names */
#define WIRE_TXN_BYTES_MAX (8U << 20) /* of keys and values that it writes; the same for reads */
#define WIRE_INPUT_MAX (2U << 20)     /* of a procedure */
#define WIRE_RESULT_MAX (1U << 20)    /* of a procedure */
#define WIRE_NAME_MAX 63              /* of a table, procedure or generator */
#define WIRE_NODES_MAX 64
#define WIRE_LCORES_MAX 32
#define WIRE_PARTITIONS_MAX 1024
#define WIRE_TABLES_MAX 255
#define WIRE_DEFAULT_TABLE "default"

enum wire_kind {
    /* No body. Replies with a wire_map, even from a node that is not serving. */
    WIRE_MAP = 1,
    /*
     * Entries with FETCH or CHECK, perhaps none, read as of one moment. Replies with a wire_row
     * for each FETCH, or CONFLICT if a CHECK fails. That moment follows all of the reply's epoch,
     * and precedes any later epoch's end. With no entries, it is the end of the reply's epoch.
     */
    WIRE_READ,
    /*
     * u64 start epoch, then entries with CHECK, PUT or DELETE. Under WIRE_SNAPSHOT a row written
     * without CHECK conflicts if it has changed since the start epoch, and a failed CHECK on a
     * row that is not written only clears WIRE_SERIALIZABLE. Replies with no body.
     */
    WIRE_COMMIT,
    /* u32 procedure id, then its input. Replies with the procedure's reply. */
    WIRE_CALL,
    /* No body. Replies with this lcore's wire_counters, even if the node is not serving. */
    WIRE_COUNTERS,
    /*
     * u16 partition, u64 cursor (0 at first), to the partition's lcore on any member. Compares
     * the next stretch of the partition on all its replicas at one epoch. Replies with a
     * wire_verdict. Partitions are numbered up to partitions + lcores; see wire_map.
     */
    WIRE_VERIFY,
    /* A wire_load: starts a generator on this lcore, in place of any other, or stops it. */
    WIRE_LOAD,
    /*
     * A wire_scan, to the partition's lcore on one of its replicas. Replies with u64 the next
     * cursor (0 at the partition's end), u32 how many rows the page has, perhaps none, and an entry
     * for each: FETCH for a key alone, PUT with its value. A row that exists throughout is met
     * once.
     */
    WIRE_SCAN,
    /*
     * u64 epoch, u32 page. With epoch 0, to any lcore: pins an epoch on all, and replies with it.
     * Otherwise, to each lcore of each member, for pages 0, 1, 2... in turn: replies with u8
     * whether this is its last page, and PUT entries. Together they hold each row of that epoch
     * once. CONFLICT means that the pin or a page is lost, and the backup must begin again.
     */
    WIRE_BACKUP,
    /*
     * A wire_order, to every node, since only the Raft leader acts on it. OK means only that it is
     * allowed: send it again until the map shows it.
     */
    WIRE_ORDER,
};

/* Request flags. */
#define WIRE_SNAPSHOT 1U  /* snapshot isolation, rather than serializable */
#define WIRE_REPEAT 2U    /* an earlier attempt of this request has an unknown fate */
#define WIRE_READ_ONLY 4U /* CALL: refuse a procedure that is not declared read-only */

/* Reply flags. */
#define WIRE_SERIALIZABLE 1U
#define WIRE_SETTLED 2U /* no attempt of this request can ever end otherwise */

/*
 * Any status but OK and FORGOTTEN says that this attempt changed nothing. The answer to a
 * WIRE_REPEAT speaks for the earlier attempts too only if it is WIRE_SETTLED.
 */
enum wire_status {
    WIRE_OK,
    WIRE_ABORTED,     /* by the procedure */
    WIRE_CONFLICT,    /* a CHECK failed */
    WIRE_INVALID,     /* malformed, an unknown name, or a write to a read-only row */
    WIRE_TOO_LARGE,   /* past one of the limits above */
    WIRE_FULL,        /* the store's memory is full */
    WIRE_RETRY,       /* rolled back by a view change, or buffers were short: send it again */
    WIRE_UNAVAILABLE, /* this node cannot serve: try another */
    /*
     * This attempt changed nothing, and the cluster no longer knows about earlier ones. If there
     * were none, send it again, born at the reply's epoch.
     */
    WIRE_FORGOTTEN,
    WIRE_DENIED, /* the request needs the admin key */
};

/*
 * Names a COMMIT or CALL across its attempts, which all carry the same identity. A client has one
 * request at a time in each slot, and raises the sequence for the next. The cluster keeps one
 * record for each client, slot and home, so a client should reuse few of them.
 */
struct wire_identity {
    uint64_t client;   /* random */
    uint64_t sequence; /* from 1 */
    uint64_t born;     /* an epoch that some reply had reported before the first attempt */
    uint16_t slot;
    uint16_t home; /* the record's partition; fastest if the coordinator is its primary */
};

struct wire_request {
    uint8_t kind;
    uint8_t flags;
    uint32_t tag;                  /* echoed */
    struct wire_identity identity; /* COMMIT and CALL only */
};

struct wire_reply {
    uint8_t status;
    uint8_t flags;
    uint32_t tag;
    uint32_t view;  /* if newer than the client's map, it should ask for another */
    uint64_t epoch; /* a committed one */
};

#define WIRE_REPLY_SIZE 18

/* Entry operations. CHECK combines with PUT or DELETE. A key stands once in a request. */
#define WIRE_FETCH 1U
#define WIRE_CHECK 2U
#define WIRE_PUT 4U
#define WIRE_DELETE 8U

struct wire_entry {
    uint8_t operations;
    uint32_t table; /* wire_name_id() */
    uint16_t key_size;
    const uint8_t *key;
    uint64_t version;    /* CHECK only */
    uint32_t value_size; /* PUT only */
    const uint8_t *value;
};

struct wire_row {
    uint64_t version; /* 0 if absent */
    uint64_t epoch;   /* the row has not changed in any later one */
    uint32_t value_size;
    const uint8_t *value;
};

/*
 * Gauges and totals by name. A histogram's buckets are "NAME/UPPER_BOUND", and a procedure's
 * counters "procedure/PROCEDURE/NAME". Zeros among those two kinds are left out.
 */
struct wire_counter {
    uint8_t name_size;
    const char *name; /* not terminated */
    uint64_t value;
};

struct wire_verdict {
    uint64_t cursor; /* 0 at the end of the partition */
    uint64_t rows;
    uint64_t checksum; /* of the primary's rows; the sum over all stretches is the partition's */
    uint64_t compared; /* nodes, a bit each */
    uint64_t differing;
};

struct wire_load {
    uint32_t generator;   /* wire_name_id(), or 0 to stop */
    uint32_t inflight;    /* transactions executing at once */
    uint32_t duration_ms; /* it stops by itself after this */
    uint32_t rate_per_s;  /* 0 for a closed loop; else latency counts from the intended time */
    uint64_t seed;
    uint32_t parameters_size;
    const uint8_t *parameters;
};

enum wire_scan_want {
    SCAN_COUNT,
    SCAN_KEYS,
    SCAN_VALUES
};

#define WIRE_PAGE_HEADER_SIZE 12
#define WIRE_CURSOR_BITS 48 /* a scan's cursors have only their top bits set */

struct wire_scan {
    uint32_t table;
    uint16_t partition; /* for a table placed everywhere, any one of those partitions */
    uint8_t want;
    uint32_t page_size; /* in bytes, roughly */
    uint64_t cursor;    /* 0 at first; good on any replica */
};

enum wire_action {
    ORDER_ADD = 1, /* invites a node; for one that is there, undoes a drain or removal */
    ORDER_DRAIN,   /* moves its primaries, and its replicas if there is room, to the others */
    ORDER_REMOVE,  /* drains it, if it is alive, and then takes it off the roster */
    ORDER_RECOVER, /* makes `keep` the whole cluster, when a majority is lost for good */
};

struct wire_order {
    uint8_t action;
    uint8_t node;
    struct address address; /* ADD only */
    struct address management;
    uint64_t keep;
};

/* As enum scar_placement, which procedures use. Old programs index arrays by these values. */
enum wire_placement {
    WIRE_PLACE_HASH,
    WIRE_PLACE_PREFIX,
    WIRE_PLACE_EVERYWHERE
};

struct wire_table {
    char name[WIRE_NAME_MAX + 1];
    uint8_t placement; /* enum wire_placement */
    uint8_t prefix_size;
};

/* Sets of nodes are masks. Here nodes count from 0; users see them counted from 1. */
struct wire_partition {
    uint64_t replicas; /* whole copies, the primary among them */
    uint64_t joining;  /* copies under way */
    uint8_t primary;
};

#define WIRE_REASON_MAX 240

/*
 * Partition p lives on lcore p % lcores of each of its replicas, and lcore l listens on its node's
 * port + l. After the ordinary partitions comes one more for each lcore, which holds the
 * tables placed everywhere. Before the first view, `view` and `members` are 0.
 */
struct wire_map {
    uint32_t view;
    uint8_t self;
    uint8_t node_count; /* past the highest; see `voters` for which exist */
    uint8_t lcores;
    uint8_t replicas;
    uint16_t partitions;
    uint8_t table_count;
    uint64_t members;
    uint64_t reachable;               /* the nodes that this one hears, and itself */
    char protocol[8];                 /* "scar", "occ", "s2pl" or "rc" */
    char reason[WIRE_REASON_MAX + 1]; /* why this node refuses requests; empty if it serves */
    struct address nodes[WIRE_NODES_MAX];
    struct wire_partition placement[WIRE_PARTITIONS_MAX + WIRE_LCORES_MAX];
    struct wire_table tables[WIRE_TABLES_MAX];
    uint64_t voters;   /* the cluster's nodes, dead or alive; those not leaving are its workers */
    uint64_t invited;  /* added, and not yet heard from */
    uint64_t draining; /* of the voters */
    uint64_t leaving;  /* of those */
    bool on_disk;
    uint64_t raft_voters; /* they follow `voters`; 0 if this node does not know them */
    uint8_t raft_leader;  /* counted from 1, or 0 */
    struct address management[WIRE_NODES_MAX];
};

uint32_t wire_name_id(const char *name); /* never 0 */

/* The partition of a key in a table that is not placed everywhere. */
unsigned wire_partition_of(enum wire_placement placement, unsigned prefix_size, unsigned partitions,
                           const uint8_t *key, size_t key_size);

/* The same, for a table placed by prefix and a key of four bytes or more. */
static inline unsigned wire_prefix_partition(unsigned prefix_size, unsigned partitions,
                                             const uint8_t *key)
{
    uint32_t number;

    memcpy(&number, key, sizeof(number));
    number = be32toh(number) >> (32 - 8 * prefix_size);
    return number < partitions ? number : number % partitions;
}

/* For each message: its size, an encoder that returns the end, and a decoder that may refuse. */
size_t wire_request_size(const struct wire_request *request);
uint8_t *wire_put_request(uint8_t *at, const struct wire_request *request);
bool wire_get_request(struct reader *reader, struct wire_request *request);

uint8_t *wire_put_reply(uint8_t *at, const struct wire_reply *reply);
bool wire_get_reply(struct reader *reader, struct wire_reply *reply);

size_t wire_entry_size(const struct wire_entry *entry);
uint8_t *wire_put_entry(uint8_t *at, const struct wire_entry *entry);
bool wire_get_entry(struct reader *reader, struct wire_entry *entry);

size_t wire_row_size(const struct wire_row *row);
uint8_t *wire_put_row(uint8_t *at, const struct wire_row *row);
bool wire_get_row(struct reader *reader, struct wire_row *row);

size_t wire_counter_size(const struct wire_counter *counter);
uint8_t *wire_put_counter(uint8_t *at, const struct wire_counter *counter);
bool wire_get_counter(struct reader *reader, struct wire_counter *counter);

#define WIRE_VERDICT_SIZE 40
uint8_t *wire_put_verdict(uint8_t *at, const struct wire_verdict *verdict);
bool wire_get_verdict(struct reader *reader, struct wire_verdict *verdict);

size_t wire_load_size(const struct wire_load *load);
uint8_t *wire_put_load(uint8_t *at, const struct wire_load *load);
bool wire_get_load(struct reader *reader, struct wire_load *load);

#define WIRE_SCAN_SIZE 19
uint8_t *wire_put_scan(uint8_t *at, const struct wire_scan *scan);
bool wire_get_scan(struct reader *reader, struct wire_scan *scan);

#define WIRE_ORDER_SIZE 22
uint8_t *wire_put_order(uint8_t *at, const struct wire_order *order);
bool wire_get_order(struct reader *reader, struct wire_order *order);

uint8_t *wire_put_address(uint8_t *at, struct address address);
struct address wire_get_address(struct reader *reader);

size_t wire_map_size(const struct wire_map *map);
uint8_t *wire_put_map(uint8_t *at, const struct wire_map *map);
bool wire_get_map(struct reader *reader, struct wire_map *map);
