/*
 * Which key signs a packet, and whether a signed one may come in.
 *
 * A packet's key is derived from a role's secret, the cluster, the link's id, and the addresses of
 * its sender and receiver, in that order. So it is good on one link, one way. The derivation needs
 * no state, and so a server can check a packet of a link that it has forgotten, and sign the RESET.
 *
 * Within a link, each packet of the stream has a number that is accepted once. The handshake's
 * packets need none: repeating one changes nothing.
 */
#include <sodium/crypto_shorthash_siphash24.h>

#include "dataplane/rpc/state.h"

#define SCOPE_SIZE 29

enum purpose {
    PURPOSE_HELLO = 1,
    PURPOSE_CHALLENGE,
    PURPOSE_LINK,
    PURPOSE_DATAGRAM,
};

struct scope {
    enum rpc_role role;
    enum purpose purpose;
    uint64_t cluster;
    uint64_t id;
    struct address from;
    struct address to;
};

void rpc_auth_init(struct rpc *rpc, const struct rpc_key *key)
{
    uint8_t seed[sizeof(rpc->config.seed)];
    uint8_t secret[PACKET_KEY_SIZE] = {0};

    for (enum rpc_role role = key->role; role != RPC_ROLE_NONE; role--) {
        struct rpc_key derived = rpc_key_derive(key, role);

        rpc_key_expand(&derived, "scar packets", rpc->secrets[role], PACKET_KEY_SIZE);
    }
    if (key->role != RPC_ROLE_NONE)
        rpc_key_expand(key, "scar cookies", secret, sizeof(secret));
    put_u64(seed, rpc->config.seed);
    crypto_shorthash_siphashx24(rpc->cookie_secret, seed, sizeof(seed), secret);
}

static struct packet_key derive(const struct rpc *rpc, struct scope scope)
{
    struct packet_key key = {0};
    uint8_t input[SCOPE_SIZE];
    uint8_t *at = put_u8(input, scope.purpose);

    if (scope.role == RPC_ROLE_NONE)
        return key;
    at = put_u64(put_u64(at, scope.cluster), scope.id);
    at = put_u16(put_u32(at, scope.from.ip), scope.from.port);
    put_u16(put_u32(at, scope.to.ip), scope.to.port);
    crypto_shorthash_siphashx24(key.bytes, input, sizeof(input), rpc->secrets[scope.role]);
    key.flags = PACKET_SIGNED | (scope.role == RPC_ROLE_ADMIN ? PACKET_ADMIN : 0);
    return key;
}

uint64_t rpc_auth_hello_proof(const struct rpc *rpc, enum rpc_role role, uint64_t nonce,
                              struct address server)
{
    struct packet_key key =
        derive(rpc, (struct scope){role, PURPOSE_HELLO, 0, nonce, .to = server});
    struct reader reader = reader_of(key.bytes, sizeof(key.bytes));

    return get_u64(&reader);
}

struct packet_key rpc_auth_challenge_key(const struct rpc *rpc, enum rpc_role role, uint64_t nonce,
                                         struct address server)
{
    return derive(rpc, (struct scope){role, PURPOSE_CHALLENGE, 0, nonce, .from = server});
}

struct packet_key rpc_auth_datagram_key(const struct rpc *rpc, struct address from,
                                        struct address to)
{
    return derive(rpc, (struct scope){rpc->config.key.role, PURPOSE_DATAGRAM,
                                      rpc->config.cluster_id, 0, from, to});
}

static struct packet_key link_key(const struct rpc *rpc, enum rpc_role role, uint64_t id,
                                  struct address from, struct address to)
{
    return derive(rpc, (struct scope){role, PURPOSE_LINK, rpc->config.cluster_id, id, from, to});
}

void rpc_auth_key_link(struct rpc_link *link, struct address self)
{
    link->auth.sending = link_key(link->rpc, link->role, link->id, self, link->address);
    link->auth.receiving = link_key(link->rpc, link->role, link->id, link->address, self);
}

