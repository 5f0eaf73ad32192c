/*
 * The seam between libscar and the world: packets, time and randomness. Not installed.
 *
 * scar_connect() attaches kernel sockets. A DPDK port or a simulator attaches its own transport
 * instead, and then uses the client as usual. Only the client's thread calls the transport.
 */
#pragma once

#include "client/scar.h"
#include "client/wire/wire.h"
#include "dataplane/rpc/rpc.h"

#define TRANSPORT_BURST 32
#define TRANSPORT_SEEDS_MAX WIRE_NODES_MAX
#define TRANSPORT_ERROR_MAX 256

struct transport {
    void *context;
    uint64_t seed; /* unique to this client: its identity and all its choices come from it */
    int fd;        /* for scar_fd(), or -1 */
    uint64_t (*now_ns)(void *context);
    /* Copies a UDP payload of at most RPC_PACKET_DEFAULT bytes, and may lose it. */
    void (*send)(void *context, struct address to, const uint8_t *data, size_t size);
    /* Optional: puts on the wire what send() has gathered. */
    void (*flush)(void *context);
    /* Gives up to TRANSPORT_BURST packets without waiting. They last until the next call. */
    unsigned (*receive)(void *context, struct rpc_packet *packets);
    /*
     * Returns once a packet or that time has come, or earlier; false if a signal came. Without it
     * only the pipelined forms work, and scar_poll() never waits.
     */
    bool (*wait)(void *context, uint64_t until_ns);
    /*
     * Optional: in the child of a fork, takes a new address and seed, and drops what send() has
     * gathered. False, with errno set, if it cannot.
     */
    bool (*reopen)(struct transport *transport);
    /* Optional: called by scar_close(). */
    void (*close)(void *context);
};

/*
 * Takes the place of scar_connect() on a new client, and copies its arguments. It does not wait:
 * requests may follow at once, and go out when some seed has sent the map. admin_connect() waits.
 */
enum scar_status transport_attach(struct scar_client *client, const struct transport *transport,
                                  const struct address *seeds, unsigned seed_count);

/* As scar_set_key_file(). transport_attach() uses no key unless one of the two has set it. */
void transport_set_key(struct scar_client *client, const struct rpc_key *key);

/* When scar_poll() next has work if no packet comes first: perhaps the past, or RPC_NEVER. */
uint64_t transport_deadline_ns(const struct scar_client *client);

/*
 * Resolves scar_connect()'s `cluster`, NULL included, into up to TRANSPORT_SEEDS_MAX addresses.
 * Returns how many, or 0 with the cause in `error`, which holds TRANSPORT_ERROR_MAX bytes.
 */
unsigned transport_resolve(const char *cluster, struct address *seeds, char *error);

/* Opens a kernel UDP socket. Returns false, with errno set, if it cannot. */
bool transport_open_socket(struct transport *transport);
