/*
 * What an lcore counts about transactions. The names here are the names on the wire, beside the
 * worker's counters, the RPC's, the host's, the histograms "latency_ns" (submission to
 * acknowledgement), "commit_request_ns" (submission to the release of locks), "epoch_ns" and
 * "barrier_ns", and these gauges: epoch, acknowledged, rows, memory_used, memory_limit,
 * buffer_used, records, clients, load_running, partitions_joining and partitions_copied.
 */
#pragma once

#include <stdint.h>

/* Each procedure has these too. They move when the transaction's epoch commits. */
#define OUTCOME_COUNTERS(X) \
    X(committed) \
    X(declined)            /* validated, and ended in its own abort or an error */ \
    X(snapshot_committed)  /* of those committed, under snapshot isolation */ \
    X(serializable_paper)  /* of those, with crts == cts */ \
    X(serializable_leased) /* of those, with every read leased through cts */

#define TXN_COUNTERS(X) \
    X(attempts) \
    X(aborts_locked)     /* a lock was held */ \
    X(aborts_changed)    /* a row to write had changed since it was read */ \
    X(aborts_validation) /* a lease could not be extended */ \
    X(escalations)       /* attempts that locked as they read, after repeated aborts */ \
    X(rolled_back)       /* transactions undone by a view change */ \
    X(reads_local) \
    X(reads_remote) \
    X(validations_local)  /* reads of another lcore's primary that needed no message */ \
    X(validations_remote) /* those that needed one */ \
    X(messages)           /* sent to other lcores on behalf of transactions */ \
    X(messages_handled) \
    X(rows_written) /* on this lcore, as primary or backup */ \
    X(stale_writes) /* discarded by the Thomas write rule */ \
    X(timestamp_syncs) \
    X(snapshot_reads) \
    X(snapshot_reads_unleased) /* run as transactions, for want of a time lease */ \
    X(repeats_answered)        /* from the record of an earlier attempt */ \
    X(requests_forgotten) \
    X(records_expired) \
    X(refused_full) \
    X(refused_greedy) /* put off, since their client had more than its share */ \
    X(refused_unavailable) \
    X(requests_malformed) \
    X(epochs_reserved) /* kept for starving transactions */

struct outcome_counters {
#define X(name) uint64_t name;
    OUTCOME_COUNTERS(X)
#undef X
};

struct txn_counters {
    struct outcome_counters outcomes;
#define X(name) uint64_t name;
    TXN_COUNTERS(X)
#undef X
};