enum rpc_role rpc_auth_role_of(const struct packet *packet)
{
    if (!(packet->flags & PACKET_SIGNED))
        return RPC_ROLE_NONE;
    return packet->flags & PACKET_ADMIN ? RPC_ROLE_ADMIN : RPC_ROLE_CLIENT;
}

void rpc_auth_reset(struct rpc *rpc, struct address from, const struct packet *packet)
{
    struct packet_key key =
        link_key(rpc, rpc_auth_role_of(packet), packet->link, rpc->config.address, from);

    rpc_transmit_bare(rpc, from, PACKET_RESET, packet->link, &key);
}

/* `seen` is a ring of bits. A number that is too old for it counts as seen. */
static bool is_first_sight(struct link_auth *auth, uint64_t number)
{
    uint64_t word = number / 64;
    uint64_t bit = UINT64_C(1) << number % 64;

    if (word + REPLAY_WORDS <= auth->newest_word)
        return false;
    if (word > auth->newest_word) {
        for (uint64_t i = 0; i < MIN(word - auth->newest_word, REPLAY_WORDS); i++)
            auth->seen[(word - i) % REPLAY_WORDS] = 0;
        auth->newest_word = word;
    }
    if (auth->seen[word % REPLAY_WORDS] & bit)
        return false;
    auth->seen[word % REPLAY_WORDS] |= bit;
    return true;
}

/* Whether a server may answer such a packet, though it has no link for it. */
static bool is_from_client(const struct rpc *rpc, const struct packet *packet)
{
    return rpc->config.accept_max > 0 && !(packet->flags & PACKET_PAIRED) &&
           (packet->type == PACKET_CONNECT || packet->type >= PACKET_ACK);
}

/* The counter that a signed packet is dropped under, or NULL if it is good. */
static uint64_t *check_signed(struct rpc *rpc, const struct rpc_packet *raw,
                              const struct packet *packet)
{
    struct rpc_link *link = NULL;
    struct packet_key key;

    if (packet->type != PACKET_DATAGRAM)
        link = rpc_link_find(rpc, packet->flags & PACKET_PAIRED, raw->from, packet->link);
    if (link != NULL)
        key = link->auth.receiving;
    else if (packet->type == PACKET_DATAGRAM && rpc->config.key.role == RPC_ROLE_PEER)
        key = rpc_auth_datagram_key(rpc, raw->from, rpc->config.address);
    else if (is_from_client(rpc, packet))
        key = link_key(rpc, rpc_auth_role_of(packet), packet->link, raw->from, rpc->config.address);
    else
        return &rpc->counters.dropped_no_link;
    if (!rpc_packet_is_signed_by(raw->data, raw->size, &key))
        return &rpc->counters.dropped_unauthenticated;
    if (link != NULL && packet->type >= PACKET_ACK && !is_first_sight(&link->auth, packet->number))
        return &rpc->counters.dropped_replayed;
    return NULL;
}

bool rpc_auth_admit(struct rpc *rpc, const struct rpc_packet *raw, struct packet *packet)
{
    bool keyed = rpc->config.key.role != RPC_ROLE_NONE;
    bool is_signed = packet->flags & PACKET_SIGNED;
    uint64_t *dropped = NULL;

    /* HELLO carries its proof inside, and REFUSE is for ends that share no key. */
    if (keyed && is_signed)
        dropped = check_signed(rpc, raw, packet);
    else if (is_signed || (keyed && packet->type > PACKET_REFUSE))
        dropped = &rpc->counters.dropped_unauthenticated;
    if (dropped != NULL) {
        (*dropped)++;
        return false;
    }
    /* The key has vouched for the cluster. */
    if (is_signed && packet->type >= PACKET_ACK)
        packet->cluster = rpc->config.cluster_id;
    return true;
}
