/*
 * Keeps recorded heartbeats from counting again, in a cluster with keys. It belongs to lcore 0,
 * through which all heartbeats pass, so that a replay never takes room in a mailbox.
 *
 * A heartbeat travels with an echo of the last one that its sender has had from its receiver. It is
 * fresh if that echo is recent by the receiver's own clock, and if it follows the last heartbeat
 * that was fresh. So each counts once at most, and one that is held back soon counts for nothing.
 */
#pragma once

#include "ctrl/heartbeat.h"

/* Names a heartbeat among those of its node. */
struct beat_id {
    uint64_t incarnation;
    uint64_t sent_ns;
};

struct contact {
    struct beat_id latest; /* to echo; it may be a replay, which proves nothing to its node */
    uint64_t latest_ns;    /* when it came */
    struct beat_id fresh;
    uint64_t fresh_ns;
};

struct heartbeat_filter {
    uint64_t incarnation; /* of this node */
    uint64_t failure_timeout_ns;
    struct contact contacts[WIRE_NODES_MAX];
};

/* Writes the echo that follows a heartbeat to this node. */
void heartbeat_filter_put_echo(const struct heartbeat_filter *filter, unsigned node, uint8_t *at);

/* Notes a heartbeat whose signature is good, and says whether it counts. */
bool heartbeat_filter_admit(struct heartbeat_filter *filter, const struct heartbeat *heartbeat,
                            struct reader echo, uint64_t now_ns);
