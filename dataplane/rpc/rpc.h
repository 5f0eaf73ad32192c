/*
 * The RPC: reliable, ordered, batched messages over UDP payloads.
 *
 * An endpoint belongs to one thread and does no I/O: it is handed packets, time and memory, and
 * hands packets back. A link delivers each message once and in order, or closes. Messages to one
 * link share packets, large ones are split, and acknowledgements ride along.
 *
 * Links come about in two ways. Two lcores each call rpc_pair() with a session number they
 * already agree on. A client calls rpc_connect(), and proves that it owns its address before the
 * server spends memory on it. No delayed or duplicated packet can bring a closed link back.
 *
 * An endpoint with a key signs its packets, and drops those that are forged or replayed. Datagrams
 * are the exception: a replayed one is delivered again, so its content must show that it is fresh.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "base/address.h"
#include "base/codec.h"
#include "dataplane/rpc/key.h"

#define RPC_VERSION 1
#define RPC_MESSAGE_MAX (9U << 20)
#define RPC_DATAGRAM_MAX 256
#define RPC_BATCH_MAX 64        /* messages in one call of the handler */
#define RPC_PACKET_DEFAULT 1472 /* the UDP payload of a 1,500-byte IP packet */
#define RPC_PACKET_MAX 8972
#define RPC_NEVER UINT64_MAX

struct rpc;
struct rpc_link;

struct rpc_packet {
    struct address from;
    const uint8_t *data;
    size_t size;
};

struct rpc_message {
    const uint8_t *data;
    size_t size;
};

enum rpc_close_cause {
    RPC_CLOSED_SILENT,       /* the other end did not answer for link_timeout_ns */
    RPC_CLOSED_RESET,        /* the other end does not know this link */
    RPC_CLOSED_EVICTED,      /* an accepted link made room for other clients */
    RPC_CLOSED_BROKEN,       /* the other end sent a stream that does not parse */
    RPC_CLOSED_MEMORY,       /* no memory to reassemble a message on a paired link */
    RPC_CLOSED_VERSION,      /* the server speaks another version of the protocol */
    RPC_CLOSED_FOREIGN,      /* the server belongs to another cluster */
    RPC_CLOSED_KEY_MISSING,  /* the server wants a key, and this end has none */
    RPC_CLOSED_KEY_WRONG,    /* it has another */
    RPC_CLOSED_KEY_UNWANTED, /* it has none, and so cannot prove who it is */
};

/*
 * What an endpoint is handed. The first three functions must not call the endpoint. The others
 * may call anything here but receive, flush and destroy.
 */
struct rpc_host {
    void *context;
    void *(*allocate)(void *context, size_t size); /* 8-byte aligned, or NULL */
    void (*release)(void *context, void *memory);
    /* Copies the packet before it returns, and may lose it. */
    void (*transmit)(void *context, struct address to, const uint8_t *data, size_t size);
    /* The messages are valid during the call only. */
    void (*messages)(void *context, struct rpc_link *link, const struct rpc_message *messages,
                     unsigned count);
    void (*datagram)(void *context, struct address from, const uint8_t *data, size_t size);
    /* Optional: a connected or accepted link became usable. */
    void (*opened)(void *context, struct rpc_link *link);
    /* Only from receive and flush, never for rpc_close(). The link is freed on return. */
    void (*closed)(void *context, struct rpc_link *link, enum rpc_close_cause cause);
};

struct rpc_config {
    uint64_t cluster_id;      /* 0 in a client: adopt that of the first server to answer */
    uint64_t seed;            /* secret and unique to this run of this endpoint */
    unsigned packet_size;     /* on paired links; other links use at most RPC_PACKET_DEFAULT */
    unsigned accept_max;      /* links that clients may open; 0 in a client */
    uint64_t link_timeout_ns; /* of waiting for the other end; 0, or a paired link, for ever */
    size_t client_memory;     /* that accepted links may pin for long; 0 for no limit */
    struct rpc_key key; /* the cluster's in a server, an admin's or client's in a client, or none */
    struct address address; /* a server's own, as the other ends know it */
};

