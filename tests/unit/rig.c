#include "tests/unit/rig.h"

#include <stdlib.h>

#include "ctrl/parts.h"
#include "store/scan.h"

#define REPLIES_MAX 4096
#define PORT 7400
#define TABLE_NAME "rig"
#define TABLE 2

struct packet {
    TAILQ_ENTRY(packet) queue;
    unsigned from;
    unsigned to;
    size_t size;
    uint8_t data[];
};

struct rig_node {
    struct shared shared;
    struct mailboxes mail;
    struct worker *worker;
    void *memory;
    struct report report;
    struct rpc_link *link;
};

static struct rig {
    struct rig_node nodes[RIG_NODES_MAX];
    struct node_config config;
    struct catalog catalog;
    struct view view;
    uint64_t now_ns;
    struct rpc *client;
    TAILQ_HEAD(, packet) packets;
    bool held[RIG_NODES_MAX + 1][RIG_NODES_MAX + 1];
    struct rig_reply replies[REPLIES_MAX];
    unsigned reply_count;
    struct wire_request last_call;
    uint8_t last_body[RIG_TEXT_MAX];
    size_t last_size;
} rig;

static const unsigned ENDPOINTS[] = {0, 1, 2, RIG_CLIENT};

static void run_word(struct scar_proc *proc, const char *word, size_t size)
{
    const char *equals = memchr(word, '=', size);
    size_t key_size = (equals != NULL ? (size_t)(equals - word) : size) - 1;
    scar_row row = word[0] == 'r' ? scar_proc_read(proc, 0, word + 1, key_size)
                                  : scar_proc_name(proc, 0, word + 1, key_size);
    size_t old_size = 0;
    const void *old = word[0] == '+' ? scar_proc_value(proc, row, &old_size) : NULL;

    if (word[0] == 'd')
        scar_proc_delete(proc, row);
    if (equals != NULL)
        put_bytes(scar_proc_write(proc, row, size - key_size - 2), equals + 1, size - key_size - 2);
    if (word[0] == '+')
        put_u8(put_bytes(scar_proc_write(proc, row, old_size + 1), old, old_size), '+');
}

static void reply_with(struct scar_proc *proc, const char *word, size_t size)
{
    size_t value_size;
    const void *value =
        scar_proc_value(proc, scar_proc_name(proc, 0, word + 1, size - 1), &value_size);

    scar_proc_reply(proc, value != NULL ? value : "-", value != NULL ? value_size : 1);
}

static enum scar_next run_script(struct scar_proc *proc)
{
    unsigned step = 0;

    for (const char *word = scar_proc_input(proc, NULL); *word != '\0';) {
        size_t size = strcspn(word, " ");

        if (*word == '/' && step++ == scar_proc_step(proc))
            return SCAR_FETCH;
        if (*word == 'r' && step + 1 == scar_proc_step(proc))
            reply_with(proc, word, size);
        if (*word == '!')
            return SCAR_ABORT;
        if (*word != '/' && step == scar_proc_step(proc))
            run_word(proc, word, size);
        word += size + (word[size] == ' ');
    }
    return SCAR_COMMIT;
}

static const struct scar_module MODULE = {
    .abi = SCAR_PROCEDURE_ABI,
    .name = "rig",
    .tables = &(const struct scar_table){TABLE_NAME, SCAR_PLACE_PREFIX, 1},
    .table_count = 1,
    .procedures = &(const struct scar_procedure){"script", run_script, 0},
    .procedure_count = 1,
};

static struct address address_of(unsigned endpoint)
{
    return (struct address){endpoint + 1, PORT};
}

static void client_transmit(void *context, struct address to, const uint8_t *data, size_t size)
{
    struct packet *packet = malloc(sizeof(*packet) + size);

    *packet = (struct packet){.from = *(const unsigned *)context, .to = to.ip - 1, .size = size};
    memcpy(packet->data, data, size);
    TAILQ_INSERT_TAIL(&rig.packets, packet, queue);
}

static void transmit(void *context, unsigned lcore, struct address to, const uint8_t *data,
                     size_t size)
{
    (void)lcore;
    client_transmit(context, to, data, size);
}

static uint64_t now_ns(void *context)
{
    (void)context;
    return rig.now_ns;
}

