#include "tests/perf/sim/model.h"

#define BITS_PER_BYTE 8

/* North Virginia, Ohio and North California. */
static const unsigned round_trips_ms[MODEL_REGIONS][MODEL_REGIONS] = {
    {0, 11, 61},
    {11, 0, 50},
    {61, 50, 0},
};

uint64_t model_work_ns(const struct txn_counters *counters)
{
    uint64_t work_ns = 0;

#define X(counter, cost_ns) work_ns += counters->counter * (cost_ns);
    MODEL_COSTS(X)
#undef X
    return work_ns;
}

uint64_t model_latency_ns(bool wan, unsigned from_node, unsigned to_node)
{
    unsigned from = from_node % MODEL_REGIONS;
    unsigned to = to_node % MODEL_REGIONS;

    if (from_node == to_node)
        return MODEL_HANDOVER_NS;
    if (wan && from != to)
        return round_trips_ms[from][to] * NS_PER_MS / 2;
    return MODEL_LAN_ROUND_TRIP_NS / 2;
}

uint64_t model_transmission_ns(size_t size)
{
    return (size + MODEL_FRAME_OVERHEAD) * BITS_PER_BYTE / MODEL_LINK_GBIT_PER_S;
}

json_t *model_json(void)
{
    json_t *costs = json_pack("{s:i,s:i}", "packets_sent", MODEL_PACKET_NS, "packets_received",
                              MODEL_PACKET_NS);

#define X(counter, cost_ns) json_object_set_new(costs, #counter, json_integer(cost_ns));
    MODEL_COSTS(X)
#undef X
    return costs;
}
