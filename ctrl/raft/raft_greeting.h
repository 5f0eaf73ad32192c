/*
 * How the caller opens a Raft connection. No I/O; any thread.
 *
 * The head is "SCARRAFT", u8 its form, u8 whether the caller has a key, u16 port and u32 IP of its
 * management address, u64 cluster id, u64 node number, and its struct recovery as two u64. In form
 * 2 its version follows. Form 1 is the first release's, which refuses any other.
 */
#pragma once

#include "ctrl/raft/home.h"

#define RAFT_GREETING_HEAD_SIZE 48
#define RAFT_GREETING_SIZE (RAFT_GREETING_HEAD_SIZE + VERSION_SIZE)

struct raft_greeting {
    bool keyed;
    struct address address;
    uint64_t cluster_id;
    uint64_t node; /* from 1 */
    struct recovery recovery;
    struct version version;
};

void raft_greeting_put(uint8_t *at, const struct raft_greeting *greeting);

/* The size of the greeting that has this head. */
size_t raft_greeting_size(const uint8_t *head);

/* Reads that many bytes. Returns NULL if the two nodes may go on, and otherwise why not. */
const char *raft_greeting_take(const uint8_t *bytes, const struct raft_greeting *own,
                               struct raft_greeting *theirs, char text[VERSION_REFUSAL_SIZE]);
