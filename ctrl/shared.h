/* All that a node's threads share. The first part never changes once the node is made. */
#pragma once

#include "ctrl/mailbox.h"
#include "ctrl/view.h"

struct mailboxes {
    struct mailbox to_lcore;
    struct mailbox to_control;
};

struct shared {
    struct node_config config;
    struct node_host host;
    const struct catalog *catalog;
    uint64_t incarnation;
    struct mailboxes *mail; /* by lcore */

    /* Written by the control thread while no lcore has a NOTE_INSTALL unanswered. */
    struct view offered;

    /* Until when the lcores may answer from the last committed epoch. */
    _Atomic uint64_t lease_until_ns;
};

static inline uint64_t shared_now_ns(const struct shared *shared)
{
    return shared->host.now_ns(shared->host.context);
}

static inline uint64_t earliest(uint64_t a, uint64_t b)
{
    return a < b ? a : b;
}
