/*
 * How a client link opens: HELLO, CHALLENGE, CONNECT, ACCEPT.
 *
 * The server numbers its challenges, and keeps nothing until a CONNECT returns the cookie of one.
 * The cookie becomes the link's id. It opens one link at most, so no replay of old packets can
 * deliver a message again.
 */
#include <sodium/crypto_shorthash.h>

#include "dataplane/rpc/state.h"

/* A cookie is good in the period that it was made in, and in the next. */
#define COOKIE_PERIOD_NS (16000 * NS_PER_MS)
#define NONCE_PERIOD UINT64_MAX /* which no clock reaches */

static uint64_t make_cookie(const struct rpc *rpc, struct rpc_address address, uint64_t serial,
                            uint64_t period)
{
    uint8_t key[crypto_shorthash_KEYBYTES] = {0};
    uint8_t hash[crypto_shorthash_BYTES];
    uint8_t input[22];
    uint8_t *at = put_u32(input, address.ip);
    struct reader reader = reader_of(hash, sizeof(hash));

    at = put_u16(at, address.port);
    at = put_u64(at, serial);
    put_u64(at, period);
    put_u64(key, rpc->config.seed);
    crypto_shorthash(hash, input, sizeof(input), key);
    return get_u64(&reader);
}

/*
 * Remembers in bounded space that a closed link's cookie is used up. This also spoils the older
 * unused cookies of its slot, whose clients are reset and say hello again.
 */
void rpc_handshake_spend(struct rpc_link *link)
{
    uint64_t *spent = &link->rpc->spent[link->serial % SPENT_SLOTS];

    *spent = MAX(*spent, link->serial);
}

static bool is_fresh(const struct rpc *rpc, struct rpc_address from, uint64_t serial,
                     uint64_t cookie)
{
    uint64_t period = rpc->now_ns / COOKIE_PERIOD_NS;

    if (serial <= rpc->spent[serial % SPENT_SLOTS])
        return false;
    return cookie == make_cookie(rpc, from, serial, period) ||
           (period > 0 && cookie == make_cookie(rpc, from, serial, period - 1));
}

static void announce(struct rpc_link *link)
{
    const struct rpc_host *host = &link->rpc->host;

    if (host->opened != NULL)
        host->opened(host->context, link);
}

static void on_hello(struct rpc *rpc, struct rpc_address from, const struct packet *hello)
{
    uint64_t serial = ++rpc->serial;
    uint8_t payload[16];
    struct packet challenge = {
        .type = PACKET_CHALLENGE,
        .link = hello->link,
        .echo_us = hello->stamp_us,
        .payload = payload,
        .payload_size = sizeof(payload),
    };

    put_u64(put_u64(payload, serial),
            make_cookie(rpc, from, serial, rpc->now_ns / COOKIE_PERIOD_NS));
    rpc_transmit(rpc, from, &challenge);
}

static void on_connect(struct rpc *rpc, struct rpc_address from, const struct packet *packet)
{
    struct reader reader = reader_of(packet->payload, packet->payload_size);
    uint64_t serial = get_u64(&reader);
    struct rpc_link *link;

    if (!is_fresh(rpc, from, serial, packet->link)) {
        rpc->counters.dropped_no_link++;
        rpc_transmit_bare(rpc, from, PACKET_RESET, packet->link);
        return;
    }
    link = rpc_link_create(rpc, LINK_ACCEPTED, from, packet->link);
    if (link == NULL) {
        rpc->counters.dropped_no_memory++;
        return;
    }
    link->serial = serial;
    rpc->counters.links_accepted++;
    if (rpc->accepted_count > rpc->config.accept_max)
        rpc_link_fail(TAILQ_FIRST(&rpc->accepted), RPC_CLOSED_EVICTED);
    rpc_transmit_bare(rpc, from, PACKET_ACCEPT, link->id);
    announce(link);
}

static uint64_t make_nonce(struct rpc *rpc, struct rpc_address server)
{
    return make_cookie(rpc, server, ++rpc->serial, NONCE_PERIOD);
}

