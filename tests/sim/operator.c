#include "ctrl/roster.h"
#include "tests/sim/sim.h"

#define DRAWS_MAX 10

static bool is_carried_out(const struct node_roster *roster, const struct wire_order *order)
{
    switch (order->action) {
    case ORDER_ADD:
        return has_node(roster_known(roster) & ~roster->draining, order->node);
    case ORDER_DRAIN:
        return has_node(roster->draining | ~roster->voters, order->node);
    case ORDER_REMOVE:
        return has_node(roster->leaving | ~roster_known(roster), order->node);
    default:
        return roster->voters == order->keep;
    }
}

/* The order changes something, and the cluster has no reason to refuse it. */
static bool is_worth_sending(const struct sim *sim, const struct wire_order *order)
{
    struct node_roster roster = sim->view.roster;

    return !is_carried_out(&roster, order) &&
           (order->action == ORDER_RECOVER ||
            roster_order(&roster, order, &sim->scenario.node, roster.voters) == NULL);
}

static bool draw_order(struct sim *sim, struct wire_order *order)
{
    static const uint8_t actions[] = {ORDER_ADD, ORDER_ADD, ORDER_DRAIN, ORDER_REMOVE,
                                      ORDER_REMOVE};

    *order = (struct wire_order){.action = actions[draw_below(&sim->world, COUNT_OF(actions))]};
    order->node = draw_below(&sim->world, sim->scenario.machines);
    order->address = network_address(order->node, 0);
    order->management = network_management_address(order->node);
    return is_worth_sending(sim, order);
}

static void begin_order(struct sim *sim)
{
    struct orders *orders = &sim->orders;
    const struct wire_order *order = &orders->order;

    orders->left--;
    for (unsigned i = 0; i < DRAWS_MAX && !orders->has_order; i++)
        orders->has_order = draw_order(sim, &orders->order);
    if (!orders->has_order)
        return;
    world_trace(&sim->world, "operator: action %u for node %u", order->action, order->node + 1);
    sim->coverage->orders_to_add += order->action == ORDER_ADD;
    sim->coverage->orders_to_drain += order->action == ORDER_DRAIN;
    sim->coverage->orders_to_remove += order->action == ORDER_REMOVE;
    if (sim->machines[order->node].incarnation == 0)
        machine_start(&sim->machines[order->node]);
    workload_burst(sim);
}

static void send_order(struct sim *sim)
{
    uint8_t body[WIRE_ORDER_SIZE];
    struct admin_request request = {.kind = WIRE_ORDER, .body = body, .body_size = sizeof(body)};

    wire_put_order(body, &sim->orders.order);
    FOR_EACH_NODE (node, sim->view.roster.voters) {
        request.node = node;
        observer_send(sim, &request, NULL, NULL);
    }
}

static void operate(void *context)
{
    struct sim *sim = context;
    struct orders *orders = &sim->orders;
    uint64_t timeout_ns = sim->scenario.node.failure_timeout_ns;

    if (orders->has_order && !is_worth_sending(sim, &orders->order))
        orders->has_order = false;
    if (!orders->has_order && orders->left > 0 && sim->view.id != 0)
        begin_order(sim);
    if (orders->has_order)
        send_order(sim);
    if (!operator_is_done(sim))
        timer_set(&sim->world, &orders->timer,
                  sim->world.now_ns + draw_scale(&sim->world, timeout_ns / 8, 2 * timeout_ns));
}

void operator_start(struct sim *sim)
{
    sim->orders.left = sim->scenario.orders;
    timer_init(&sim->orders.timer, operate, sim);
    timer_set(&sim->world, &sim->orders.timer,
              sim->world.now_ns + draw_below(&sim->world, sim->scenario.node.failure_timeout_ns));
}

bool operator_is_done(const struct sim *sim)
{
    return sim->orders.left == 0 && !sim->orders.has_order;
}

void operator_lose_majority(struct sim *sim)
{
    uint64_t voters = sim->view.roster.voters;
    uint64_t keep = voters & draw_u64(&sim->world);

    if (is_majority(&sim->view.roster, keep) || !views_have_copies_on(sim, keep))
        return;
    world_trace(&sim->world, "operator: only nodes %llx are left", (unsigned long long)keep);
    REACHED(sim, majorities_lost_for_good);
    /* The stand-in has one log, so it cannot show nodes that are left with different ones. */
    sim_sleep(sim, 2 * sim->scenario.node.failure_timeout_ns);
    FOR_EACH_NODE (node, all_machines(sim) & ~keep)
        machine_crash(&sim->machines[node], NEVER);
    sim_sleep(sim, draw_below(&sim->world, 4 * sim->scenario.node.failure_timeout_ns));
    sim->orders.order = (struct wire_order){.action = ORDER_RECOVER, .keep = keep};
    sim->orders.has_order = true;
    operate(sim);
    sim_await(sim, operator_is_done, "the nodes that are left do not take over");
}
