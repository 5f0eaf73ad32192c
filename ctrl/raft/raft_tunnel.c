#include "ctrl/raft/raft_tunnel.h"

#include <fcntl.h>
#include <raft.h>
#include <sodium/crypto_aead_chacha20poly1305.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/codec.h"
#include "base/log.h"

#define HEADER_SIZE 2
#define TEXT_MAX UINT16_MAX
#define TAG_SIZE crypto_aead_chacha20poly1305_IETF_ABYTES
#define NONCE_SIZE crypto_aead_chacha20poly1305_IETF_NPUBBYTES

/* It holds one record at a time, and reads nothing while it writes that out. */
struct raft_tunnel {
    LIST_ENTRY(raft_tunnel) link;
    uv_tcp_t network;
    uv_pipe_t local;
    unsigned handles;
    bool sending;
    uv_write_t writing;
    uint64_t records;
    uint8_t key[TUNNEL_KEY_SIZE];
    size_t received;
    uint8_t record[HEADER_SIZE + TEXT_MAX + TAG_SIZE];
};

static uv_stream_t *source_of(struct raft_tunnel *tunnel)
{
    return tunnel->sending ? (uv_stream_t *)&tunnel->local : (uv_stream_t *)&tunnel->network;
}

static uv_stream_t *sink_of(struct raft_tunnel *tunnel)
{
    return tunnel->sending ? (uv_stream_t *)&tunnel->network : (uv_stream_t *)&tunnel->local;
}

static void on_closed(uv_handle_t *handle)
{
    struct raft_tunnel *tunnel = handle->data;

    if (--tunnel->handles == 0)
        free(tunnel);
}

static void collapse(struct raft_tunnel *tunnel)
{
    if (uv_is_closing((uv_handle_t *)&tunnel->network))
        return;
    LIST_REMOVE(tunnel, link);
    uv_close((uv_handle_t *)&tunnel->network, on_closed);
    uv_close((uv_handle_t *)&tunnel->local, on_closed);
}

/* Of the record that is arriving, as far as is known yet. */
static size_t record_size(const struct raft_tunnel *tunnel)
{
    struct reader header = reader_of(tunnel->record, tunnel->received);
    size_t text_size = get_u16(&header);

    return header.failed ? HEADER_SIZE : HEADER_SIZE + text_size + TAG_SIZE;
}

static void offer_room(uv_handle_t *handle, size_t suggested, uv_buf_t *room)
{
    struct raft_tunnel *tunnel = handle->data;
    char *record = (char *)tunnel->record;

    (void)suggested;
    if (tunnel->sending)
        *room = uv_buf_init(record + HEADER_SIZE, TEXT_MAX);
    else
        *room = uv_buf_init(record + tunnel->received, record_size(tunnel) - tunnel->received);
}

static void on_read(uv_stream_t *stream, ssize_t size, const uv_buf_t *room);

static void on_written(uv_write_t *writing, int status)
{
    struct raft_tunnel *tunnel = writing->handle->data;

    if (status != 0 || uv_read_start(source_of(tunnel), offer_room, on_read) != 0)
        collapse(tunnel);
}

static void pass_on(struct raft_tunnel *tunnel, uint8_t *bytes, size_t size)
{
    uv_buf_t buffer = uv_buf_init((char *)bytes, size);

    uv_read_stop(source_of(tunnel));
    if (uv_write(&tunnel->writing, sink_of(tunnel), &buffer, 1, on_written) != 0)
        collapse(tunnel);
}

static void send_record(struct raft_tunnel *tunnel, size_t size)
{
    uint8_t *text = put_u16(tunnel->record, (uint16_t)size);
    uint8_t nonce[NONCE_SIZE] = {0};

    put_u64(nonce, tunnel->records++);
    crypto_aead_chacha20poly1305_ietf_encrypt(text, NULL, text, size, NULL, 0, NULL, nonce,
                                              tunnel->key);
    pass_on(tunnel, tunnel->record, HEADER_SIZE + size + TAG_SIZE);
}

static void deliver_record(struct raft_tunnel *tunnel)
{
    uint8_t *text = tunnel->record + HEADER_SIZE;
    size_t size = tunnel->received - HEADER_SIZE - TAG_SIZE;
    uint8_t nonce[NONCE_SIZE] = {0};

    put_u64(nonce, tunnel->records++);
    tunnel->received = 0;
    if (crypto_aead_chacha20poly1305_ietf_decrypt(text, NULL, NULL, text, size + TAG_SIZE, NULL, 0,
                                                  nonce, tunnel->key) == 0) {
        pass_on(tunnel, text, size);
        return;
    }
    log_line("closed a management connection whose bytes were changed on the way");
    collapse(tunnel);
}

static void on_read(uv_stream_t *stream, ssize_t size, const uv_buf_t *room)
{
    struct raft_tunnel *tunnel = stream->data;

    (void)room;
    if (size < 0) {
        collapse(tunnel);
    } else if (size > 0 && tunnel->sending) {
        send_record(tunnel, (size_t)size);
    } else if (size > 0) {
        tunnel->received += (size_t)size;
        if (tunnel->received == record_size(tunnel))
            deliver_record(tunnel);
    }
}

static bool adopt_connection(struct raft_tunnel *tunnel, uv_tcp_t *connection)
{
    uv_os_fd_t fd;

    if (uv_fileno((uv_handle_t *)connection, &fd) != 0)
        return false;
    fd = fcntl(fd, F_DUPFD_CLOEXEC, 0);
    if (fd < 0)
        return false;
    if (uv_tcp_open(&tunnel->network, fd) == 0)
        return true;
    close(fd);
    return false;
}

/* Returns libraft's end, which it frees. A new handle always takes a new socket. */
static uv_stream_t *open_pair(struct raft_tunnel *tunnel)
{
    uv_pipe_t *far = raft_malloc(sizeof(*far));
    int fds[2];

    if (far == NULL || socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, fds) != 0) {
        raft_free(far);
        return NULL;
    }
    uv_pipe_open(&tunnel->local, fds[0]);
    uv_pipe_init(tunnel->local.loop, far, 0);
    uv_pipe_open(far, fds[1]);
    return (uv_stream_t *)far;
}

uv_stream_t *raft_tunnel_open(struct raft_tunnels *tunnels, uv_tcp_t *connection, bool sending,
                              const uint8_t key[TUNNEL_KEY_SIZE])
{
    struct raft_tunnel *tunnel = calloc(1, sizeof(*tunnel));

    if (tunnel == NULL)
        return NULL;
    uv_tcp_init(connection->loop, &tunnel->network);
    uv_pipe_init(connection->loop, &tunnel->local, 0);
    tunnel->network.data = tunnel;
    tunnel->local.data = tunnel;
    tunnel->handles = 2;
    tunnel->sending = sending;
    memcpy(tunnel->key, key, TUNNEL_KEY_SIZE);
    LIST_INSERT_HEAD(tunnels, tunnel, link);

    uv_stream_t *stream = adopt_connection(tunnel, connection) ? open_pair(tunnel) : NULL;

    if (stream == NULL || uv_read_start(source_of(tunnel), offer_room, on_read) != 0)
        collapse(tunnel);
    return stream;
}

void raft_tunnels_close(struct raft_tunnels *tunnels)
{
    while (!LIST_EMPTY(tunnels))
        collapse(LIST_FIRST(tunnels));
}
