/* What an lcore counts about epochs, views and its log. The names here are the names on the wire.
 */
#pragma once

#include <stdint.h>

#define WORKER_COUNTERS(X) \
    X(heartbeats_stale) /* signed, and not shown to be recent */ \
    X(refused_denied)   /* for want of the admin key */ \
    X(epochs) \
    X(epochs_overtaken) /* committed on hearing from the next one */ \
    X(epochs_failed)    /* for want of memory */ \
    X(views) \
    X(recoveries_committed)   /* a view committed the open epoch */ \
    X(recoveries_rolled_back) /* a view undid writes */ \
    X(promotions) \
    X(evictions) /* this lcore found itself outside the view and dropped its rows */ \
    X(log_bytes) \
    X(checkpoints) \
    X(cold_starts)    /* loads from disk */ \
    X(recovered_rows) /* by the last of them, */ \
    X(recovery_ns)    /* which took this long */ \
    X(rows_copied) \
    X(copies_merged) /* into the before-image of a row that a live write reached first */

struct worker_counters {
#define X(name) uint64_t name;
    WORKER_COUNTERS(X)
#undef X
};
