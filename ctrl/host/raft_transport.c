#include "ctrl/host/raft_transport.h"

#include <netinet/tcp.h>

#include "ctrl/host/address.h"
#include "ctrl/host/log.h"

#define MAGIC "SCARRAFT"
#define MAGIC_SIZE 8
#define VERSION 1
#define GREETING_SIZE 32
#define HANDSHAKES_MAX 256
#define KEEPALIVE_S 10
#define PLAINT_GAP_MS 10000

/* A connection until its greeting has passed. libraft then owns it, and frees it by `tcp`. */
struct handshake {
    uv_tcp_t tcp;
    struct raft_transport *transport;
    LIST_ENTRY(handshake) link;
    uint64_t deadline_ms;
    struct raft_uv_connect *request; /* NULL if we were called */
    uv_connect_t connecting;
    size_t received;
    uint8_t greeting[GREETING_SIZE];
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

static uv_stream_t *hand_over(struct handshake *handshake)
{
    unsigned timeout_ms = handshake->transport->timeout_ms;
    uv_os_fd_t fd;

    uv_tcp_nodelay(&handshake->tcp, 1);
    uv_tcp_keepalive(&handshake->tcp, 1, KEEPALIVE_S);
    if (uv_fileno((uv_handle_t *)&handshake->tcp, &fd) == 0)
        setsockopt(fd, IPPROTO_TCP, TCP_USER_TIMEOUT, &timeout_ms, sizeof(timeout_ms));
    LIST_REMOVE(handshake, link);
    handshake->transport->handles--;
    return (uv_stream_t *)&handshake->tcp;
}

static void write_greeting(const struct raft_transport *transport, uint8_t *at)
{
    at = put_bytes(at, MAGIC, MAGIC_SIZE);
    at = put_u16(at, VERSION);
    at = put_u16(at, transport->address.port);
    at = put_u32(at, transport->address.ip);
    at = put_u64(at, transport->cluster_id);
    put_u64(at, transport->id);
}

static void on_connected(uv_connect_t *connecting, int status)
{
    struct handshake *handshake = (struct handshake *)connecting->handle;
    uv_buf_t greeting = uv_buf_init((char *)handshake->greeting, GREETING_SIZE);

    /* A new socket always has room for the greeting. */
    write_greeting(handshake->transport, handshake->greeting);
    if (status != 0 || uv_try_write(connecting->handle, &greeting, 1) != GREETING_SIZE)
        abandon(handshake);
    else
        handshake->request->cb(handshake->request, hand_over(handshake), 0);
}

static int transport_connect(struct raft_uv_transport *base, struct raft_uv_connect *request,
                             raft_id id, const char *text, raft_uv_connect_cb connected)
{
    struct rpc_address address;

    (void)id;
    if (!address_parse(text, 0, &address))
        return RAFT_NOCONNECTION;

    struct handshake *handshake = begin((struct raft_transport *)base);
    struct sockaddr_in peer = address_for_kernel(address);

    if (handshake == NULL)
        return RAFT_NOMEM;
    request->cb = connected;
    handshake->request = request;
    if (uv_tcp_connect(&handshake->connecting, &handshake->tcp, (struct sockaddr *)&peer,
                       on_connected) != 0)
        abandon(handshake);
    return 0;
}

static void refuse(struct handshake *handshake, const char *cause)
{
    struct raft_transport *transport = handshake->transport;
    struct sockaddr_in peer = {0};
    int size = sizeof(peer);

    if (uv_now(transport->loop) >= transport->next_plaint_ms) {
        transport->next_plaint_ms = uv_now(transport->loop) + PLAINT_GAP_MS;
        uv_tcp_getpeername(&handshake->tcp, (struct sockaddr *)&peer, &size);
        log_line("refused a management connection from %s: %s",
                 ip_text(ntohl(peer.sin_addr.s_addr)).text, cause);
    }
    abandon(handshake);
}

static void read_greeting(struct handshake *handshake)
{
    struct raft_transport *transport = handshake->transport;
    struct reader reader = reader_of(handshake->greeting + MAGIC_SIZE, GREETING_SIZE - MAGIC_SIZE);
    uint16_t version = get_u16(&reader);
    uint16_t port = get_u16(&reader);
    struct rpc_address address = {get_u32(&reader), port};
    uint64_t cluster_id = get_u64(&reader);
    raft_id id = get_u64(&reader);

    if (memcmp(handshake->greeting, MAGIC, MAGIC_SIZE) != 0 || id == 0)
        refuse(handshake, "it is not a SCAR node");
    else if (version != VERSION)
        refuse(handshake, "it speaks another version of the protocol");
    else if (cluster_id != transport->cluster_id)
        refuse(handshake, "its cluster has another name");
    else if (id == transport->id)
        refuse(handshake, "it has this node's number");
    else
        transport->accepted(&transport->base, id, address_text(address).text, hand_over(handshake));
}

static void offer_room(uv_handle_t *handle, size_t suggested, uv_buf_t *room)
{
    struct handshake *handshake = (struct handshake *)handle;

    (void)suggested;
    *room = uv_buf_init((char *)handshake->greeting + handshake->received,
                        GREETING_SIZE - handshake->received);
}

static void on_read(uv_stream_t *stream, ssize_t size, const uv_buf_t *room)
{
    struct handshake *handshake = (struct handshake *)stream;

    (void)room;
    if (size < 0) {
        abandon(handshake);
        return;
    }
    handshake->received += (size_t)size;
    if (handshake->received == GREETING_SIZE) {
        uv_read_stop(stream);
        read_greeting(handshake);
    }
}

static void on_called(uv_stream_t *listener, int status)
{
    struct raft_transport *transport = listener->data;
    struct handshake *handshake = status == 0 ? begin(transport) : NULL;

    if (handshake == NULL)
        return;

    uv_stream_t *stream = (uv_stream_t *)&handshake->tcp;

    if (uv_accept(listener, stream) != 0 || transport->handles > HANDSHAKES_MAX ||
        uv_read_start(stream, offer_room, on_read) != 0)
        abandon(handshake);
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
    uv_close((uv_handle_t *)&transport->listener, on_own_handle_closed);
    uv_close((uv_handle_t *)&transport->sweeper, on_own_handle_closed);
}

void raft_transport_init(struct raft_transport *transport, uv_loop_t *loop, uint64_t cluster_id,
                         unsigned timeout_ms)
{
    *transport = (struct raft_transport){
        .base.init = transport_start,
        .base.listen = transport_listen,
        .base.connect = transport_connect,
        .base.close = transport_close,
        .loop = loop,
        .cluster_id = cluster_id,
        .timeout_ms = timeout_ms,
    };
}
