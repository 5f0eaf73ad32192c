/*
 * What kind of run a seed is: the cluster, the weather, the faults and the workload.
 *
 * Each seed leaves out a random part of the faults and of the workload, and so gives the rest more
 * room than an even mix would.
 */
#pragma once

#include "ctrl/node.h"
#include "tests/sim/world.h"

#define SIM_NODES_MAX 9
#define SIM_LCORES_MAX 3
#define SIM_CLIENTS_MAX 6
#define SIM_OBSERVER 4 /* the clients before it carry the workload */
#define SIM_AUDITOR 5
#define SIM_ACTORS_MAX 16
#define SIM_STORE_MAX (16U << 20)
#define SIM_BUFFER_MAX (16U << 20)

#define FAULT_KINDS(X) \
    X(CRASH, crash) \
    X(QUICK_RESTART, quick_restart) /* back before anyone misses it */ \
    X(PAUSE, pause) \
    X(STALL_LCORE, stall_lcore) \
    X(STALL_CONTROL, stall_control) \
    X(ISOLATE, isolate) /* one node from the others */ \
    X(SPLIT, split) \
    X(CUT_PAIR, cut_pair) \
    X(CUT_CLIENTS, cut_clients) /* from one node */ \
    X(BLACKOUT, blackout)       /* one client from all nodes, until its links time out */ \
    X(SLOW_LINK, slow_link) \
    X(LOSS_STORM, loss_storm) \
    X(ELECTION, election) \
    X(WRONG_BUILD, wrong_build)     /* a restart as builds.h says, and another to undo it */ \
    X(RETIRE, retire)               /* a planned restart */ \
    X(POWER_FAILURE, power_failure) /* of every node. From here on they need disks. */ \
    X(STALL_DISK, stall_disk) \
    X(DISK_ERROR, disk_error) \
    X(HARM, harm) /* a crash, and then damage to the node's files */

enum fault_kind {
#define X(constant, name) FAULT_##constant,
    FAULT_KINDS(X)
#undef X
    FAULT_KIND_COUNT
};

enum job_kind {
    JOB_CALL,
    JOB_READ_ONLY_CALL,
    JOB_GET,
    JOB_PUT,
    JOB_DELETE,
    JOB_INTERACTIVE,
    JOB_BALLAST, /* fills and frees memory, outside the history */
    JOB_KIND_COUNT,
};

enum verb {
    VERB_READ,
    VERB_APPEND,
    VERB_DELETE,
    VERB_BLIND_PUT,
    VERB_BLIND_DELETE,
    VERB_COUNT,
};

struct weather {
    uint64_t latency_ns; /* each link has its own, up to this */
    unsigned drop_permille;
    unsigned duplicate_permille;
    unsigned delay_permille; /* held back, so that later packets overtake */
    unsigned corrupt_permille;
    uint64_t jitter_ns;       /* in waking a thread */
    unsigned hiccup_permille; /* of a thread's turns that start late */
    uint64_t election_ns;
    uint64_t apply_ns; /* the most that a node lags behind Raft's log while in touch */
    unsigned proposal_loss_percent;
    uint64_t sync_ns; /* the most that a disk takes, unless it stalls */
};

struct fault_plan {
    unsigned count;
    unsigned weights[FAULT_KIND_COUNT];
    unsigned concurrent_max;
    unsigned follow_up_percent; /* of recoveries and catch-ups that draw another fault */
    unsigned file_crashes;      /* in the midst of creating, cutting or removing files */
    bool from_boot;
    bool may_lose_data;
};

struct workload_plan {
    unsigned clients;
    unsigned actors;
    unsigned keys;
    unsigned hot_percent; /* of choices that go to the first two keys */
    unsigned job_weights[JOB_KIND_COUNT];
    unsigned verb_weights[VERB_COUNT];
    unsigned steps_max;
    unsigned snapshot_percent;
    unsigned abort_percent;
    unsigned padding_percent; /* of writes */
    unsigned padding_min;
    unsigned padding_max; /* 0 for none */
    unsigned ballast_rows;
    unsigned ballast_size;
    unsigned timeout_ms;
    bool generators;
    bool backups;
    bool ambush; /* see ambush.h */
    uint64_t think_ns;
};

struct scenario {
    struct node_config node; /* but for self and store_size */
    unsigned machines;       /* the founding nodes, and spares that may be added */
    unsigned orders;         /* to change the membership */
    size_t store_sizes[SIM_NODES_MAX];
    bool tight_memory;
    struct weather weather;
    struct fault_plan faults;
    struct workload_plan workload;
};

/* What the command line may fix. Each is negative to leave it to the seed. */
struct scenario_choices {
    int protocol;
    int on_disk;
};

void scenario_draw(struct scenario *scenario, const struct scenario_choices *choices,
                   struct world *world);
void scenario_trace(const struct scenario *scenario, const struct world *world);
