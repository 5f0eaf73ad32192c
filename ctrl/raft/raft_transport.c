#include "ctrl/raft/raft_transport.h"

#include <bsd/stdlib.h>
#include <netinet/tcp.h>

#include "base/address.h"
#include "base/log.h"
#include "ctrl/raft/raft_proof.h"

#define HANDSHAKES_MAX 256
#define KEEPALIVE_S 10
#define PLAINT_GAP_MS 10000

#define UP_TO(part) offsetof(struct raft_dialogue, part)

_Static_assert(RAFT_PROOF_SIZE == TUNNEL_KEY_SIZE, "a tunnel's key is made like a proof");

/* A connection until it is trusted. Without keys libraft then owns it, and frees it by `tcp`. */
struct handshake {
    uv_tcp_t tcp;
    struct raft_transport *transport;
    LIST_ENTRY(handshake) link;
    uint64_t deadline_ms;
    struct raft_uv_connect *request; /* NULL if we were called, or are calling back */
    bool calling_back;
    uv_connect_t connecting;
    raft_id callee;
    struct raft_greeting caller;
    struct raft_dialogue dialogue;
    size_t said;    /* of the dialogue, by either end */
    size_t awaited; /* how much will have been when `next` is due */
    void (*next)(struct handshake *handshake);
};

static void handle_gone(struct raft_transport *transport)
{
    if (--transport->handles == 0 && transport->closed != NULL)
        transport->closed(&transport->base);
}

static void on_abandoned(uv_handle_t *handle)
{
    struct handshake *handshake = (struct handshake *)handle;
    struct raft_transport *transport = handshake->transport;
    int status = transport->closed != NULL ? RAFT_CANCELED : RAFT_NOCONNECTION;

    if (handshake->request != NULL)
        handshake->request->cb(handshake->request, NULL, status);
    raft_free(handshake);
    handle_gone(transport);
}

static void abandon(struct handshake *handshake)
{
    if (uv_is_closing((uv_handle_t *)&handshake->tcp))
        return;
    LIST_REMOVE(handshake, link);
    uv_close((uv_handle_t *)&handshake->tcp, on_abandoned);
}

static void abandon_overdue(struct raft_transport *transport, uint64_t now_ms)
{
    struct handshake *next;

    for (struct handshake *each = LIST_FIRST(&transport->handshakes); each != NULL; each = next) {
        next = LIST_NEXT(each, link);
        if (each->deadline_ms <= now_ms)
            abandon(each);
    }
}

static void on_sweep(uv_timer_t *timer)
{
    abandon_overdue(timer->data, uv_now(timer->loop));
}

static struct handshake *begin(struct raft_transport *transport)
{
    struct handshake *handshake = raft_calloc(1, sizeof(*handshake));

    if (handshake == NULL)
        return NULL;
    uv_tcp_init(transport->loop, &handshake->tcp);
    handshake->transport = transport;
    handshake->deadline_ms = uv_now(transport->loop) + transport->timeout_ms;
    LIST_INSERT_HEAD(&transport->handshakes, handshake, link);
    transport->handles++;
    return handshake;
}

static bool is_caller(const struct handshake *handshake)
{
    return handshake->request != NULL || handshake->calling_back;
}

static void refuse(struct handshake *handshake, const char *cause)
{
    struct raft_transport *transport = handshake->transport;
    struct sockaddr_in peer = {0};
    int size = sizeof(peer);

    if (uv_now(transport->loop) >= transport->next_plaint_ms) {
        transport->next_plaint_ms = uv_now(transport->loop) + PLAINT_GAP_MS;
        uv_tcp_getpeername(&handshake->tcp, (struct sockaddr *)&peer, &size);
        log_line("refused a management connection %s %s: %s", is_caller(handshake) ? "to" : "from",
                 ip_text(ntohl(peer.sin_addr.s_addr)).text, cause);
    }
    abandon(handshake);
}

