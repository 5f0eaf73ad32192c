/* What Raft needs of the node's directory, which the host keeps. For the control thread. */
#pragma once

#include "ctrl/config/config.h"

#define DATA_DIR_REMEDY \
    "if the other nodes are sound, empty data_dir, set join = on and start again"

/* How often the cluster has gone on without a majority, and with which nodes the last time. */
struct recovery {
    uint64_t count;
    uint64_t kept;
};

struct raft_home {
    const struct config *config;
    char path[PATH_MAX]; /* of libraft's files */
    bool claimed;        /* the directory has an identity, so those files are this node's state */
    struct recovery recovery;

    /* Writes the identity, with `recovery`, atomically and durably. */
    bool (*claim)(struct raft_home *home, struct failure *failure);

    /* Marks the directory so that no node starts in it again, and sets the failure to say why. */
    void (*disown)(struct raft_home *home, struct failure *failure);
};
