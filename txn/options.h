/* How transactions run. Every node of a cluster has the same options. */
#pragma once

#include <stdbool.h>

enum protocol {
    PROTOCOL_SCAR,
    PROTOCOL_OCC,  /* Silo's: every read is validated at its primary */
    PROTOCOL_S2PL, /* strict two-phase locking, NO_WAIT, synchronous replication */
    PROTOCOL_RC,   /* read committed: reads are not validated */
    PROTOCOL_COUNT,
};

struct txn_options {
    enum protocol protocol;
    bool local_reads;
    bool local_validation;
    bool timestamp_sync;
    bool parallel_validation; /* lock and validate in one round */
    bool snapshot_reads;
};

const char *protocol_name(enum protocol protocol);