struct rpc_link *rpc_connect(struct rpc *rpc, struct rpc_address server)
{
    struct rpc_link *link = rpc_link_create(rpc, LINK_CONNECTED, server, make_nonce(rpc, server));

    if (link != NULL)
        rpc_link_wake(link);
    return link;
}

static void enter(struct rpc_link *link, enum link_state state)
{
    link->state = state;
    link->sender.waiting = false;
    link->sender.backoff = 0;
    rpc_link_wake(link);
}

static void on_challenge(struct rpc_link *link, const struct packet *packet)
{
    struct reader reader = reader_of(packet->payload, packet->payload_size);

    link->rpc->config.cluster_id = packet->cluster;
    link->serial = get_u64(&reader);
    rpc_link_rename(link, get_u64(&reader));
    rpc_sender_take_echo(link, packet);
    enter(link, LINK_CONNECT);
}

void rpc_handshake_finish(struct rpc_link *link)
{
    rpc_sender_heard(link);
    enter(link, LINK_OPEN);
    announce(link);
}

/*
 * A link that never opened has sent no message, so it can start again. It first sits out its
 * wait, which counts towards its timeout: a server that keeps refusing cannot keep it spinning.
 */
static void on_reset(struct rpc_link *link)
{
    if (link->state == LINK_OPEN) {
        rpc_link_fail(link, RPC_CLOSED_RESET);
        return;
    }
    link->state = LINK_HELLO;
    rpc_link_rename(link, make_nonce(link->rpc, link->address));
}

void rpc_handshake_receive(struct rpc *rpc, struct rpc_address from, const struct packet *packet)
{
    struct rpc_link *link = rpc_link_find(rpc, false, from, packet->link);
    enum link_state state = link != NULL ? link->state : LINK_CLOSED;
    bool listening = rpc->config.accept_max > 0;

    if (packet->type == PACKET_HELLO && listening)
        on_hello(rpc, from, packet);
    else if (packet->type == PACKET_CHALLENGE && state == LINK_HELLO)
        on_challenge(link, packet);
    else if (packet->type == PACKET_CONNECT && listening && link == NULL)
        on_connect(rpc, from, packet);
    else if (packet->type == PACKET_CONNECT && link != NULL && link->kind == LINK_ACCEPTED)
        rpc_transmit_bare(rpc, from, PACKET_ACCEPT, link->id);
    else if (packet->type == PACKET_ACCEPT && state == LINK_CONNECT)
        rpc_handshake_finish(link);
    else if (packet->type == PACKET_RESET && link != NULL)
        on_reset(link);
    else if (link != NULL)
        rpc->counters.duplicates++;
    else
        rpc->counters.dropped_no_link++;
}

/* An intact packet of another version or cluster: tell a client so, or be told. */
void rpc_handshake_mismatch(struct rpc *rpc, struct rpc_address from, const struct packet *packet)
{
    struct rpc_link *link = rpc_link_find(rpc, false, from, packet->link);

    if (packet->type == PACKET_HELLO && rpc->config.accept_max > 0)
        rpc_transmit_bare(rpc, from, PACKET_REFUSE, packet->link);
    else if (link != NULL && link->state == LINK_HELLO)
        rpc_link_fail(link,
                      packet->version != RPC_VERSION ? RPC_CLOSED_VERSION : RPC_CLOSED_FOREIGN);
}

void rpc_handshake_flush(struct rpc_link *link)
{
    uint8_t payload[PACKET_HELLO_SIZE] = {0};
    struct packet packet = {.link = link->id, .payload = payload};

    link->rpc->counters.retransmissions += rpc_sender_expire(link);
    if (link->state == LINK_CLOSED || link->sender.waiting)
        return;
    if (link->state == LINK_HELLO) {
        packet.type = PACKET_HELLO;
        packet.payload_size = PACKET_HELLO_SIZE;
    } else {
        packet.type = PACKET_CONNECT;
        packet.payload_size = (size_t)(put_u64(payload, link->serial) - payload);
    }
    rpc_transmit(link->rpc, link->address, &packet);
    rpc_sender_wait(link);
}