static void wake(void *context)
{
    (void)context;
}

static void *allocate(void *context, size_t size)
{
    (void)context;
    return malloc(size);
}

static void release(void *context, void *memory)
{
    (void)context;
    free(memory);
}

static void take_replies(void *context, struct rpc_link *link, const struct rpc_message *messages,
                         unsigned count)
{
    (void)context;
    (void)link;
    for (unsigned i = 0; i < count; i++) {
        struct reader reader = reader_of(messages[i].data, messages[i].size);
        struct wire_reply header;

        assert_true(wire_get_reply(&reader, &header));
        assert_false(rig.replies[header.tag].arrived);
        rig.replies[header.tag] = (struct rig_reply){.arrived = true, .header = header};
        put_bytes((uint8_t *)rig.replies[header.tag].text, reader.at,
                  reader.left < RIG_TEXT_MAX ? reader.left : RIG_TEXT_MAX - 1);
    }
}

static void lose_link(void *context, struct rpc_link *link, enum rpc_close_cause cause)
{
    (void)context;
    (void)cause;
    rig.nodes[rpc_link_address(link).ip - 1].link = NULL;
}

struct node_config *rig_config(unsigned nodes, unsigned replicas)
{
    memset(&rig, 0, sizeof(rig));
    node_config_defaults(&rig.config);
    rig.config.cluster_id = 1;
    rig.config.node_count = nodes;
    rig.config.replicas = replicas;
    rig.config.partitions = 6; /* '0' is a multiple of this, and this of 1, 2 and 3 */
    rig.config.store_size = 1U << 20;
    rig.config.buffer_size = NODE_BUFFER_MIN;
    rig.config.clients_max = 4;
    for (unsigned node = 0; node < nodes; node++)
        rig.config.addresses[node] = address_of(node);
    return &rig.config;
}

void rig_start(void)
{
    const struct rpc_host host = {
        .context = (void *)&ENDPOINTS[RIG_CLIENT],
        .allocate = allocate,
        .release = release,
        .transmit = client_transmit,
        .messages = take_replies,
        .closed = lose_link,
    };

    invariants_in_full = true;
    rig.now_ns = 1000000000;
    TAILQ_INIT(&rig.packets);
    catalog_init(&rig.catalog);
    assert_true(catalog_add_module(&rig.catalog, &MODULE, 0));
    rig.client = rpc_create(&(struct rpc_config){.cluster_id = 1, .seed = 99}, &host);
    for (unsigned i = 0; i < rig.config.node_count; i++) {
        struct rig_node *node = &rig.nodes[i];

        node->shared.config = rig.config;
        node->shared.config.self = i;
        node->shared.host = (struct node_host){.context = (void *)&ENDPOINTS[i],
                                               .now_ns = now_ns,
                                               .transmit = transmit,
                                               .wake_control = wake};
        node->shared.catalog = &rig.catalog;
        node->shared.incarnation = 1;
        node->shared.mail = &node->mail;
        assert_int_equal(posix_memalign(&node->memory, 64, node_lcore_size(&rig.config)), 0);
        node->worker = worker_create(&node->shared, 0, i + 1, node->memory);
    }
    rig_change_view(0, node_bit(rig.config.node_count) - 1);
}

int rig_teardown(void **state)
{
    struct packet *packet;

    (void)state;
    rpc_destroy(rig.client);
    while ((packet = TAILQ_FIRST(&rig.packets)) != NULL) {
        TAILQ_REMOVE(&rig.packets, packet, queue);
        free(packet); // NOLINT(clang-analyzer-unix.Malloc): it cannot follow TAILQ_REMOVE
    }
    for (unsigned i = 0; i < rig.config.node_count; i++) {
        worker_destroy(rig.nodes[i].worker);
        free(rig.nodes[i].memory);
    }
    return 0;
}

struct worker *rig_worker(unsigned node)
{
    return rig.nodes[node].worker;
}

const struct txn_counters *rig_counters(unsigned node)
{
    return &rig_worker(node)->engine.counters;
}

