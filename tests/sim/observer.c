#include "tests/sim/sim.h"

#define READ_KEYS_MAX 2
#define WRITES_FOLLOWED 4 /* in each view: a lease from the last one is soon over */
#define OBSERVER_TIMEOUT_MS 300

struct aimed_read {
    struct sim *sim;
    uint64_t start_ns;
    unsigned count;
    unsigned keys[READ_KEYS_MAX];
};

static void ignore(void *context, const struct scar_result *result)
{
    (void)context;
    (void)result;
}

bool observer_send(struct sim *sim, struct admin_request *request, scar_callback *done,
                   void *context)
{
    struct sim_client *client = &sim->clients[SIM_OBSERVER];
    const struct wire_map *map = admin_map(client->scar);

    if (map == NULL || !has_node(map->voters | map->invited, request->node) || sim->world.failed)
        return false;
    if (done == NULL)
        done = ignore;
    request->timeout_ms = OBSERVER_TIMEOUT_MS;
    sim_client_expect_sent(client, admin_send_async(client->scar, request, done, context));
    return !sim->world.failed;
}

static void record_rows(const struct aimed_read *read, struct scar_value body)
{
    struct sim *sim = read->sim;
    struct history_txn txn = {read->start_ns, sim->world.now_ns, HISTORY_COMMITTED, true};
    struct reader reader = reader_of(body.data, body.size);

    history_add_txn(sim->history, &txn);
    for (unsigned i = 0; i < read->count; i++) {
        struct scar_value value = {0};
        struct wire_row row;

        if (!wire_get_row(&reader, &row)) {
            world_fail(&sim->world, "the reply to a read does not parse");
            return;
        }
        if (row.version != 0)
            value = (struct scar_value){row.value, row.value_size};
        record_read(sim->history, read->keys[i], result_list(sim, value));
    }
}

static void read_answered(void *context, const struct scar_result *result)
{
    struct aimed_read *read = context;
    enum scar_status status = scar_result_status(result);

    if (status == SCAR_OK) {
        REACHED(read->sim, aimed_reads_answered);
        record_rows(read, scar_result_value(result, 0));
    } else if (status == SCAR_UNAVAILABLE || status == SCAR_FULL) {
        REACHED(read->sim, aimed_reads_refused);
    } else {
        world_fail(&read->sim->world, "wrong status: a read got %s", scar_result_message(result));
    }
    free(read);
}

static unsigned lcore_of(const struct sim *sim, const struct plan_key *key)
{
    const struct scar_table *table = &plan_tables[key->table];
    const struct node_config *node = &sim->scenario.node;

    return wire_partition_of((enum wire_placement)table->placement, table->prefix_size,
                             node->partitions, (const uint8_t *)key->bytes, key->size) %
           node->lcores;
}

static void send_read(struct sim *sim, unsigned node, unsigned first_key)
{
    struct aimed_read *read = must(calloc(1, sizeof(*read)));
    uint8_t body[READ_KEYS_MAX * 2 * PLAN_KEY_SIZE_MAX];
    struct admin_request request = {.kind = WIRE_READ, .node = node, .body = body};
    uint8_t *at = body;

    read->sim = sim;
    read->start_ns = sim->world.now_ns + 1; /* it leaves in the client's next turn */
    read->count = draw_between(&sim->world, 1, READ_KEYS_MAX);
    for (unsigned i = 0; i < read->count; i++) {
        struct wire_entry entry = {.operations = WIRE_FETCH};
        struct plan_key key;

        read->keys[i] = (first_key + i) % sim->scenario.workload.keys;
        key_of(read->keys[i], &key);
        entry.table = wire_name_id(plan_tables[key.table].name);
        entry.key = (const uint8_t *)key.bytes;
        entry.key_size = key.size;
        at = wire_put_entry(at, &entry);
        request.lcore = lcore_of(sim, &key);
    }
    request.body_size = at - body;
    if (!observer_send(sim, &request, read_answered, read))
        free(read);
}

/* The last read comes just before the fault ends, to be the first thing that the node sees. */
static void shoot(void *context)
{
    struct aim *aim = context;
    struct sim *sim = aim->sim;
    uint64_t last_ns = aim->until_ns - sim->scenario.weather.latency_ns;
    uint64_t timeout_ns = sim->scenario.node.failure_timeout_ns;
    uint64_t next_ns = sim->world.now_ns + draw_between(&sim->world, timeout_ns / 8, timeout_ns);

    if (sim->machines[aim->node].node == NULL)
        return;
    send_read(sim, aim->node, plan_draw_key(sim));
    if (sim->world.now_ns + sim->scenario.weather.latency_ns < aim->until_ns)
        timer_set(&sim->world, &aim->timer, next_ns < last_ns ? next_ns : last_ns);
}

