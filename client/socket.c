/*
 * The transport on a kernel UDP socket, a burst to a system call.
 */
#include <errno.h>
#include <fcntl.h>
#include <netinet/in.h>
#include <poll.h>
#include <stdlib.h>
#include <sys/random.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "base/units.h"
#include "client/transport.h"

#define SOCKET_BUFFER_BYTES (8 << 20) /* the kernel grants up to net.core.rmem_max and wmem_max */

struct burst {
    struct mmsghdr headers[TRANSPORT_BURST];
    struct iovec vectors[TRANSPORT_BURST];
    struct sockaddr_in addresses[TRANSPORT_BURST];
    uint8_t payloads[TRANSPORT_BURST][RPC_PACKET_DEFAULT];
};

struct udp_socket {
    int fd;
    ino_t inode;
    unsigned gathered;
    struct burst out;
    struct burst in;
};

static uint64_t now_ns(void *context)
{
    struct timespec now;

    (void)context;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return timespec_ns(now);
}

static void flush(void *context)
{
    struct udp_socket *udp = context;

    for (unsigned i = 0; i < udp->gathered;) {
        int sent = sendmmsg(udp->fd, &udp->out.headers[i], udp->gathered - i, 0);

        /* A packet that the kernel refuses is lost; those after it may be for other nodes. */
        i += sent > 0 ? sent : 1;
    }
    udp->gathered = 0;
}

static void gather(void *context, struct address to, const uint8_t *data, size_t size)
{
    struct udp_socket *udp = context;
    unsigned i = udp->gathered++;

    udp->out.addresses[i].sin_addr.s_addr = htonl(to.ip);
    udp->out.addresses[i].sin_port = htons(to.port);
    udp->out.vectors[i].iov_len = size;
    memcpy(udp->out.payloads[i], data, size);
    if (udp->gathered == TRANSPORT_BURST)
        flush(udp);
}

static unsigned receive(void *context, struct rpc_packet *packets)
{
    struct udp_socket *udp = context;
    int count = recvmmsg(udp->fd, udp->in.headers, TRANSPORT_BURST, 0, NULL);

    for (int i = 0; i < count; i++) {
        packets[i] = (struct rpc_packet){
            .from.ip = ntohl(udp->in.addresses[i].sin_addr.s_addr),
            .from.port = ntohs(udp->in.addresses[i].sin_port),
            .data = udp->in.payloads[i],
            .size = udp->in.headers[i].msg_len,
        };
    }
    return count > 0 ? count : 0;
}

static bool wait_for_packet(void *context, uint64_t until_ns)
{
    const struct udp_socket *udp = context;
    struct pollfd readable = {.fd = udp->fd, .events = POLLIN};
    uint64_t start_ns = now_ns(context);
    struct timespec timeout;

    if (until_ns <= start_ns)
        return true;
    timeout = timespec_of_ns(until_ns - start_ns);
    return ppoll(&readable, 1, &timeout, NULL) >= 0 || errno != EINTR;
}

/* A child may have closed all its descriptors, and given the number to something else. */
static bool still_has_socket(const struct udp_socket *udp)
{
    struct stat status;

    return fstat(udp->fd, &status) == 0 && S_ISSOCK(status.st_mode) && status.st_ino == udp->inode;
}

static void close_socket(void *context)
{
    struct udp_socket *udp = context;

    if (still_has_socket(udp))
        close(udp->fd);
    free(udp);
}

static void prepare_burst(struct burst *burst)
{
    for (unsigned i = 0; i < TRANSPORT_BURST; i++) {
        burst->addresses[i].sin_family = AF_INET;
        burst->vectors[i] = (struct iovec){burst->payloads[i], sizeof(burst->payloads[i])};
        burst->headers[i].msg_hdr = (struct msghdr){
            .msg_name = &burst->addresses[i],
            .msg_namelen = sizeof(burst->addresses[i]),
            .msg_iov = &burst->vectors[i],
            .msg_iovlen = 1,
        };
    }
}

/* The new socket takes the number of the old, which an event loop may be watching. */
static bool open_socket(struct transport *transport)
{
    struct udp_socket *udp = transport->context;
    int buffer_bytes = SOCKET_BUFFER_BYTES;
    struct stat status;

    if (getentropy(&transport->seed, sizeof(transport->seed)) != 0)
        return false;

    bool replaces = still_has_socket(udp);
    int fd = socket(AF_INET, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);

    if (fd < 0)
        return false;
    if (fstat(fd, &status) != 0 || (replaces && dup3(fd, udp->fd, O_CLOEXEC) < 0)) {
        close(fd);
        return false;
    }
    if (replaces)
        close(fd);
    else
        udp->fd = fd;
    udp->inode = status.st_ino;
    udp->gathered = 0;
    transport->fd = udp->fd;
    setsockopt(udp->fd, SOL_SOCKET, SO_RCVBUF, &buffer_bytes, sizeof(buffer_bytes));
    setsockopt(udp->fd, SOL_SOCKET, SO_SNDBUF, &buffer_bytes, sizeof(buffer_bytes));
    return true;
}

bool transport_open_socket(struct transport *transport)
{
    struct udp_socket *udp = calloc(1, sizeof(*udp));

    if (udp == NULL)
        return false;
    udp->fd = -1;
    prepare_burst(&udp->out);
    prepare_burst(&udp->in);
    *transport = (struct transport){
        .context = udp,
        .now_ns = now_ns,
        .send = gather,
        .flush = flush,
        .receive = receive,
        .wait = wait_for_packet,
        .reopen = open_socket,
        .close = close_socket,
    };
    if (open_socket(transport))
        return true;
    free(udp);
    return false;
}
