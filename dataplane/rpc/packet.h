/*
 * The RPC's packet: a header, a payload and a checksum or signature, as docs/protocol.md lays them
 * out. Every packet is sealed and checked here and nowhere else. No state; any thread.
 */
#pragma once

#include "dataplane/rpc/rpc.h"

#define PACKET_MAGIC 0x4353 /* "SC" */
#define PACKET_HEADER_SIZE 51
#define PACKET_CHECKSUM_SIZE 8
#define PACKET_OVERHEAD (PACKET_HEADER_SIZE + PACKET_CHECKSUM_SIZE)
#define PACKET_SIZE_MIN 128
#define PACKET_KEY_SIZE 16

#define PACKET_CHALLENGE_SIZE 22
#define PACKET_HELLO_SIZE PACKET_CHALLENGE_SIZE /* padded, so that its answer is no larger */
#define PACKET_TOTAL_SIZE 4                     /* the message's size, which opens a FIRST */
#define PACKET_WINDOW_MAX 1024                  /* packets */
#define PACKET_NO_ECHO 0xffff                   /* as delay_us */
#define PACKET_SHORT_LENGTH 128                 /* a message below this has a one-byte length */

enum packet_type {
    PACKET_HELLO = 1,
    PACKET_REFUSE,
    PACKET_CHALLENGE,
    PACKET_CONNECT,
    PACKET_ACCEPT,
    PACKET_RESET,
    PACKET_DATAGRAM,
    PACKET_ACK,   /* a bit for each packet held, from `ack` on */
    PACKET_BATCH, /* whole messages */
    PACKET_FIRST, /* the first slice of a message */
    PACKET_SLICE, /* a later one */
    PACKET_TYPES,
};

#define PACKET_PAIRED 1U  /* `link` is a session number */
#define PACKET_URGENT 2U  /* acknowledge without delay */
#define PACKET_HOLDING 4U /* packets past `ack` have arrived, and only an ACK says which */
#define PACKET_SIGNED 8U  /* a MAC stands in place of the checksum */
#define PACKET_ADMIN 16U  /* and its key follows from the admin's */

/* Why a HELLO of the right version and cluster is refused. */
enum packet_refusal {
    REFUSAL_KEY_MISSING = 1,
    REFUSAL_KEY_WRONG,
    REFUSAL_KEY_UNWANTED,
};

struct packet_key {
    uint8_t bytes[PACKET_KEY_SIZE];
    uint8_t flags; /* of the packets that it signs; 0 if there is no key */
};

struct packet {
    const uint8_t *payload;
    size_t payload_size;
    const struct packet_key *key; /* to sign it with; may be NULL */
    union {
        uint64_t cluster;
        uint64_t number; /* in a signed ACK or data packet: how many its sender has sent before */
    };
    uint64_t link;
    uint64_t sequence;
    uint64_t ack;      /* every packet before this one has been delivered */
    uint32_t stamp_us; /* the sender's clock */
    uint32_t echo_us;  /* the stamp of the last data packet to arrive */
    uint16_t delay_us; /* how long ago that was */
    uint16_t window;   /* how many packets may be sent, from `ack` on */
    uint8_t version;
    uint8_t type;
    uint8_t flags;
};

enum packet_verdict {
    PACKET_GOOD,
    PACKET_TRUNCATED,
    PACKET_OVERSIZED,
    PACKET_CORRUPT,
    PACKET_MALFORMED,
    PACKET_OTHER_VERSION, /* intact, with `type` and `link` decoded */
};

/* Returns the packet's size. The buffer holds the payload and PACKET_OVERHEAD. */
size_t rpc_packet_seal(uint8_t *buffer, const struct packet *packet);

/*
 * The payload points into the data, and its size is right for the type. A good packet that is
 * PACKET_SIGNED means nothing until rpc_packet_is_signed_by() has passed it.
 */
enum packet_verdict rpc_packet_check(const uint8_t *data, size_t size, struct packet *packet);
bool rpc_packet_is_signed_by(const uint8_t *data, size_t size, const struct packet_key *key);
