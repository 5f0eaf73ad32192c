/* The endpoint: where packets come in, are sorted or dropped, and go out. */
#include "base/invariant.h"
#include "base/units.h"
#include "dataplane/rpc/state.h"

#define BUCKET_BITS_MIN 8U
#define BUCKET_BITS_MAX 16U

static unsigned choose_packet_size(unsigned wanted)
{
    if (wanted == 0)
        return RPC_PACKET_DEFAULT;
    return MIN(MAX(wanted, PACKET_SIZE_MIN), RPC_PACKET_MAX);
}

struct rpc *rpc_create(const struct rpc_config *config, const struct rpc_host *host)
{
    unsigned bucket_bits = BUCKET_BITS_MIN;
    struct rpc *rpc;
    size_t size;

    while (bucket_bits < BUCKET_BITS_MAX && 1U << bucket_bits < config->accept_max)
        bucket_bits++;
    size = sizeof(*rpc) + (sizeof(rpc->buckets[0]) << bucket_bits);
    rpc = host->allocate(host->context, size);
    if (rpc == NULL)
        return NULL;
    memset(rpc, 0, size);
    rpc->config = *config;
    rpc->config.packet_size = choose_packet_size(config->packet_size);
    rpc->host = *host;
    rpc->bucket_bits = bucket_bits;
    TAILQ_INIT(&rpc->ready);
    TAILQ_INIT(&rpc->accepted);
    rpc_pool_init(&rpc->paired_pool, MAX(rpc->config.packet_size, RPC_PACKET_DEFAULT));
    rpc_pool_init(&rpc->client_pool, RPC_PACKET_DEFAULT);
    rpc_auth_init(rpc, &config->key);
    rpc_quota_init(rpc);
    return rpc;
}

void rpc_destroy(struct rpc *rpc)
{
    if (rpc == NULL)
        return;
    rpc_links_destroy(rpc);
    rpc_pool_destroy(rpc, &rpc->paired_pool);
    rpc_pool_destroy(rpc, &rpc->client_pool);
    rpc_release(rpc, rpc->timers);
    rpc_release(rpc, rpc);
}

const struct rpc_counters *rpc_counters(const struct rpc *rpc)
{
    return &rpc->counters;
}

void rpc_transmit(struct rpc *rpc, struct address to, struct packet *packet)
{
    uint8_t buffer[RPC_PACKET_MAX];
    size_t size;

    packet->version = RPC_VERSION;
    if (packet->type < PACKET_ACK || packet->key->flags == 0)
        packet->cluster = rpc->config.cluster_id;
    packet->stamp_us = (uint32_t)(rpc->now_ns / NS_PER_US);
    size = rpc_packet_seal(buffer, packet);
    rpc->counters.packets_sent++;
    rpc->counters.bytes_sent += size;
    rpc->host.transmit(rpc->host.context, to, buffer, size);
}

/* No packet is smaller than these, so they are safe answers to an unverified address. */
void rpc_transmit_bare(struct rpc *rpc, struct address to, enum packet_type type, uint64_t id,
                       const struct packet_key *key)
{
    rpc_transmit(rpc, to, &(struct packet){.type = type, .link = id, .key = key});
}

void rpc_send_datagram(struct rpc *rpc, struct address to, const uint8_t *data, size_t size)
{
    struct packet_key key = rpc_auth_datagram_key(rpc, rpc->config.address, to);
    struct packet packet = {
        .type = PACKET_DATAGRAM,
        .payload = data,
        .payload_size = size,
        .key = &key,
    };

    if (size <= RPC_DATAGRAM_MAX)
        rpc_transmit(rpc, to, &packet);
    else
        rpc->counters.dropped_oversized++;
}

/* Whether an end that keeps to the protocol could have sent this on the link. */
static bool is_possible(const struct rpc_link *link, const struct packet *packet)
{
    return packet->ack <= link->sender.next &&
           packet->sequence < link->receiver.expected + link->receiver.window;
}

static void receive_on_link(struct rpc_link *link, const struct packet *packet)
{
    struct rpc *rpc = link->rpc;

    /* The server would not use the link had it not accepted it. */
    if (link->state == LINK_CONNECT)
        rpc_handshake_finish(link);
    if (link->state != LINK_OPEN)
        return;
    if (link->kind == LINK_ACCEPTED) {
        TAILQ_REMOVE(&rpc->accepted, link, accepted_entry);
        TAILQ_INSERT_TAIL(&rpc->accepted, link, accepted_entry);
    }
    rpc_link_wake(link);
    rpc_sender_take_ack(link, packet);
    if (packet->type != PACKET_ACK)
        rpc_receiver_take_data(link, packet);
}

static void receive_stream(struct rpc *rpc, struct address from, const struct packet *packet)
{
    bool paired = packet->flags & PACKET_PAIRED;
    struct rpc_link *link = rpc_link_find(rpc, paired, from, packet->link);

    if (link == NULL) {
        rpc->counters.dropped_no_link++;
        /* A peer may simply have paired first. */
        if (!paired)
            rpc_auth_reset(rpc, from, packet);
    } else if (packet->payload_size > link->pool->payload_max) {
        rpc->counters.dropped_oversized++;
    } else if (!is_possible(link, packet)) {
        rpc->counters.dropped_malformed++;
    } else {
        receive_on_link(link, packet);
    }
}

