/*
 * Two nodes under load, of which either also says what the fuzzer likes: any message on its link,
 * and heartbeats with any bytes changed. The other may refuse, fence or stop with a reason, but no
 * assertion may fail.
 */
#include "base/units.h"
#include "ctrl/lcore/worker.h"
#include "ctrl/membership/control.h"
#include "ctrl/parts.h"
#include "tests/fuzz/fuzz.h"

#define NODES 2
#define PACKETS_MAX 64
#define ROWS 4
#define TURN_NS (2 * NS_PER_MS)

/* The first byte of an item. */
#define FROM_SECOND 1U
#define AS_HEARTBEAT 2U /* the rest is pairs of an offset and a byte */
#define TURNS_SHIFT 4

struct member {
    struct node *node;
    void *memory;
    unsigned count;
    struct rpc_packet packets[PACKETS_MAX];
    uint8_t bytes[PACKETS_MAX][RPC_PACKET_DEFAULT];
};

static struct member members[NODES];
static struct catalog catalog;
static uint64_t clock_ns;
static uint8_t proposal[NODE_ENTRY_MAX];
static size_t proposal_size;
static bool stopped;

static struct address address_of(unsigned node)
{
    return (struct address){node + 1, 7400};
}

/* Every thread takes every turn, so nothing needs waking. */
#pragma GCC diagnostic ignored "-Wunused-parameter"
// NOLINTBEGIN(misc-unused-parameters)

static uint64_t now_ns(void *context)
{
    return clock_ns;
}

static void transmit(void *context, unsigned lcore, struct address to, const uint8_t *data,
                     size_t size)
{
    unsigned from = (unsigned)((struct member *)context - members);
    struct member *other = &members[1 - from];

    if (other->count == PACKETS_MAX)
        return;
    memcpy(other->bytes[other->count], data, size);
    other->packets[other->count] =
        (struct rpc_packet){address_of(from), other->bytes[other->count], size};
    other->count++;
}

static bool is_leader(void *context)
{
    return context == &members[0];
}

static void propose(void *context, const uint8_t *entry, size_t size)
{
    memcpy(proposal, entry, size);
    proposal_size = size;
}

static void fatal(void *context, const char *message)
{
    stopped = true;
}

// NOLINTEND(misc-unused-parameters)

/* It reads two rows and writes one, so that every kind of message is under way. */
static enum scar_next run_mix(struct scar_proc *proc)
{
    size_t size;
    const uint8_t *keys = scar_proc_input(proc, &size);

    if (scar_proc_step(proc) == 0) {
        scar_proc_read(proc, 0, &keys[0], 1);
        scar_proc_read(proc, 0, &keys[1], 1);
        return SCAR_FETCH;
    }

    uint8_t *value = scar_proc_write(proc, 0, 1);

    if (value != NULL)
        *value = keys[1];
    return SCAR_COMMIT;
}

static const char *start_mix(void *state, const struct scar_worker *worker, const void *parameters,
                             size_t size)
{
    *(struct random *)state = random_stream(worker->index, size + (parameters != NULL));
    return NULL;
}

static int next_mix(void *state, void *input, size_t *size)
{
    put_u8(put_u8(input, random_below(state, ROWS)), random_below(state, ROWS));
    *size = 2;
    return 0;
}

static const struct scar_module MODULE = {
    .abi = SCAR_PROCEDURE_ABI,
    .name = "mix",
    .tables = &(const struct scar_table){"mix", SCAR_PLACE_PREFIX, 1},
    .table_count = 1,
    .procedures = &(const struct scar_procedure){"mix", run_mix, 0},
    .procedure_count = 1,
    .generators = &(const struct scar_generator){"mix", sizeof(struct random), start_mix, next_mix},
    .generator_count = 1,
};

static void run(unsigned turns)
{
    for (; turns > 0 && !stopped; turns--) {
        for (unsigned i = 0; i < NODES && proposal_size > 0; i++)
            node_apply(members[i].node, proposal, proposal_size);
        proposal_size = 0;
        for (struct member *member = members; member < members + NODES && !stopped; member++) {
            node_control_poll(member->node);
            node_poll(member->node, 0, member->packets, member->count);
            member->count = 0;
        }
        clock_ns += TURN_NS;
    }
}

static void start_member(struct member *member, struct node_config config)
{
    const struct node_host host = {
        .context = member,
        .now_ns = now_ns,
        .transmit = transmit,
        .fatal = fatal,
        .wake_control = fuzz_ignore,
        .wake_lcore = fuzz_ignore_number,
        .is_raft_leader = is_leader,
        .propose = propose,
        .transfer_leadership = fuzz_ignore_number,
        .log = fuzz_log_line,
    };

    config.self = (unsigned)(member - members);
    if (member->memory == NULL && posix_memalign(&member->memory, 64, node_lcore_size(&config)))
        abort();
    member->count = 0;
    member->node = node_create(&config, &catalog, &host, 1, config.self, &member->memory);
}

static void start(uint8_t choices)
{
    struct node_config config = {
        .cluster_id = 1, .node_count = NODES, .addresses = {address_of(0), address_of(1)}};
    const struct wire_load load = {wire_name_id("mix"), 2, 10000, .rate_per_s = 500};

    node_config_defaults(&config);
    config.options.protocol = choices % PROTOCOL_COUNT;
    config.replicas = 1 + choices / PROTOCOL_COUNT % NODES;
    config.partitions = NODES;
    config.clients_max = 1;
    config.failure_timeout_ns = 20 * TURN_NS;
    config.store_size = NODE_STORE_MIN;
    config.buffer_size = NODE_BUFFER_MIN;
    catalog_init(&catalog);
    catalog_add_module(&catalog, &MODULE, 0);
    clock_ns = NS_PER_S;
    proposal_size = 0;
    stopped = false;
    for (unsigned i = 0; i < NODES; i++)
        start_member(&members[i], config);
    run(12);
    for (unsigned i = 0; i < NODES; i++) {
        assert(members[i].node->control->standing == STANDING_SERVING);
        load_control(&members[i].node->workers[0]->engine, &load, choices & 8);
    }
    run(4);
}

static void forge_heartbeat(const struct node *node, struct reader changes)
{
    struct heartbeat heartbeat = node->control->detector.sent;
    uint8_t datagram[HEARTBEAT_SIZE] = {0};

    heartbeat.sent_ns = clock_ns + TURN_NS;
    heartbeat_put(datagram, &heartbeat);
    while (changes.left >= 2) {
        unsigned offset = get_u8(&changes) % HEARTBEAT_SIZE;

        datagram[offset] = get_u8(&changes);
    }
    rpc_send_datagram(node->workers[0]->rpc, address_of(1 - heartbeat.node), datagram,
                      sizeof(datagram));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct reader input = reader_of(data, size);
    struct reader item;

    start(get_u8(&input));
    for (unsigned i = 0; i < 16 && next_item(&input, &item); i++) {
        uint8_t how = get_u8(&item);
        unsigned from = how & FROM_SECOND;
        struct rpc_link *link = members[from].node->workers[0]->engine.peers[1 - from].link;
        uint8_t *space = NULL;

        if (how & AS_HEARTBEAT)
            forge_heartbeat(members[from].node, item);
        else if (link != NULL && (space = rpc_reserve(link, item.left)) != NULL)
            put_bytes(space, item.at, item.left);
        run(how >> TURNS_SHIFT);
    }
    run(24);
    for (unsigned i = 0; i < NODES; i++)
        node_destroy(members[i].node);
    return 0;
}
