/*
 * Raft's TCP connections, in place of libraft's own. For the control thread.
 *
 * Ours turn away strangers and other clusters before libraft reads a byte, send without Nagle's
 * delay, and give up on a silent peer early: after a long partition, TCP's back-off would keep a
 * node out for a minute or more.
 *
 * The caller opens with a greeting (raft_greeting.h). Without keys the rest is libraft's. With
 * them, proofs follow (raft_proof.h), and then a tunnel (raft_tunnel.h). A caller that has missed a
 * recovery is refused, and called back so that it learns of it.
 */
#pragma once

#include <raft/uv.h>
#include <sys/queue.h>

#include "ctrl/raft/home.h"
#include "ctrl/raft/raft_tunnel.h"
#include "dataplane/rpc/rpc.h"

struct raft_transport {
    struct raft_uv_transport base; /* first, so that libraft's pointer is ours too */
    uv_loop_t *loop;
    uint64_t cluster_id;
    const struct rpc_key *key;
    struct recovery recovery;
    struct recovery latest; /* that any caller has told of */
    unsigned timeout_ms;
    raft_id id;
    struct address address;
    uv_tcp_t listener;
    uv_timer_t sweeper;
    LIST_HEAD(, handshake) handshakes;
    struct raft_tunnels tunnels;
    unsigned handles;        /* open or closing, not counting those handed to libraft */
    uint64_t next_plaint_ms; /* when a refused caller may next be logged */
    raft_uv_accept_cb accepted;
    raft_uv_transport_close_cb closed;
};

void raft_transport_init(struct raft_transport *transport, uv_loop_t *loop, uint64_t cluster_id,
                         const struct rpc_key *key, struct recovery recovery, unsigned timeout_ms);