static bool is_keyed(const struct raft_transport *transport)
{
    return transport->key->role != RPC_ROLE_NONE;
}

static void tune(struct handshake *handshake)
{
    unsigned timeout_ms = handshake->transport->timeout_ms;
    uv_os_fd_t fd;

    uv_tcp_nodelay(&handshake->tcp, 1);
    uv_tcp_keepalive(&handshake->tcp, 1, KEEPALIVE_S);
    if (uv_fileno((uv_handle_t *)&handshake->tcp, &fd) == 0)
        setsockopt(fd, IPPROTO_TCP, TCP_USER_TIMEOUT, &timeout_ms, sizeof(timeout_ms));
}

static void prove(struct handshake *handshake, enum raft_proof kind, uint8_t *proof)
{
    raft_proof_make(handshake->transport->key, &handshake->dialogue, handshake->callee, kind,
                    proof);
}

/* Ends the handshake, and returns the stream for libraft, or NULL. */
static uv_stream_t *release(struct handshake *handshake)
{
    struct raft_transport *transport = handshake->transport;
    uint8_t key[TUNNEL_KEY_SIZE];
    uv_stream_t *stream;

    if (!is_keyed(transport)) {
        LIST_REMOVE(handshake, link);
        transport->handles--;
        return (uv_stream_t *)&handshake->tcp;
    }
    prove(handshake, RAFT_PROOF_TUNNEL, key);
    stream =
        raft_tunnel_open(&transport->tunnels, &handshake->tcp, handshake->request != NULL, key);
    if (stream != NULL)
        handshake->request = NULL; /* so that it is not told of a failure */
    abandon(handshake);
    return stream;
}

static void dial(struct handshake *handshake, raft_id id, struct address address);

/* Comes after the proofs, since word of a later recovery can stop this node for good. */
static bool shares_history(struct handshake *handshake)
{
    struct raft_transport *transport = handshake->transport;
    struct recovery theirs = handshake->caller.recovery;

    if (theirs.count == transport->recovery.count && theirs.kept == transport->recovery.kept)
        return true;
    if (theirs.count > transport->recovery.count) {
        transport->latest = theirs;
        abandon(handshake);
        return false;
    }
    refuse(handshake, "it has missed the cluster's recovery from a lost majority");

    bool behind = theirs.count < transport->recovery.count;
    struct handshake *answer =
        behind && transport->handles < HANDSHAKES_MAX ? begin(transport) : NULL;

    if (answer != NULL) {
        answer->calling_back = true;
        dial(answer, handshake->caller.node, handshake->caller.address);
    }
    return false;
}

static void hand_over(struct handshake *handshake)
{
    struct raft_transport *transport = handshake->transport;
    struct raft_uv_connect *request = handshake->request;

    if (handshake->calling_back) {
        abandon(handshake);
        return;
    }
    if (request == NULL && !shares_history(handshake))
        return;

    uv_stream_t *stream = release(handshake);

    if (stream != NULL && request != NULL)
        request->cb(request, stream, 0);
    else if (stream != NULL)
        transport->accepted(&transport->base, handshake->caller.node,
                            address_text(handshake->caller.address).text, stream);
}

static void offer_room(uv_handle_t *handle, size_t suggested, uv_buf_t *room)
{
    struct handshake *handshake = (struct handshake *)handle;

    (void)suggested;
    *room = uv_buf_init((char *)&handshake->dialogue + handshake->said,
                        handshake->awaited - handshake->said);
}

static void on_read(uv_stream_t *stream, ssize_t size, const uv_buf_t *room)
{
    struct handshake *handshake = (struct handshake *)stream;

    (void)room;
    if (size < 0) {
        abandon(handshake);
        return;
    }
    handshake->said += (size_t)size;
    if (handshake->said == handshake->awaited) {
        uv_read_stop(stream);
        handshake->next(handshake);
    }
}