#define RPC_COUNTERS(X) \
    X(packets_sent) \
    X(packets_received) \
    X(bytes_sent) \
    X(retransmissions) \
    X(duplicates) \
    X(links_accepted) \
    X(dropped_truncated) \
    X(dropped_oversized) \
    X(dropped_checksum) \
    X(dropped_version) \
    X(dropped_foreign) \
    X(dropped_malformed) \
    X(dropped_unauthenticated) \
    X(dropped_replayed) \
    X(dropped_no_link) \
    X(dropped_no_memory)

struct rpc_counters {
#define X(name) uint64_t name;
    RPC_COUNTERS(X)
#undef X
};

/* The id of the cluster with this name; never 0. */
uint64_t rpc_cluster_id(const char *name);

struct rpc *rpc_create(const struct rpc_config *config, const struct rpc_host *host);
void rpc_destroy(struct rpc *rpc); /* frees its links, with no packet and no callback */
const struct rpc_counters *rpc_counters(const struct rpc *rpc);

void rpc_receive(struct rpc *rpc, const struct rpc_packet *packets, unsigned count,
                 uint64_t now_ns);

/* Transmits what is queued or due. Costs next to nothing when nothing is. */
void rpc_flush(struct rpc *rpc, uint64_t now_ns);

/*
 * Makes the next rpc_flush() send the acknowledgements that are waiting for a ride. For a thread
 * about to neglect its endpoint, whose peers would otherwise resend and in the end give up.
 */
void rpc_hasten_acks(struct rpc *rpc);

/* When rpc_flush() next has work; at or before the present if it has some now. */
uint64_t rpc_deadline_ns(const struct rpc *rpc);

/* Sends one unreliable message outside any link, at once. */
void rpc_send_datagram(struct rpc *rpc, struct address to, const uint8_t *data, size_t size);

/*
 * Packets with another session number, or that come before this call, change nothing. A session
 * number serves once for each peer. Both functions return NULL if memory is out.
 */
struct rpc_link *rpc_pair(struct rpc *rpc, struct address peer, uint64_t session);
struct rpc_link *rpc_connect(struct rpc *rpc, struct address server);

/* Drops all that is queued. No message of this link is delivered afterwards. */
void rpc_close(struct rpc_link *link);

/*
 * Queues a message of 1 to RPC_MESSAGE_MAX bytes, and returns the space for the caller to fill
 * before the next call on this endpoint. NULL, with nothing queued, if memory is out.
 */
uint8_t *rpc_reserve(struct rpc_link *link, size_t size);

/* Bytes queued or unacknowledged: the measure for back-pressure. */
size_t rpc_backlog(const struct rpc_link *link);

/* What accepted links pin: queued messages, held packets, and room for large messages. */
size_t rpc_client_memory(const struct rpc *rpc);

/* Whether that, or its address's half, is over the limit, and this link's backlog is a cause. */
bool rpc_is_over_quota(const struct rpc_link *link);

/* Of an accepted link and its fellows: the one that pins most, at the address that pins most. */
struct rpc_link *rpc_heaviest_link(struct rpc_link *link);

/*
 * While paused, a link delivers nothing beyond the packet in hand, or a paired link the burst. Its
 * window closes on the sender, who keeps hearing from it and does not time out. Delivery resumes
 * within rpc_flush().
 */
void rpc_pause(struct rpc_link *link, bool paused);

bool rpc_is_open(const struct rpc_link *link);            /* false while connecting */
enum rpc_role rpc_link_role(const struct rpc_link *link); /* RPC_ROLE_NONE without keys */
struct address rpc_link_address(const struct rpc_link *link);
uint64_t rpc_round_trip_ns(const struct rpc_link *link); /* smoothed; 0 until measured */
void rpc_set_user(struct rpc_link *link, void *user);
void *rpc_user(const struct rpc_link *link); /* NULL until set */
