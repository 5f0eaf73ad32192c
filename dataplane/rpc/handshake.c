/*
 * How a client link opens: HELLO, CHALLENGE, CONNECT, ACCEPT.
 *
 * The server numbers its challenges, and keeps nothing until a CONNECT returns the cookie of one.
 * The cookie becomes the link's id. It opens one link at most, so no replay of old packets can
 * deliver a message again.
 *
 * With keys, the signed CHALLENGE ties the cookie to the client's nonce, and the link's keys follow
 * from the cookie. So each end knows that the other is there now, and holds the key.
 */
#include <sodium/crypto_shorthash.h>

#include "base/units.h"
#include "dataplane/rpc/state.h"

/* A cookie is good in the period that it was made in, and in the next. */
#define COOKIE_PERIOD_NS (16000 * NS_PER_MS)
#define NONCE_PERIOD UINT64_MAX /* which no clock reaches */

static uint64_t make_cookie(const struct rpc *rpc, struct address address, enum rpc_role role,
                            uint64_t serial, uint64_t period)
{
    uint8_t hash[crypto_shorthash_BYTES];
    uint8_t input[23];
    uint8_t *at = put_u32(input, address.ip);
    struct reader reader = reader_of(hash, sizeof(hash));

    at = put_u16(at, address.port);
    at = put_u8(at, role);
    at = put_u64(at, serial);
    put_u64(at, period);
    crypto_shorthash(hash, input, sizeof(input), rpc->cookie_secret);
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

static bool is_fresh(const struct rpc *rpc, struct address from, enum rpc_role role,
                     uint64_t serial, uint64_t cookie)
{
    uint64_t period = rpc->now_ns / COOKIE_PERIOD_NS;

    if (serial <= rpc->spent[serial % SPENT_SLOTS])
        return false;
    return cookie == make_cookie(rpc, from, role, serial, period) ||
           (period > 0 && cookie == make_cookie(rpc, from, role, serial, period - 1));
}

static void announce(struct rpc_link *link)
{
    const struct rpc_host *host = &link->rpc->host;

    if (host->opened != NULL)
        host->opened(host->context, link);
}

/* Returns 0 if the HELLO may be answered. */
static enum packet_refusal check_proof(const struct rpc *rpc, const struct packet *hello,
                                       enum rpc_role role, uint64_t proof)
{
    if (rpc->config.key.role == RPC_ROLE_NONE)
        return role == RPC_ROLE_NONE ? 0 : REFUSAL_KEY_UNWANTED;
    if (role == RPC_ROLE_NONE)
        return REFUSAL_KEY_MISSING;
    if (role > RPC_ROLE_ADMIN ||
        proof != rpc_auth_hello_proof(rpc, role, hello->link, rpc->config.address))
        return REFUSAL_KEY_WRONG;
    return 0;
}

static void challenge(struct rpc *rpc, struct address from, const struct packet *hello,
                      enum rpc_role role)
{
    struct packet_key key = rpc_auth_challenge_key(rpc, role, hello->link, rpc->config.address);
    uint64_t serial = ++rpc->serial;
    uint8_t payload[PACKET_CHALLENGE_SIZE];
    uint8_t *at = put_u64(payload, serial);
    struct packet packet = {
        .type = PACKET_CHALLENGE,
        .key = &key,
        .link = hello->link,
        .echo_us = hello->stamp_us,
        .payload = payload,
        .payload_size = sizeof(payload),
    };

    at = put_u64(at, make_cookie(rpc, from, role, serial, rpc->now_ns / COOKIE_PERIOD_NS));
    put_u16(put_u32(at, from.ip), from.port);
    rpc_transmit(rpc, from, &packet);
}

static void on_hello(struct rpc *rpc, struct address from, const struct packet *hello)
{
    struct reader reader = reader_of(hello->payload, hello->payload_size);
    enum rpc_role role = get_u8(&reader);
    uint8_t refusal = check_proof(rpc, hello, role, get_u64(&reader));
    struct packet refuse = {
        .type = PACKET_REFUSE,
        .link = hello->link,
        .payload = &refusal,
        .payload_size = sizeof(refusal),
    };

    if (refusal == 0) {
        challenge(rpc, from, hello, role);
        return;
    }
    rpc->counters.dropped_unauthenticated++;
    rpc_transmit(rpc, from, &refuse);
}

static void on_refuse(struct rpc_link *link, const struct packet *packet)
{
    if (packet->payload[0] == REFUSAL_KEY_MISSING)
        rpc_link_fail(link, RPC_CLOSED_KEY_MISSING);
    else if (packet->payload[0] == REFUSAL_KEY_UNWANTED)
        rpc_link_fail(link, RPC_CLOSED_KEY_UNWANTED);
    else
        rpc_link_fail(link, RPC_CLOSED_KEY_WRONG);
}

static void on_connect(struct rpc *rpc, struct address from, const struct packet *packet)
{
    struct reader reader = reader_of(packet->payload, packet->payload_size);
    uint64_t serial = get_u64(&reader);
    enum rpc_role role = rpc_auth_role_of(packet);
    struct rpc_link *link;

    if (!is_fresh(rpc, from, role, serial, packet->link)) {
        rpc->counters.dropped_no_link++;
        rpc_auth_reset(rpc, from, packet);
        return;
    }
    link = rpc_link_create(rpc, LINK_ACCEPTED, from, packet->link);
    if (link == NULL) {
        rpc->counters.dropped_no_memory++;
        return;
    }
    link->serial = serial;
    link->role = role;
    rpc_auth_key_link(link, rpc->config.address);
    rpc->counters.links_accepted++;
    rpc_quota_evict(rpc);
    rpc_transmit_bare(rpc, from, PACKET_ACCEPT, link->id, &link->auth.sending);
    announce(link);
}

static void begin_hello(struct rpc_link *link)
{
    struct rpc *rpc = link->rpc;

    link->state = LINK_HELLO;
    rpc_link_rename(link, make_cookie(rpc, link->address, link->role, ++rpc->serial, NONCE_PERIOD));
    link->auth.receiving = rpc_auth_challenge_key(rpc, link->role, link->id, link->address);
}

struct rpc_link *rpc_connect(struct rpc *rpc, struct address server)
{
    struct rpc_link *link = rpc_link_create(rpc, LINK_CONNECTED, server, 0);

    if (link == NULL)
        return NULL;
    begin_hello(link);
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
    struct address self; /* as the server sees it, perhaps through a NAT */

    link->rpc->config.cluster_id = packet->cluster;
    link->serial = get_u64(&reader);
    rpc_link_rename(link, get_u64(&reader));
    self.ip = get_u32(&reader);
    self.port = get_u16(&reader);
    rpc_auth_key_link(link, self);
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
    if (link->state == LINK_OPEN)
        rpc_link_fail(link, RPC_CLOSED_RESET);
    else
        begin_hello(link);
}

void rpc_handshake_receive(struct rpc *rpc, struct address from, const struct packet *packet)
{
    struct rpc_link *link = rpc_link_find(rpc, false, from, packet->link);
    enum link_state state = link != NULL ? link->state : LINK_CLOSED;
    bool listening = rpc->config.accept_max > 0;

    if (packet->type == PACKET_HELLO && listening)
        on_hello(rpc, from, packet);
    else if (packet->type == PACKET_REFUSE && packet->payload_size > 0 && state == LINK_HELLO)
        on_refuse(link, packet);
    else if (packet->type == PACKET_CHALLENGE && state == LINK_HELLO)
        on_challenge(link, packet);
    else if (packet->type == PACKET_CONNECT && listening && link == NULL)
        on_connect(rpc, from, packet);
    else if (packet->type == PACKET_CONNECT && link != NULL && link->kind == LINK_ACCEPTED)
        rpc_transmit_bare(rpc, from, PACKET_ACCEPT, link->id, &link->auth.sending);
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
void rpc_handshake_mismatch(struct rpc *rpc, struct address from, const struct packet *packet)
{
    struct rpc_link *link = rpc_link_find(rpc, false, from, packet->link);

    if (packet->type == PACKET_HELLO && rpc->config.accept_max > 0)
        rpc_transmit_bare(rpc, from, PACKET_REFUSE, packet->link, NULL);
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
        put_u64(put_u8(payload, link->role),
                rpc_auth_hello_proof(link->rpc, link->role, link->id, link->address));
    } else {
        packet.key = &link->auth.sending;
        packet.type = PACKET_CONNECT;
        packet.payload_size = (size_t)(put_u64(payload, link->serial) - payload);
    }
    rpc_transmit(link->rpc, link->address, &packet);
    rpc_sender_wait(link);
}
