/*
 * The cost model: what an lcore's work and a packet's journey take in virtual time.
 * docs/paper.md says where the figures come from.
 */
#pragma once

#include <jansson.h>

#include "tests/sim/world.h"
#include "txn/counters.h"

/* Each cost is in ns, for one rise of the counter that it names. */
#define MODEL_COSTS(X) \
    X(attempts, 100) \
    X(reads_local, 80) \
    X(rows_written, 100) \
    X(messages, 60) \
    X(messages_handled, 120)

#define MODEL_TURN_NS 100    /* one pass of the loop */
#define MODEL_PACKET_NS 1500 /* to send one, and again to receive it */
#define MODEL_WAKE_NS 10000  /* between an lcore and its control thread */

#define MODEL_LINK_GBIT_PER_S 10
#define MODEL_FRAME_OVERHEAD 66 /* bytes on the wire around a UDP payload */
#define MODEL_HANDOVER_NS 1000  /* between two lcores of a node */
#define MODEL_LAN_ROUND_TRIP_NS (50 * NS_PER_US)
#define MODEL_REGIONS 3

/* All the work that these counters stand for. */
uint64_t model_work_ns(const struct txn_counters *counters);

/* One way. On the WAN, node n is in region n % MODEL_REGIONS. */
uint64_t model_latency_ns(bool wan, unsigned from_node, unsigned to_node);

/* How long a UDP payload occupies its sender's link. */
uint64_t model_transmission_ns(size_t size);

json_t *model_json(void);