/* Reads the dialogue as far as `end`. */
static void await(struct handshake *handshake, size_t end, void (*next)(struct handshake *))
{
    handshake->awaited = end;
    handshake->next = next;
    if (uv_read_start((uv_stream_t *)&handshake->tcp, offer_room, on_read) != 0)
        abandon(handshake);
}

/* Writes it as far as `end`, for which a new socket always has room; or abandons the handshake. */
static bool say(struct handshake *handshake, size_t end)
{
    uv_buf_t part =
        uv_buf_init((char *)&handshake->dialogue + handshake->said, end - handshake->said);

    handshake->said = end;
    if (uv_try_write((uv_stream_t *)&handshake->tcp, &part, 1) == (int)part.len)
        return true;
    abandon(handshake);
    return false;
}

static void check_proof(struct handshake *handshake)
{
    enum raft_proof kind = is_caller(handshake) ? RAFT_PROOF_CALLEE : RAFT_PROOF_CALLER;

    if (raft_proof_holds(handshake->transport->key, &handshake->dialogue, handshake->callee, kind))
        hand_over(handshake);
    else
        refuse(handshake, "it has another key, or another node's address");
}

/* The proof goes out whatever the callee's is worth, so that both can log a wrong key. */
static void answer_callee(struct handshake *handshake)
{
    prove(handshake, RAFT_PROOF_CALLER, handshake->dialogue.caller_proof);
    if (say(handshake, sizeof(handshake->dialogue)))
        check_proof(handshake);
}

static struct raft_greeting own_greeting(const struct raft_transport *transport)
{
    return (struct raft_greeting){
        .keyed = is_keyed(transport),
        .address = transport->address,
        .cluster_id = transport->cluster_id,
        .node = transport->id,
        .recovery = transport->recovery,
        .version = version_of_this_build,
    };
}

static void on_connected(uv_connect_t *connecting, int status)
{
    struct handshake *handshake = (struct handshake *)connecting->handle;
    struct raft_greeting own = own_greeting(handshake->transport);

    if (status != 0) {
        abandon(handshake);
        return;
    }
    tune(handshake);
    raft_greeting_put(handshake->dialogue.greeting, &own);
    arc4random_buf(handshake->dialogue.caller_nonce, RAFT_NONCE_SIZE);
    if (!say(handshake, own.keyed ? UP_TO(callee_nonce) : UP_TO(caller_nonce)))
        return;
    if (own.keyed)
        await(handshake, UP_TO(caller_proof), answer_callee);
    else
        hand_over(handshake);
}

static void dial(struct handshake *handshake, raft_id id, struct address address)
{
    struct sockaddr_in peer = address_for_kernel(address);

    handshake->callee = id;
    if (uv_tcp_connect(&handshake->connecting, &handshake->tcp, (struct sockaddr *)&peer,
                       on_connected) != 0)
        abandon(handshake);
}

static int transport_connect(struct raft_uv_transport *base, struct raft_uv_connect *request,
                             raft_id id, const char *text, raft_uv_connect_cb connected)
{
    struct address address;

    if (!address_parse(text, 0, &address))
        return RAFT_NOCONNECTION;

    struct handshake *handshake = begin((struct raft_transport *)base);

    if (handshake == NULL)
        return RAFT_NOMEM;
    request->cb = connected;
    handshake->request = request;
    dial(handshake, id, address);
    return 0;
}

static void answer_caller(struct handshake *handshake)
{
    arc4random_buf(handshake->dialogue.callee_nonce, RAFT_NONCE_SIZE);
    prove(handshake, RAFT_PROOF_CALLEE, handshake->dialogue.callee_proof);
    if (say(handshake, UP_TO(caller_proof)))
        await(handshake, sizeof(handshake->dialogue), check_proof);
}

