/*
 * The RPC's private state, and what its files offer one another. All of it belongs to the thread
 * that owns the endpoint.
 *
 * Whatever gives a link work puts it on the ready list. rpc_flush() serves that list, and leaves
 * each link in the timer heap if it awaits anything. An idle link is in neither.
 */
#pragma once

#include <sys/param.h>
#include <sys/queue.h>

#include "base/invariant.h"
#include "dataplane/rpc/packet.h"
#include "dataplane/rpc/path.h"

#define CLIENT_WINDOW 256U /* packets that a client link holds out of order or while paused */
#define POOL_FREE_MAX 256U /* packet buffers kept for reuse */
#define SPENT_SLOTS 256U   /* see rpc_handshake_spend() */
#define SILENCE_STRIKES 4U /* a link_timeout_ns is counted in at least this many waits */
#define ASSEMBLY_BUDGET (4 * (size_t)RPC_MESSAGE_MAX) /* bytes, for all accepted links together */
#define REPLAY_WORDS 32U /* a signed packet may be overtaken by nearly 64 times this many */
#define ORIGIN_BITS 8U

enum segment_state {
    SEGMENT_QUEUED,
    SEGMENT_IN_FLIGHT,
    SEGMENT_LOST,
    SEGMENT_HELD, /* the other end has it, but has not delivered it */
};

/* The payload of one data packet, on its way out or held for delivery. */
struct rpc_segment {
    TAILQ_ENTRY(rpc_segment) entry;
    uint8_t *payload;
    void *block; /* in the last slice of a message: the memory of all its slices */
    uint64_t sequence;
    uint64_t sent_ns;
    uint16_t size;
    uint8_t type;  /* enum packet_type */
    uint8_t state; /* enum segment_state */
    bool resent;
};

TAILQ_HEAD(segment_list, rpc_segment);

/* Segments that are each followed by room for the payload of a packet. */
struct pool {
    struct segment_list free;
    unsigned free_count;
    unsigned payload_max;
};

/* Messages from rpc_reserve() until they are acknowledged. */
struct queue {
    uint8_t *at; /* in the last segment, while it takes more messages; else NULL */
    size_t room;
    struct segment_list segments;
    struct rpc_segment *unsent; /* the first that has never been sent */
    size_t bytes;               /* but for those of a segment that is still open */
    unsigned payload_max;
};

struct sender {
    uint64_t next;         /* the sequence number of `unsent` */
    uint64_t acknowledged; /* that of the first segment */
    uint64_t held_end;     /* one past the last that the other end is known to hold */
    uint64_t recovery_end; /* losses before this have already shrunk the window */
    unsigned peer_window;
    unsigned in_flight;
    unsigned lost;

    bool waiting; /* for an answer, since waiting_since_ns */
    uint64_t waiting_since_ns;
    unsigned backoff;    /* timeouts since the last progress */
    unsigned unanswered; /* timeouts since the last packet */
    uint64_t silence_ns;
    bool overslept; /* this thread has, during the present silence */
};

struct receiver {
    uint64_t expected;
    struct segment_list held; /* in order of sequence */
    unsigned window;
    bool paused;
    bool window_closed; /* as the other end was last told */

    uint8_t *assembly; /* a message of which some slices have arrived */
    size_t assembly_size;
    size_t assembled;
    uint64_t assembly_began_ns;
    uint64_t stall_due_ns;
    unsigned stalls;

    uint64_t ack_due_ns;
    unsigned unacknowledged;
    uint32_t echo_us;
    uint64_t echo_arrived_ns; /* RPC_NEVER before the first data packet */
};

struct link_auth {
    struct packet_key sending;
    struct packet_key receiving;
    uint64_t sent;        /* the number of the next packet */
    uint64_t newest_word; /* of the numbers seen, which are a bit each */
    uint64_t seen[REPLAY_WORDS];
};

/* The accepted links of one IP address. */
struct origin {
    LIST_ENTRY(origin) entry;
    uint32_t ip;
    unsigned links;
    size_t bytes;
    size_t assembly_bytes; /* of those */
};

LIST_HEAD(origin_bucket, origin);

/* All accepted links. */
struct quota {
    size_t bytes;
    size_t bytes_max;
    size_t assembly_bytes;
    size_t links_max;
    uint64_t shed_ns;        /* when an excess of bytes will have lasted too long */
    uint64_t next_search_ns; /* for links that drip */
    struct origin *largest;  /* by links, when it last gained one; or NULL */
    struct origin_bucket origins[1U << ORIGIN_BITS];
};

