/*
 * What a link has learnt about the network: its round trip, and how many packets it carries.
 * Part of a link, and owned by the same thread.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "base/units.h"

/* How long an acknowledgement waits for a packet to ride on. Timeouts allow for it. */
#define ACK_DELAY_NS NS_PER_MS

struct path {
    uint64_t round_trip_ns; /* smoothed; 0 until measured */
    uint64_t deviation_ns;
    uint64_t last_sample_ns;
    uint64_t sampled_at_ns;
    unsigned samples;

    unsigned window;    /* packets that may be in flight */
    unsigned threshold; /* below it, the window doubles each round trip */
    unsigned credit;    /* packets acknowledged towards the next increase */
};

void rpc_path_init(struct path *path);

/* A packet sent at sent_ns was answered now, after the other end had sat on it for delay_ns. */
void rpc_path_measure(struct path *path, uint64_t sent_ns, uint64_t delay_ns, uint64_t now_ns);

/* How long to wait for an answer when `backoff` waits in a row have been in vain. */
uint64_t rpc_path_timeout_ns(const struct path *path, unsigned backoff, uint64_t ceiling_ns);

/* By how much one packet may overtake another before the other counts as lost. */
uint64_t rpc_path_reordering_ns(const struct path *path);

void rpc_path_grow(struct path *path, unsigned acknowledged);
void rpc_path_shrink(struct path *path, unsigned lost);
