/* libscar's transport over a DPDK port. The main thread acts as the data plane's only lcore. */
#include <arpa/inet.h>
#include <stdlib.h>
#include <sys/param.h>

#include "apps/bench/session.h"
#include "apps/common/cli.h"
#include "dataplane/dataplane.h"

#define PREFIX_DEFAULT 24
#define UDP_PORT_FIRST 49152 /* the dynamic range */
#define UDP_PORT_COUNT 16000

/* The data plane's bursts are longer than the client's. */
struct port {
    struct dataplane *dataplane;
    unsigned count;
    unsigned given;
    struct rpc_packet packets[DATAPLANE_BURST_MAX];
};

static uint64_t now_ns(void *context)
{
    (void)context;
    return dataplane_now_ns();
}

static void send_packet(void *context, struct address to, const uint8_t *data, size_t size)
{
    struct port *port = context;

    dataplane_transmit(port->dataplane, 0, to, data, size);
}

static void flush(void *context)
{
    struct port *port = context;

    dataplane_flush(port->dataplane);
}

static unsigned receive(void *context, struct rpc_packet *packets)
{
    struct port *port = context;

    if (port->given == port->count) {
        port->count = dataplane_receive(port->dataplane, port->packets);
        port->given = 0;
    }
    unsigned count = MIN(port->count - port->given, TRANSPORT_BURST);

    memcpy(packets, port->packets + port->given, count * sizeof(*packets));
    port->given += count;
    return count;
}

static bool wait_for_packet(void *context, uint64_t until_ns)
{
    struct port *port = context;

    if (port->given == port->count)
        dataplane_rest(port->dataplane, until_ns);
    return true;
}

static void close_port(void *context)
{
    struct port *port = context;

    dataplane_close(port->dataplane);
    free(port);
}

static bool parse_ip(const char *text, size_t length, uint32_t *ip)
{
    char terminated[INET_ADDRSTRLEN] = {0};
    struct in_addr address;

    if (length >= sizeof(terminated))
        return false;
    memcpy(terminated, text, length);
    if (inet_pton(AF_INET, terminated, &address) != 1)
        return false;
    *ip = ntohl(address.s_addr);
    return true;
}

static bool parse_addresses(const struct port_options *options, struct dataplane_config *config,
                            struct failure *failure)
{
    const char *slash = strchrnul(options->address, '/');
    const char *gateway = options->gateway;
    uint64_t prefix_length = PREFIX_DEFAULT;

    if (!parse_ip(options->address, (size_t)(slash - options->address), &config->address.ip) ||
        (*slash == '/' && !cli_parse_unsigned(slash + 1, 1, 32, &prefix_length)))
        return FAIL(failure, "--address takes an IPv4 address such as 10.0.0.9/24, not \"%s\"",
                    options->address);
    if (gateway != NULL && !parse_ip(gateway, strlen(gateway), &config->gateway))
        return FAIL(failure, "--gateway takes an IPv4 address, not \"%s\"", gateway);
    config->prefix_length = (unsigned)prefix_length;
    return true;
}

bool port_open_transport(struct transport *transport, const struct port_options *options,
                         struct failure *failure)
{
    struct dataplane_config config = {
        .eal_arguments = options->eal_arguments,
        .eal_argument_count = options->eal_argument_count,
        .address.port = (uint16_t)(UDP_PORT_FIRST + arc4random_uniform(UDP_PORT_COUNT)),
        .mtu = DATAPLANE_MTU_MIN,
        .lcores = 1,
        .poll = options->busy ? DATAPLANE_BUSY : DATAPLANE_ADAPTIVE,
    };

    if (!parse_addresses(options, &config, failure))
        return false;
    struct dataplane *dataplane = dataplane_open(&config, failure);

    if (dataplane == NULL)
        return false;
    struct port *port = cli_allocate(sizeof(*port));

    port->dataplane = dataplane;
    dataplane_adopt(dataplane);
    *transport = (struct transport){.context = port,
                                    .fd = -1,
                                    .now_ns = now_ns,
                                    .send = send_packet,
                                    .flush = flush,
                                    .receive = receive,
                                    .wait = wait_for_packet,
                                    .close = close_port};
    arc4random_buf(&transport->seed, sizeof(transport->seed));
    return true;
}
