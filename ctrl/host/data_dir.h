/*
 * A node's directory: locked against a second process, and marked with whose it is.
 * For the control thread.
 *
 *   identity       one line: "scar-node FORMAT CLUSTER_ID NODE INCARNATION", followed by "COUNT
 *                  KEPT" after a recovery; written once Raft's first state is whole, and again at
 *                  every start
 *   identity.new   without the former: the node is blank, and raft/ is to be thrown away
 *   disowned       the cluster has recovered from a lost majority without this node
 *   raft/          libraft's files
 *   log/           the rows, with durability = disk
 */
#pragma once

#include "ctrl/raft/home.h"

#define DATA_DIR_LOG "log"

struct data_dir {
    struct raft_home home; /* first, so that its calls lead back here */
    const struct config *config;
    int fd;               /* holds the lock */
    uint64_t incarnation; /* of this start: the time, yet above that of the last */
};

enum data_dir_state {
    DATA_DIR_UNUSABLE,
    DATA_DIR_IN_USE,
    DATA_DIR_READY, /* or can be made */
};

/* Changes nothing. Unless the directory is ready, the failure says why. */
enum data_dir_state data_dir_inspect(const struct config *config, struct failure *failure);

/* The bytes that the log may grow to: those that it holds, and those free on its file system. */
uint64_t data_dir_room(const struct config *config);

/* Creates the directory if need be, and locks it until data_dir_close(). */
bool data_dir_open(struct data_dir *dir, const struct config *config, struct failure *failure);
void data_dir_close(struct data_dir *dir);
