/* The connection to the cluster, through kernel sockets or a DPDK port, with time and signals. */
#pragma once

#include "base/failure.h"
#include "client/admin.h"
#include "client/transport.h"
#include "txn/scar_procedure.h"

/* With no address, the session uses a kernel socket. */
struct port_options {
    const char *address; /* IP[/PREFIX] */
    const char *gateway;
    bool busy;
    char *const *eal_arguments;
    unsigned eal_argument_count;
};

struct session {
    struct scar_client *client;
    struct transport transport;
    struct scar_worker shape; /* the cluster's workers and partitions when the session opened */
    uint64_t nodes;           /* whose lcores are the workers, in order */
    unsigned lcores;
    uint64_t seed; /* the generators' seeds come from this and the time */
};

/* `cluster` and `key_file` are as for libscar. Waits a while for a new cluster to form. */
bool session_open(struct session *session, const char *cluster, const char *key_file,
                  const struct port_options *port, struct failure *failure);

/* In place of session_open(), for a caller that has filled in `client`, `transport` and `seed`. */
bool session_attach(struct session *session, const struct address *seeds, unsigned seed_count,
                    struct failure *failure);

void session_close(struct session *session);

uint64_t session_now_ns(const struct session *session);

/* Sleeps until the client has work or that time has come, or less. scar_poll() should follow. */
void session_wait(struct session *session, uint64_t until_ns);

/* Worker `index`, with a fresh seed. */
struct scar_worker session_worker(const struct session *session, unsigned index);

unsigned session_node_of(const struct session *session, unsigned worker);
bool session_is_member(const struct session *session, unsigned node);

/* The first SIGINT, SIGTERM, SIGHUP or SIGPIPE since the session opened, or 0. */
int session_signal(void);

/* port.c */
bool port_open_transport(struct transport *transport, const struct port_options *options,
                         struct failure *failure);
