#include "ctrl/heartbeat.h"

void heartbeat_put(uint8_t *at, const struct heartbeat *heartbeat)
{
    at = put_u8(at, heartbeat->node);
    at = put_u8(at, heartbeat->standing);
    at = put_u8(at, heartbeat->wants_change);
    at = put_u8(at, heartbeat->copied);
    at = put_u8(at, heartbeat->retiring);
    at = put_u8(at, heartbeat->log_state);
    at = put_u32(at, heartbeat->view);
    at = put_u64(at, heartbeat->fingerprint);
    at = put_u64(at, heartbeat->founders);
    at = put_u64(at, heartbeat->incarnation);
    at = put_u64(at, heartbeat->log_id);
    at = put_u64(at, heartbeat->sent_ns);
    at = put_u64(at, heartbeat->hears);
    at = put_u64(at, heartbeat->grant_ns);
    at = put_u64(at, heartbeat->grant_incarnation);
    at = put_u64(at, heartbeat->report.prepared_through);
    at = put_u64(at, heartbeat->report.open_epoch);
    at = put_u64(at, heartbeat->report.durable);
    at = put_u64(at, heartbeat->report.acknowledged);
    at = put_u64(at, heartbeat->report.max_ts);
    at = put_u8(at, heartbeat->report.epoch_flags);
    for (unsigned i = 0; i < NODE_GOSSIP_WORDS; i++)
        at = put_u64(at, heartbeat->gossip[i]);
    version_put(at + HEARTBEAT_ECHO_SIZE, &heartbeat->version);
}

bool heartbeat_get(const uint8_t *data, size_t size, struct heartbeat *heartbeat)
{
    struct reader reader = reader_of(data, size);

    heartbeat->node = get_u8(&reader);
    heartbeat->standing = get_u8(&reader);
    heartbeat->wants_change = get_u8(&reader);
    heartbeat->copied = get_u8(&reader);
    heartbeat->retiring = get_u8(&reader);
    heartbeat->log_state = get_u8(&reader);
    heartbeat->view = get_u32(&reader);
    heartbeat->fingerprint = get_u64(&reader);
    heartbeat->founders = get_u64(&reader);
    heartbeat->incarnation = get_u64(&reader);
    heartbeat->log_id = get_u64(&reader);
    heartbeat->sent_ns = get_u64(&reader);
    heartbeat->hears = get_u64(&reader);
    heartbeat->grant_ns = get_u64(&reader);
    heartbeat->grant_incarnation = get_u64(&reader);
    heartbeat->report.prepared_through = get_u64(&reader);
    heartbeat->report.open_epoch = get_u64(&reader);
    heartbeat->report.durable = get_u64(&reader);
    heartbeat->report.acknowledged = get_u64(&reader);
    heartbeat->report.max_ts = get_u64(&reader);
    heartbeat->report.epoch_flags = get_u8(&reader);
    for (unsigned i = 0; i < NODE_GOSSIP_WORDS; i++)
        heartbeat->gossip[i] = get_u64(&reader);
    get_bytes(&reader, HEARTBEAT_ECHO_SIZE);
    heartbeat->version = reader.left > 0 ? version_get(&reader) : version_of_first_release;
    return !reader.failed && heartbeat->node < WIRE_NODES_MAX &&
           (heartbeat->standing < STANDING_COUNT ||
            !versions_meet(&heartbeat->version, &version_of_this_build));
}

void report_merge(struct report *into, const struct report *report)
{
    if (into->prepared_through > report->prepared_through)
        into->prepared_through = report->prepared_through;
    if (into->open_epoch < report->open_epoch)
        into->open_epoch = report->open_epoch;
    if (into->durable > report->durable)
        into->durable = report->durable;
    if (into->acknowledged < report->acknowledged)
        into->acknowledged = report->acknowledged;
    if (into->max_ts < report->max_ts)
        into->max_ts = report->max_ts;
    into->epoch_flags |= report->epoch_flags;
}
