#include "tests/sim/sim.h"

#define CLIENT_TURN_NS (5 * NS_PER_US)

static struct port *port_of(struct sim_client *client)
{
    return &client->sim->network.ports[client->host][0];
}

static uint64_t transport_now_ns(void *context)
{
    const struct sim_client *client = context;

    return client->sim->world.now_ns + NS_PER_S;
}

static void transport_send(void *context, struct address to, const uint8_t *data, size_t size)
{
    struct sim_client *client = context;

    network_send(client->sim, client->host, 0, to, data, size);
}

static unsigned transport_receive(void *context, struct rpc_packet *packets)
{
    return port_receive(port_of(context), packets, TRANSPORT_BURST);
}

void sim_client_wake(struct sim_client *client)
{
    struct world *world = &client->sim->world;

    if (client != &client->sim->clients[SIM_AUDITOR])
        timer_hasten(world, &client->turn, world->now_ns + CLIENT_TURN_NS);
}

static bool transport_wait(void *context, uint64_t until_ns)
{
    struct sim_client *client = context;
    struct world *world = &client->sim->world;

    if (until_ns <= transport_now_ns(client))
        until_ns = transport_now_ns(client) + CLIENT_TURN_NS;
    while (port_of(client)->queued == 0 && sim_step(client->sim, until_ns - NS_PER_S))
        continue;
    /* Nothing runs after a failure, but the call still has to reach its deadline. */
    if (world->failed)
        world->now_ns = until_ns - NS_PER_S;
    return true;
}

static void packet_arrived(void *context)
{
    sim_client_wake(context);
}

static void client_turn(void *context)
{
    struct sim_client *client = context;
    uint64_t deadline_ns;

    scar_poll(client->scar, 0);
    deadline_ns = transport_deadline_ns(client->scar);
    if (port_of(client)->queued > 0 || deadline_ns <= transport_now_ns(client))
        sim_client_wake(client);
    else if (deadline_ns != RPC_NEVER)
        timer_hasten(&client->sim->world, &client->turn, deadline_ns - NS_PER_S);
}

void sim_client_open(struct sim *sim, unsigned index)
{
    struct sim_client *client = &sim->clients[index];
    struct transport transport = {
        .context = client,
        .seed = draw_u64(&sim->world),
        .fd = -1,
        .now_ns = transport_now_ns,
        .send = transport_send,
        .receive = transport_receive,
        .wait = index == SIM_AUDITOR ? transport_wait : NULL,
    };

    client->sim = sim;
    client->host = SIM_NODES_MAX + index;
    client->scar = must(scar_create());
    transport_set_key(client->scar, &sim->scenario.node.key);
    timer_init(&client->turn, client_turn, client);
    port_open(port_of(client), packet_arrived, client);
    sim_client_expect_sent(client,
                           transport_attach(client->scar, &transport, sim->scenario.node.addresses,
                                            sim->scenario.machines));
}

void sim_client_close(struct sim_client *client)
{
    if (client->scar == NULL)
        return;
    scar_close(client->scar);
    client->scar = NULL;
    timer_set(&client->sim->world, &client->turn, NEVER);
    port_close(port_of(client));
}

void sim_client_expect_sent(struct sim_client *client, enum scar_status status)
{
    if (status != SCAR_OK)
        world_fail(&client->sim->world, "libscar refused a request: %s", scar_error(client->scar));
    sim_client_wake(client);
}