/* Does the control thread's part, and returns whether the node has more to do. */
static bool poll_node(struct rig_node *node, const struct rpc_packet *packet)
{
    bool busy = worker_poll(node->worker, packet, packet != NULL) <= rig.now_ns;
    struct note note;

    while (mailbox_take(&node->mail.to_control, &note)) {
        busy = true;
        if (note.kind == NOTE_FENCED)
            node->report = note.report;
        if (note.kind == NOTE_PREPARED) {
            note.kind = NOTE_COMMIT;
            mailbox_post(&node->mail.to_lcore, &note);
        }
    }
    return busy;
}

static bool deliver(void)
{
    struct packet *packet;

    TAILQ_FOREACH (packet, &rig.packets, queue) {
        struct rpc_packet received = {address_of(packet->from), packet->data, packet->size};

        if (rig.held[packet->from][packet->to])
            continue;
        TAILQ_REMOVE(&rig.packets, packet, queue);
        if (packet->to == RIG_CLIENT)
            rpc_receive(rig.client, &received, 1, rig.now_ns);
        else
            poll_node(&rig.nodes[packet->to], &received);
        free(packet);
        return true;
    }
    return false;
}

void rig_run(void)
{
    for (unsigned turn = 0, quiet = 0; quiet < 2; turn++) {
        bool busy = false;

        assert_true(turn < 1000000);
        rpc_flush(rig.client, rig.now_ns);
        for (unsigned i = 0; i < rig.config.node_count; i++)
            busy |= poll_node(&rig.nodes[i], NULL);
        quiet = deliver() || busy ? 0 : quiet + 1;
    }
}

void rig_pass_ms(unsigned milliseconds)
{
    rig.now_ns += milliseconds * 1000000ULL;
    rig_run();
}

void rig_commit(void)
{
    rig_pass_ms((unsigned)(rig.config.epoch_ns / 1000000));
}

void rig_hold(unsigned from, unsigned to, bool held)
{
    rig.held[from][to] = held;
}

void rig_set_lease(bool valid)
{
    for (unsigned i = 0; i < rig.config.node_count; i++)
        rig.nodes[i].shared.lease_until_ns = valid ? RPC_NEVER : 0;
}

static void tell_all(enum note_kind kind)
{
    for (unsigned i = 0; i < rig.config.node_count; i++) {
        view_copy(&rig.nodes[i].shared.offered, &rig.view);
        mailbox_post(&rig.nodes[i].mail.to_lcore, &(struct note){.kind = kind});
        poll_node(&rig.nodes[i], NULL);
    }
}

void rig_change_view(uint64_t survivors, uint64_t newcomers)
{
    static struct view next;
    struct report report = REPORT_EMPTY;
    uint64_t copied = 0;

    tell_all(NOTE_FENCE);
    next = (struct view){.id = rig.view.id + 1,
                         .session = rig.view.id + 1,
                         .members = survivors | newcomers,
                         .survivors = survivors};
    roster_of_config(&next.roster, &rig.config);
    FOR_EACH_NODE (node, next.members)
        next.incarnations[node] = 1;
    FOR_EACH_NODE (node, survivors) {
        const struct catchup *catchup = &rig.nodes[node].worker->catchup;

        report_merge(&report, &rig.nodes[node].report);
        copied |= catchup->done == catchup->joining ? node_bit(node) : 0;
    }
    settle_fate(&report, &next);
    place_partitions(&rig.config, &rig.view, copied, &next);
    view_copy(&rig.view, &next);
    tell_all(NOTE_INSTALL);
    rig_run();
    /* An epoch then closes when the test says so, and not as soon as a client waits. */
    for (unsigned i = 0; i < rig.config.node_count; i++)
        rig.nodes[i].worker->engine.terms.epoch_flags |= EPOCH_BUSY;
}

static struct key key_of(unsigned node, const char *text)
{
    struct key key = {.bytes = (const uint8_t *)text,
                      .size = (uint16_t)strlen(text),
                      .partition = (uint16_t)(text[0] - '0'),
                      .table = TABLE};

    key.hash = store_hash(&rig_worker(node)->store, &key);
    return key;
}

void rig_seed(const char *key, const char *value, uint64_t wts, uint64_t rts)
{
    struct image image = {wts, rts, 0, (const uint8_t *)value, (uint32_t)strlen(value)};

    FOR_EACH_NODE (node, rig.view.placement[key[0] - '0'].replicas) {
        struct key placed = key_of((unsigned)node, key);

        assert_int_equal(store_merge(&rig.nodes[node].worker->store, &placed, &image),
                         MERGE_INSERTED);
    }
}

