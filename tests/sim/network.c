#include <xxhash.h>

#include "tests/sim/sim.h"

#define FIRST_IP 0x0a000001U
#define FIRST_MANAGEMENT_IP 0x0a010001U
#define FIRST_PORT 7000
#define PORT_QUEUE_MAX 512

static void free_packets(struct packet_list *list)
{
    struct packet *packet;
    struct packet *next;

    TAILQ_FOREACH_SAFE (packet, list, link, next)
        free(packet);
    TAILQ_INIT(list);
}

void network_init(struct sim *sim)
{
    struct network *network = &sim->network;
    uint64_t latency_ns = sim->scenario.weather.latency_ns;

    TAILQ_INIT(&network->in_flight);
    for (unsigned from = 0; from < NETWORK_HOSTS; from++) {
        for (unsigned port = 0; port < SIM_LCORES_MAX; port++)
            port_close(&network->ports[from][port]);
        for (unsigned to = 0; to < NETWORK_HOSTS; to++)
            network->latency_ns[from][to] = draw_scale(&sim->world, latency_ns / 8, latency_ns);
        network->latency_ns[from][from] = NS_PER_US;
    }
}

void network_free(struct sim *sim)
{
    for (unsigned host = 0; host < NETWORK_HOSTS; host++)
        network_lose_in_flight(sim, host, ~0ULL);
}

struct address network_address(unsigned host, unsigned port)
{
    return (struct address){.ip = FIRST_IP + host, .port = FIRST_PORT + port};
}

struct address network_management_address(unsigned host)
{
    return (struct address){.ip = FIRST_MANAGEMENT_IP + host, .port = FIRST_PORT};
}

static void arrive(void *context)
{
    struct packet *packet = context;
    struct network *network = &packet->sim->network;
    struct port *port = &network->ports[packet->to_host][packet->to_port];

    TAILQ_REMOVE(&network->in_flight, packet, link);
    if (port->arrived == NULL || port->queued == PORT_QUEUE_MAX ||
        network->damage[packet->from_host][packet->to_host].data_cut) {
        free(packet);
        return;
    }
    TAILQ_INSERT_TAIL(&port->queue, packet, link);
    port->queued++;
    port->arrived(port->context);
}

static struct packet *launch(const struct packet *header, const uint8_t *data, uint64_t delay_ns)
{
    struct packet *packet = must(malloc(sizeof(*packet) + header->size));
    struct sim *sim = header->sim;

    *packet = *header;
    memcpy(packet->data, data, header->size);
    TAILQ_INSERT_TAIL(&sim->network.in_flight, packet, link);
    timer_init(&packet->arrival, arrive, packet);
    timer_set(&sim->world, &packet->arrival, sim->world.now_ns + delay_ns);
    return packet;
}

static void corrupt(struct world *world, struct packet *packet)
{
    size_t offset = draw_below(world, packet->size);

    if (draw_percent(world, 25))
        packet->size = offset;
    else
        packet->data[offset] ^= BIT(draw_below(world, 8));
}

static void send_through_weather(struct sim *sim, const struct packet *header, const uint8_t *data,
                                 uint64_t delay_ns)
{
    const struct weather *weather = &sim->scenario.weather;
    struct world *world = &sim->world;
    struct packet *packet;

    /* A duplicate may outlive its link, its view and its sender. */
    if (draw_permille(world, weather->duplicate_permille)) {
        REACHED(sim, packets_duplicated);
        launch(header, data, delay_ns + draw_scale(world, 10 * NS_PER_US, NS_PER_S));
    }
    if (draw_permille(world, weather->drop_permille)) {
        REACHED(sim, packets_dropped);
        return;
    }
    if (draw_permille(world, weather->delay_permille)) {
        REACHED(sim, packets_delayed);
        delay_ns += draw_scale(world, 10 * NS_PER_US, 10 * NS_PER_MS);
    }
    packet = launch(header, data, delay_ns);
    if (draw_permille(world, weather->corrupt_permille)) {
        REACHED(sim, packets_corrupted);
        corrupt(world, packet);
    }
}

void network_send(struct sim *sim, unsigned host, unsigned port, struct address to,
                  const uint8_t *data, size_t size)
{
    struct packet header = {
        .sim = sim,
        .from_host = host,
        .from_port = port,
        .to_host = to.ip - FIRST_IP,
        .to_port = (unsigned)to.port - FIRST_PORT,
        .size = size,
    };
    bool between_nodes = host < SIM_NODES_MAX && header.to_host < SIM_NODES_MAX;
    const struct link_damage *damage;
    uint64_t delay_ns;

    if (header.to_host >= NETWORK_HOSTS || header.to_port >= SIM_LCORES_MAX || size == 0 ||
        size > RPC_PACKET_MAX ||
        size > (between_nodes ? sim->scenario.node.packet_size : RPC_PACKET_DEFAULT)) {
        world_fail(&sim->world, "host %u sent %zu bytes to %08x:%u", host, size, to.ip, to.port);
        return;
    }
    world_absorb(&sim->world, XXH3_64bits(data, size));
    damage = &sim->network.damage[host][header.to_host];
    if (damage->data_cut || draw_permille(&sim->world, damage->drop_permille))
        return;
    delay_ns = sim->network.latency_ns[host][header.to_host] + damage->delay_ns;
    if (sim->calm)
        launch(&header, data, delay_ns);
    else
        send_through_weather(sim, &header, data, delay_ns);
}

void network_lose_in_flight(struct sim *sim, unsigned host, uint64_t destinations)
{
    struct packet *packet;
    struct packet *next;

    TAILQ_FOREACH_SAFE (packet, &sim->network.in_flight, link, next) {
        if (packet->from_host == host && (destinations & BIT(packet->to_host))) {
            timer_set(&sim->world, &packet->arrival, NEVER);
            TAILQ_REMOVE(&sim->network.in_flight, packet, link);
            free(packet);
        }
    }
}

void port_open(struct port *port, void (*arrived)(void *context), void *context)
{
    port->arrived = arrived;
    port->context = context;
}

void port_close(struct port *port)
{
    free_packets(&port->queue);
    free_packets(&port->lent);
    port->queued = 0;
    port->arrived = NULL;
}

unsigned port_receive(struct port *port, struct rpc_packet *packets, unsigned count_max)
{
    unsigned count = 0;

    free_packets(&port->lent);
    for (; count < count_max && port->queued > 0; port->queued--) {
        struct packet *packet = TAILQ_FIRST(&port->queue);

        TAILQ_REMOVE(&port->queue, packet, link);
        TAILQ_INSERT_TAIL(&port->lent, packet, link);
        packets[count++] = (struct rpc_packet){
            .from = network_address(packet->from_host, packet->from_port),
            .data = packet->data,
            .size = packet->size,
        };
    }
    return count;
}