static void read_greeting(struct handshake *handshake)
{
    const uint8_t *bytes = handshake->dialogue.greeting;
    struct raft_greeting own = own_greeting(handshake->transport);
    char text[VERSION_REFUSAL_SIZE];

    if (handshake->said < raft_greeting_size(bytes)) {
        await(handshake, raft_greeting_size(bytes), read_greeting);
        return;
    }

    const char *refusal = raft_greeting_take(bytes, &own, &handshake->caller, text);

    if (refusal != NULL)
        refuse(handshake, refusal);
    else if (own.keyed)
        await(handshake, UP_TO(callee_nonce), answer_caller);
    else
        hand_over(handshake);
}

/* Callers that say nothing must not keep the nodes out, so the one that has waited longest goes. */
static void make_room(struct raft_transport *transport)
{
    struct handshake *oldest = NULL;
    struct handshake *each;
    unsigned count = 0;

    LIST_FOREACH (each, &transport->handshakes, link) {
        if (each->request == NULL) {
            oldest = each;
            count++;
        }
    }
    if (count > HANDSHAKES_MAX)
        abandon(oldest);
}

static void on_called(uv_stream_t *listener, int status)
{
    struct raft_transport *transport = listener->data;
    struct handshake *handshake = status == 0 ? begin(transport) : NULL;

    if (handshake == NULL)
        return;
    if (uv_accept(listener, (uv_stream_t *)&handshake->tcp) != 0) {
        abandon(handshake);
        return;
    }
    handshake->callee = transport->id;
    tune(handshake);
    await(handshake, RAFT_GREETING_HEAD_SIZE, read_greeting);
    make_room(transport);
}

static int transport_listen(struct raft_uv_transport *base, raft_uv_accept_cb accepted)
{
    struct raft_transport *transport = (struct raft_transport *)base;
    struct sockaddr_in address = address_for_kernel(transport->address);
    int error = uv_tcp_bind(&transport->listener, (struct sockaddr *)&address, 0);

    transport->accepted = accepted;
    if (error == 0)
        error = uv_listen((uv_stream_t *)&transport->listener, HANDSHAKES_MAX, on_called);
    if (error != 0) {
        snprintf(base->errmsg, sizeof(base->errmsg), "cannot listen on management address %s: %s",
                 address_text(transport->address).text, uv_strerror(error));
        return RAFT_IOERR;
    }
    uv_timer_start(&transport->sweeper, on_sweep, 0, transport->timeout_ms / 4);
    return 0;
}

static int transport_start(struct raft_uv_transport *base, raft_id id, const char *address)
{
    struct raft_transport *transport = (struct raft_transport *)base;

    if (!address_parse(address, 0, &transport->address))
        return RAFT_INVALID;
    transport->id = id;
    uv_tcp_init(transport->loop, &transport->listener);
    uv_timer_init(transport->loop, &transport->sweeper);
    transport->listener.data = transport;
    transport->sweeper.data = transport;
    transport->handles = 2;
    return 0;
}

static void on_own_handle_closed(uv_handle_t *handle)
{
    handle_gone(handle->data);
}

static void transport_close(struct raft_uv_transport *base, raft_uv_transport_close_cb closed)
{
    struct raft_transport *transport = (struct raft_transport *)base;

    transport->closed = closed;
    abandon_overdue(transport, UINT64_MAX);
    raft_tunnels_close(&transport->tunnels);
    uv_close((uv_handle_t *)&transport->listener, on_own_handle_closed);
    uv_close((uv_handle_t *)&transport->sweeper, on_own_handle_closed);
}

void raft_transport_init(struct raft_transport *transport, uv_loop_t *loop, uint64_t cluster_id,
                         const struct rpc_key *key, struct recovery recovery, unsigned timeout_ms)
{
    *transport = (struct raft_transport){
        .base.init = transport_start,
        .base.listen = transport_listen,
        .base.connect = transport_connect,
        .base.close = transport_close,
        .loop = loop,
        .cluster_id = cluster_id,
        .key = key,
        .recovery = recovery,
        .timeout_ms = timeout_ms,
    };
}