void observer_notice_write(struct sim *sim, unsigned key)
{
    struct observer *observer = &sim->observer;

    if (observer->view != sim->view.id) {
        observer->view = sim->view.id;
        observer->writes_in_view = 0;
    }
    if (observer->writes_in_view++ >= WRITES_FOLLOWED || sim->calm)
        return;
    FOR_EACH_NODE (node, all_machines(sim) & ~sim->view.members) {
        if (sim->machines[node].node != NULL)
            send_read(sim, node, key);
    }
}

void observer_aim(struct sim *sim, unsigned node, uint64_t until_ns)
{
    struct aim *aim = &sim->observer.aims[node];

    if (until_ns > aim->until_ns)
        aim->until_ns = until_ns;
    timer_set(&sim->world, &aim->timer, sim->world.now_ns);
}

static void verified(void *context, const struct scar_result *result)
{
    struct sim *sim = context;
    struct observer *observer = &sim->observer;
    struct scar_value body = scar_result_value(result, 0);
    struct reader reader = reader_of(body.data, body.size);
    struct wire_verdict verdict = {0};

    observer->verifying = false;
    if (scar_result_status(result) == SCAR_OK) {
        REACHED(sim, verifications_under_load);
        if (!wire_get_verdict(&reader, &verdict) || verdict.differing != 0)
            world_fail(&sim->world, "replicas differ under load in partition %u",
                       observer->partition);
    }
    observer->cursor = verdict.cursor;
}

static void verify(struct sim *sim)
{
    const struct node_config *node = &sim->scenario.node;
    struct observer *observer = &sim->observer;
    uint8_t body[sizeof(uint16_t) + sizeof(uint64_t)];
    struct admin_request request = {.kind = WIRE_VERIFY, .body = body, .body_size = sizeof(body)};

    if (observer->cursor == 0)
        observer->partition = draw_below(&sim->world, node->partitions + node->lcores);
    put_u64(put_u16(body, observer->partition), observer->cursor);
    request.node = draw_below(&sim->world, node->node_count);
    request.lcore = observer->partition % node->lcores;
    observer->verifying = observer_send(sim, &request, verified, sim);
}

/* Many transactions in flight on a few accounts, for a short while (hazard 13). */
static void start_generator(struct sim *sim)
{
    struct world *world = &sim->world;
    uint8_t body[64];
    struct admin_request request = {.kind = WIRE_LOAD, .body = body};
    struct wire_load load = {.generator = wire_name_id("transfers")};

    load.inflight = draw_scale(world, 1, 16);
    load.duration_ms = draw_scale(world, 2, 16);
    load.rate_per_s = draw_scale(world, 1000, 8000);
    load.seed = draw_u64(world);
    request.node = draw_below(world, sim->scenario.machines);
    request.lcore = draw_below(world, sim->scenario.node.lcores);
    request.body_size = wire_put_load(body, &load) - body;
    observer_send(sim, &request, NULL, NULL);
}

static void do_chores(void *context)
{
    struct sim *sim = context;

    if (sim->calm)
        return;
    observer_start(sim);
    if (workload_is_lulled(sim))
        return;
    if (!sim->observer.verifying)
        verify(sim);
    if (sim->scenario.workload.generators && draw_percent(&sim->world, 50))
        start_generator(sim);
    if (sim->scenario.workload.backups && draw_percent(&sim->world, 40))
        backup_start(sim);
}

void observer_init(struct sim *sim)
{
    timer_init(&sim->observer.chore, do_chores, sim);
    for (unsigned node = 0; node < SIM_NODES_MAX; node++) {
        struct aim *aim = &sim->observer.aims[node];

        aim->sim = sim;
        aim->node = node;
        timer_init(&aim->timer, shoot, aim);
    }
}

void observer_start(struct sim *sim)
{
    uint64_t pause_ns = draw_below(&sim->world, 2 * sim->scenario.node.failure_timeout_ns);

    timer_set(&sim->world, &sim->observer.chore, sim->world.now_ns + pause_ns);
}