struct row *rig_row(unsigned node, const char *key)
{
    struct key placed = key_of(node, key);

    return store_find(&rig_worker(node)->store, &placed, NULL);
}

void rig_expect_row(unsigned node, const char *key, const char *value, uint64_t wts, uint64_t rts)
{
    const struct row *row = rig_row(node, key);
    struct image image = row != NULL ? row_image(row) : (struct image){0};

    assert_non_null(image.value);
    assert_int_equal(image.size, strlen(value));
    assert_memory_equal(image.value, value, image.size);
    assert_int_equal(image.wts, wts);
    assert_int_equal(image.rts, rts);
}

void rig_expect_clean(void)
{
    FOR_EACH_NODE (node, rig.view.members) {
        struct store_census census = store_census(&rig.nodes[node].worker->store);

        assert_int_equal(census.locks, 0);
        assert_int_equal(census.tombstones, 0);
        assert_int_equal(census.leaked_bytes, 0);
        assert_int_equal(rig.nodes[node].worker->engine.buffer_bytes, 0);
    }
}

const struct rig_reply *rig_send(unsigned node, struct wire_request request, const void *body,
                                 size_t size)
{
    struct rig_node *target = &rig.nodes[node];

    assert_true(rig.reply_count < REPLIES_MAX);
    request.tag = rig.reply_count++;
    if (target->link == NULL)
        target->link = rpc_connect(rig.client, address_of(node));
    put_bytes(
        wire_put_request(rpc_reserve(target->link, wire_request_size(&request) + size), &request),
        body, size);
    target->worker->engine.terms.epoch_flags |= EPOCH_BUSY;
    rig_run();
    return &rig.replies[request.tag];
}

static struct wire_request new_request(unsigned node, enum wire_kind kind, unsigned flags)
{
    return (struct wire_request){
        .kind = (uint8_t)kind,
        .flags = (uint8_t)flags,
        .identity = {.client = 7,
                     .sequence = 1,
                     .born = rig_worker(node)->store.epoch - 1,
                     .slot = (uint16_t)rig.reply_count,
                     .home = (uint16_t)node},
    };
}

const struct rig_reply *rig_call(unsigned node, const char *script, unsigned flags)
{
    uint8_t *at = put_u32(rig.last_body, wire_name_id("script"));

    rig.last_call = new_request(node, WIRE_CALL, flags);
    rig.last_size = (size_t)(put_bytes(at, script, strlen(script) + 1) - rig.last_body);
    return rig_send(node, rig.last_call, rig.last_body, rig.last_size);
}

const struct rig_reply *rig_repeat(unsigned node)
{
    rig.last_call.flags |= WIRE_REPEAT;
    return rig_send(node, rig.last_call, rig.last_body, rig.last_size);
}

static uint8_t *put_entry(uint8_t *at, unsigned operations, const char *key, uint64_t version)
{
    return wire_put_entry(at, &(struct wire_entry){(uint8_t)operations, wire_name_id(TABLE_NAME),
                                                   (uint16_t)strlen(key), (const uint8_t *)key,
                                                   version, 1, (const uint8_t *)"i"});
}

const struct rig_reply *rig_get(unsigned node, const char *key)
{
    uint8_t body[RIG_TEXT_MAX];
    size_t size = (size_t)(put_entry(body, WIRE_FETCH, key, 0) - body);

    return rig_send(node, new_request(node, WIRE_READ, 0), body, size);
}

const struct rig_reply *rig_commit_checked(unsigned node, const char *key, uint64_t version,
                                           const char *written)
{
    uint8_t body[RIG_TEXT_MAX];
    uint8_t *at = put_entry(put_u64(body, 0), WIRE_CHECK, key, version);

    at = put_entry(at, WIRE_PUT, written, 0);
    return rig_send(node, new_request(node, WIRE_COMMIT, 0), body, (size_t)(at - body));
}

void rig_expect_reply(const struct rig_reply *reply, enum wire_status status, const char *text)
{
    assert_true(reply->arrived);
    assert_int_equal(reply->header.status, status);
    if (text != NULL)
        assert_string_equal(reply->text, text);
}