enum link_kind {
    LINK_PAIRED,
    LINK_CONNECTED,
    LINK_ACCEPTED
};

/* A connected link passes through these in order (handshake.c). Others start out open. */
enum link_state {
    LINK_HELLO,
    LINK_CONNECT,
    LINK_OPEN,
    LINK_CLOSED
};

struct rpc_link {
    struct queue queue;
    struct rpc *rpc;
    void *user;
    enum link_kind kind;
    enum link_state state;
    struct address address;
    uint64_t id;     /* a session number, a nonce during LINK_HELLO, or the server's cookie */
    uint64_t serial; /* of the challenge that gave the cookie */
    struct pool *pool;
    enum rpc_role role;
    struct origin *origin; /* of an accepted link, until it closes; else NULL */
    size_t pinned;         /* bytes, while it has an origin */

    struct sender sender;
    struct receiver receiver;
    struct path path;

    LIST_ENTRY(rpc_link) bucket_entry; /* in the table, or once closed among the dead */
    TAILQ_ENTRY(rpc_link) ready_entry;
    TAILQ_ENTRY(rpc_link) accepted_entry;
    bool ready;
    unsigned timer; /* its place in the heap; 0 if it has none */

    struct link_auth auth;
};

LIST_HEAD(link_bucket, rpc_link);
TAILQ_HEAD(link_list, rpc_link);

/* Messages of one link that are in order, and wait for those of the next packet to join them. */
struct delivery {
    struct rpc_link *link;
    unsigned count;
    struct rpc_message messages[RPC_BATCH_MAX];
};

struct timer {
    uint64_t due_ns;
    struct rpc_link *link;
};

struct rpc {
    struct rpc_config config;
    struct rpc_host host;
    struct rpc_counters counters;
    uint64_t now_ns;

    struct delivery delivery; /* empty unless `busy` */
    struct link_list ready;
    struct timer *timers; /* a binary heap that starts at index 1 */
    unsigned timer_count;
    unsigned timer_capacity; /* more than link_count, so that setting a timer cannot fail */

    struct link_list accepted; /* the least recently heard first */
    unsigned accepted_count;
    unsigned link_count;

    bool busy;               /* within receive or flush, which may be using any link */
    struct link_bucket dead; /* closed meanwhile, and freed when they return */

    struct pool paired_pool;
    struct pool client_pool;

    uint64_t serial; /* of the last challenge or nonce */
    uint64_t spent[SPENT_SLOTS];

    uint8_t cookie_secret[PACKET_KEY_SIZE];
    uint8_t secrets[RPC_ROLES][PACKET_KEY_SIZE]; /* of the roles up to this endpoint's */
    struct quota quota;

    unsigned bucket_bits;
    struct link_bucket buckets[];
};

static inline void *rpc_allocate(const struct rpc *rpc, size_t size)
{
    return rpc->host.allocate(rpc->host.context, size);
}

static inline void rpc_release(const struct rpc *rpc, void *memory)
{
    if (memory != NULL)
        rpc->host.release(rpc->host.context, memory);
}

static inline void rpc_quota_charge(struct rpc_link *link, size_t size)
{
    if (link->origin == NULL)
        return;
    link->pinned += size;
    link->origin->bytes += size;
    link->rpc->quota.bytes += size;
}

static inline void rpc_quota_refund(struct rpc_link *link, size_t size)
{
    rpc_quota_charge(link, -size);
}

/* A share of the link's timeout, or RPC_NEVER if it has none. */
static inline uint64_t rpc_strike_ns(const struct rpc_link *link)
{
    uint64_t timeout_ns = link->rpc->config.link_timeout_ns;

    if (link->kind == LINK_PAIRED || timeout_ns == 0 || timeout_ns == RPC_NEVER)
        return RPC_NEVER;
    return (timeout_ns - 1) / SILENCE_STRIKES + 1;
}

/* endpoint.c. Fills in the version, cluster and stamp. */
void rpc_transmit(struct rpc *rpc, struct address to, struct packet *packet);
void rpc_transmit_bare(struct rpc *rpc, struct address to, enum packet_type type, uint64_t id,
                       const struct packet_key *key);