/* A client need not know the cluster's id until it is challenged. */
static bool is_foreign(const struct rpc *rpc, const struct packet *packet)
{
    if (packet->type == PACKET_HELLO && packet->cluster == 0)
        return false;
    if (packet->type == PACKET_REFUSE && packet->payload_size > 0)
        return false;
    if (packet->type == PACKET_CHALLENGE && rpc->config.cluster_id == 0)
        return false;
    return packet->cluster != rpc->config.cluster_id;
}

static void dispatch(struct rpc *rpc, struct address from, const struct packet *packet)
{
    if (is_foreign(rpc, packet)) {
        rpc->counters.dropped_foreign++;
        rpc_handshake_mismatch(rpc, from, packet);
    } else if (packet->type >= PACKET_ACK) {
        receive_stream(rpc, from, packet);
    } else if (packet->type != PACKET_DATAGRAM) {
        rpc_handshake_receive(rpc, from, packet);
    } else if (rpc->host.datagram != NULL) {
        rpc->host.datagram(rpc->host.context, from, packet->payload, packet->payload_size);
    }
}

static void receive_one(struct rpc *rpc, const struct rpc_packet *raw)
{
    struct packet packet;

    switch (rpc_packet_check(raw->data, raw->size, &packet)) {
    case PACKET_GOOD:
        if (rpc_auth_admit(rpc, raw, &packet))
            dispatch(rpc, raw->from, &packet);
        break;
    case PACKET_TRUNCATED:
        rpc->counters.dropped_truncated++;
        break;
    case PACKET_OVERSIZED:
        rpc->counters.dropped_oversized++;
        break;
    case PACKET_CORRUPT:
        rpc->counters.dropped_checksum++;
        break;
    case PACKET_MALFORMED:
        rpc->counters.dropped_malformed++;
        break;
    case PACKET_OTHER_VERSION:
        rpc->counters.dropped_version++;
        rpc_handshake_mismatch(rpc, raw->from, &packet);
        break;
    }
}

static void begin_work(struct rpc *rpc, uint64_t now_ns)
{
    assert(!rpc->busy);
    rpc->busy = true;
    rpc->now_ns = MAX(rpc->now_ns, now_ns);
}

static void end_work(struct rpc *rpc)
{
    rpc->busy = false;
    rpc_links_reap(rpc);
}

/* A peer's messages are handled several packets at a time, so that more of their lookups overlap.
 */
static bool may_join_delivery(const struct delivery *delivery, const struct rpc_packet *packet)
{
    const struct rpc_link *link = delivery->link;

    return delivery->count > 0 && link->kind == LINK_PAIRED &&
           link->address.ip == packet->from.ip && link->address.port == packet->from.port;
}

void rpc_receive(struct rpc *rpc, const struct rpc_packet *packets, unsigned count, uint64_t now_ns)
{
    begin_work(rpc, now_ns);
    rpc->counters.packets_received += count;
    for (unsigned i = 0; i < count; i++) {
        receive_one(rpc, &packets[i]);
        if (i + 1 < count && may_join_delivery(&rpc->delivery, &packets[i + 1]))
            continue;
        rpc_receiver_hand_over(rpc);
        rpc_links_reap(rpc);
    }
    end_work(rpc);
}

/* Any step may close the link. Data goes before the acknowledgement, which can then ride on it. */
static void serve(struct rpc_link *link)
{
    if (link->state == LINK_HELLO || link->state == LINK_CONNECT)
        rpc_handshake_flush(link);
    rpc_receiver_resume(link);
    if (link->state == LINK_OPEN)
        rpc_sender_flush(link);
    if (link->state == LINK_OPEN)
        rpc_receiver_flush(link);
    if (link->state != LINK_CLOSED)
        rpc_timer_set(link, MIN(rpc_sender_due_ns(link), rpc_receiver_due_ns(link)));
}

void rpc_flush(struct rpc *rpc, uint64_t now_ns)
{
    begin_work(rpc, now_ns);
    while (rpc->timer_count > 0 && rpc->timers[1].due_ns <= rpc->now_ns) {
        struct rpc_link *link = rpc->timers[1].link;

        rpc_timer_set(link, RPC_NEVER);
        rpc_link_wake(link);
    }
    rpc_quota_enforce(rpc);
    while (!TAILQ_EMPTY(&rpc->ready)) {
        struct rpc_link *link = TAILQ_FIRST(&rpc->ready);

        TAILQ_REMOVE(&rpc->ready, link, ready_entry);
        link->ready = false;
        serve(link);
    }
    end_work(rpc);
}

/* A link that owes an acknowledgement is ready or has a timer. */
void rpc_hasten_acks(struct rpc *rpc)
{
    struct rpc_link *link;

    for (unsigned i = 1; i <= rpc->timer_count; i++) {
        if (rpc->timers[i].link->receiver.ack_due_ns != RPC_NEVER)
            rpc_link_wake(rpc->timers[i].link);
    }
    TAILQ_FOREACH (link, &rpc->ready, ready_entry) {
        if (link->receiver.ack_due_ns != RPC_NEVER)
            link->receiver.ack_due_ns = 0;
    }
}

uint64_t rpc_deadline_ns(const struct rpc *rpc)
{
    if (!TAILQ_EMPTY(&rpc->ready))
        return 0;
    return MIN(rpc->timer_count > 0 ? rpc->timers[1].due_ns : RPC_NEVER, rpc->quota.shed_ns);
}
