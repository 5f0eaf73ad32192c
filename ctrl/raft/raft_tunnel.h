/*
 * Protects a Raft connection once its handshake has passed. For the control thread.
 *
 * libraft reads and writes its stream directly, so it is given one end of a socket pair, and a
 * tunnel carries the bytes between the other end and the network. It uses each connection in one
 * direction only, from the caller.
 *
 * On the network they go in records: a u16 size, that many bytes under ChaCha20-Poly1305, and the
 * tag. A record's nonce is its number, so one that is changed, moved or repeated ends the tunnel.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <sys/queue.h>
#include <uv.h>

#define TUNNEL_KEY_SIZE 32

LIST_HEAD(raft_tunnels, raft_tunnel);

/*
 * Takes a copy of the connection's descriptor, and returns the stream for libraft, or NULL. The key
 * must serve this connection alone. A tunnel closes by itself when either side does.
 */
uv_stream_t *raft_tunnel_open(struct raft_tunnels *tunnels, uv_tcp_t *connection, bool sending,
                              const uint8_t key[TUNNEL_KEY_SIZE]);

/* They are freed by the time that the loop runs dry. */
void raft_tunnels_close(struct raft_tunnels *tunnels);