/* auth.c. For RPC_ROLE_NONE, a key signs nothing and a proof is 0. */
void rpc_auth_init(struct rpc *rpc, const struct rpc_key *key);
bool rpc_auth_admit(struct rpc *rpc, const struct rpc_packet *raw, struct packet *packet);
enum rpc_role rpc_auth_role_of(const struct packet *packet); /* from a client */
uint64_t rpc_auth_hello_proof(const struct rpc *rpc, enum rpc_role role, uint64_t nonce,
                              struct address server);
struct packet_key rpc_auth_challenge_key(const struct rpc *rpc, enum rpc_role role, uint64_t nonce,
                                         struct address server);
struct packet_key rpc_auth_datagram_key(const struct rpc *rpc, struct address from,
                                        struct address to);
void rpc_auth_key_link(struct rpc_link *link, struct address self);
/* Answers a client's packet that has no link. */
void rpc_auth_reset(struct rpc *rpc, struct address from, const struct packet *packet);

/* quota.c. Evicting, enforcing and asking to assemble may close any accepted link. */
void rpc_quota_init(struct rpc *rpc);
bool rpc_quota_join(struct rpc_link *link); /* false if memory is out */
void rpc_quota_leave(struct rpc_link *link);
void rpc_quota_evict(struct rpc *rpc); /* after a link has joined */
void rpc_quota_enforce(struct rpc *rpc);
bool rpc_quota_is_tight(const struct rpc_link *link);
bool rpc_quota_may_assemble(struct rpc_link *link, size_t size);
void rpc_quota_begin_assembly(struct rpc_link *link);
void rpc_quota_end_assembly(struct rpc_link *link);

/* link.c */
struct rpc_link *rpc_link_create(struct rpc *rpc, enum link_kind kind, struct address address,
                                 uint64_t id);
struct rpc_link *rpc_link_find(struct rpc *rpc, bool paired, struct address address, uint64_t id);
void rpc_link_rename(struct rpc_link *link, uint64_t id);
void rpc_link_wake(struct rpc_link *link);
void rpc_link_fail(struct rpc_link *link, enum rpc_close_cause cause);
void rpc_links_reap(struct rpc *rpc);
void rpc_links_destroy(struct rpc *rpc);

/* timers.c */
bool rpc_timers_make_room(struct rpc *rpc);
void rpc_timer_set(struct rpc_link *link, uint64_t due_ns); /* RPC_NEVER cancels it */

/* queue.c */
void rpc_pool_init(struct pool *pool, unsigned packet_size);
void rpc_pool_destroy(struct rpc *rpc, struct pool *pool);
struct rpc_segment *rpc_segment_take(struct rpc_link *link, enum packet_type type);
void rpc_segment_return(struct rpc_link *link, struct rpc_segment *segment);
struct rpc_segment *
rpc_queue_advance(struct queue *queue); /* yields `unsent`, closed to additions */
void rpc_queue_drop_first(struct rpc_link *link);
void rpc_queue_clear(struct rpc_link *link);

/* sender.c */
void rpc_sender_heard(struct rpc_link *link);
uint64_t rpc_sender_take_echo(struct rpc_link *link, const struct packet *packet);
void rpc_sender_take_ack(struct rpc_link *link, const struct packet *packet);
bool rpc_sender_expire(struct rpc_link *link); /* true if a wait ended; may close the link */
void rpc_sender_wait(struct rpc_link *link);
void rpc_sender_flush(struct rpc_link *link);
uint64_t rpc_sender_due_ns(const struct rpc_link *link);

/* receiver.c. The first three call the host, so any link may be closed when they return. */
void rpc_receiver_hand_over(struct rpc *rpc); /* the delivery */
void rpc_receiver_take_data(struct rpc_link *link, const struct packet *packet);
void rpc_receiver_resume(struct rpc_link *link);
void rpc_receiver_transmit(struct rpc_link *link, struct packet *packet); /* adds the ack */
void rpc_receiver_flush(struct rpc_link *link);
uint64_t rpc_receiver_due_ns(const struct rpc_link *link);
void rpc_receiver_clear(struct rpc_link *link);

/* handshake.c */
void rpc_handshake_receive(struct rpc *rpc, struct address from, const struct packet *packet);
void rpc_handshake_mismatch(struct rpc *rpc, struct address from, const struct packet *packet);
void rpc_handshake_finish(struct rpc_link *link);
void rpc_handshake_flush(struct rpc_link *link);
void rpc_handshake_spend(struct rpc_link *link);
