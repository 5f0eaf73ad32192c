/* What all connections share. The whole gateway runs on one thread, in one libuv loop. */
#pragma once

#include <sodium.h>
#include <uv.h>

#include "apps/resp/scheduler.h"

struct gateway {
    uv_loop_t *loop;
    struct scar_client *client;
    unsigned timeout_ms;
    unsigned clients_max;
    unsigned port;
    bool has_password;
    uint8_t password_digest[crypto_generichash_BYTES];

    uint64_t started_ms;
    uint64_t connections_total;
    uint64_t commands_total;
    uint64_t conflicts_total;
    unsigned connection_count;
    LIST_HEAD(, connection) connections;

    bool stopping;
    uv_tcp_t listener;
    uv_poll_t cluster_poll;
    uv_prepare_t turn;
    uv_timer_t alarm;
    uv_signal_t signals[2];
    uint64_t stop_by_ms;
    struct scheduler scheduler;
};

/* Listens, and serves until SIGINT or SIGTERM. The client is connected. */
void gateway_run(struct gateway *gateway, const struct sockaddr *address, const char *address_text);
