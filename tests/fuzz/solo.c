#include "tests/fuzz/solo.h"

#include <errno.h>
#include <stdio.h>

#include "apps/workloads/workloads.h"

#define PACKETS_MAX 64

struct wire {
    unsigned count;
    struct rpc_packet packets[PACKETS_MAX];
    uint8_t bytes[PACKETS_MAX][RPC_PACKET_DEFAULT];
};

static const struct address NODE = {1, 7400};
static const struct address CLIENT = {2, 7400};

struct solo_file solo_files[SOLO_SEGMENTS];

static struct {
    struct catalog catalog;
    struct node *node;
    void *memory;
    struct rpc *client;
    struct rpc_link *link;
    uint64_t now_ns;
    bool on_disk;
    bool stopped;
    bool proposed;
    size_t entry_size;
    uint8_t entry[NODE_ENTRY_MAX];
    struct wire to_node;
    struct wire to_client;
    struct node_audit audit;
} solo;

static uint64_t now_ns(void *context)
{
    (void)context;
    return solo.now_ns;
}

static void carry(void *context, struct address to, const uint8_t *data, size_t size)
{
    struct wire *wire = context != NULL ? &solo.to_node : &solo.to_client;

    if (wire->count == PACKETS_MAX || to.ip != (context != NULL ? NODE.ip : CLIENT.ip))
        return;
    memcpy(wire->bytes[wire->count], data, size);
    wire->packets[wire->count] =
        (struct rpc_packet){context != NULL ? CLIENT : NODE, wire->bytes[wire->count], size};
    wire->count++;
}

static void transmit(void *context, unsigned lcore, struct address to, const uint8_t *data,
                     size_t size)
{
    (void)lcore;
    carry(context, to, data, size);
}

/* Every thread takes every turn, so nothing needs waking. */
#pragma GCC diagnostic ignored "-Wunused-parameter"
// NOLINTBEGIN(misc-unused-parameters)

static void force_voters(void *context, uint64_t nodes)
{
}

static bool is_leader(void *context)
{
    return true;
}

static void propose(void *context, const uint8_t *entry, size_t size)
{
    memcpy(solo.entry, entry, size);
    solo.entry_size = size;
    solo.proposed = true;
}

static void fatal(void *context, const char *message)
{
    solo.stopped = true;
}

static int file_range(void *context, unsigned lcore, uint64_t *first, uint64_t *last)
{
    *first = 0;
    *last = 0;
    for (uint64_t i = 1; i < SOLO_SEGMENTS; i++) {
        *first = *first == 0 && solo_files[i].exists ? i : *first;
        *last = solo_files[i].exists ? i : *last;
    }
    return 0;
}

static int64_t file_size(void *context, unsigned lcore, uint64_t segment)
{
    return segment < SOLO_SEGMENTS && solo_files[segment].exists ? (int64_t)solo_files[segment].size
                                                                 : -ENOENT;
}

static int file_read(void *context, unsigned lcore, uint64_t segment, uint64_t offset, void *data,
                     size_t size)
{
    assert((int64_t)(offset + size) <= file_size(context, lcore, segment));
    memcpy(data, solo_files[segment].bytes + offset, size);
    return 0;
}

static int file_write(void *context, unsigned lcore, uint64_t segment, uint64_t offset,
                      const struct iovec *pieces, unsigned count)
{
    struct solo_file *file = &solo_files[segment];

    assert((int64_t)offset == file_size(context, lcore, segment));
    for (unsigned i = 0; i < count; i++) {
        if (file->size + pieces[i].iov_len > SOLO_SEGMENT_SIZE)
            return -ENOSPC;
        memcpy(file->bytes + file->size, pieces[i].iov_base, pieces[i].iov_len);
        file->size += pieces[i].iov_len;
    }
    return 0;
}

static int file_truncate(void *context, unsigned lcore, uint64_t segment, uint64_t size)
{
    assert((int64_t)size <= file_size(context, lcore, segment));
    solo_files[segment].size = size;
    return 0;
}

static int file_sync(void *context, unsigned lcore, uint64_t segment)
{
    return file_size(context, lcore, segment) < 0 ? -ENOENT : 0;
}

static int file_create(void *context, unsigned lcore, uint64_t segment)
{
    if (segment >= SOLO_SEGMENTS)
        return -ENOSPC;
    solo_files[segment].exists = true;
    solo_files[segment].size = 0;
    return 0;
}

static int file_remove(void *context, unsigned lcore, uint64_t segment)
{
    int result = file_sync(context, lcore, segment);

    if (result == 0)
        solo_files[segment].exists = false;
    return result;
}

static void file_name(void *context, unsigned lcore, uint64_t segment,
                      char name[NODE_FILE_NAME_MAX])
{
    snprintf(name, NODE_FILE_NAME_MAX, "segment");
}

static void take_replies(void *context, struct rpc_link *link, const struct rpc_message *messages,
                         unsigned count)
{
    for (unsigned i = 0; i < count; i++) {
        assert(messages[i].size >= WIRE_REPLY_SIZE);
        touch(messages[i].data, messages[i].size);
    }
}

static void lose_link(void *context, struct rpc_link *link, enum rpc_close_cause cause)
{
    solo.link = NULL;
}

// NOLINTEND(misc-unused-parameters)

static const struct node_host HOST = {
    .now_ns = now_ns,
    .transmit = transmit,
    .wake_disk = fuzz_ignore_number,
    .disk = {file_range, file_size, file_read, file_write, file_truncate, file_sync, file_create,
             file_remove, file_name},
    .fatal = fatal,
    .wake_control = fuzz_ignore,
    .wake_lcore = fuzz_ignore_number,
    .is_raft_leader = is_leader,
    .propose = propose,
    .transfer_leadership = fuzz_ignore_number,
    .force_voters = force_voters,
    .log = fuzz_log_line,
};

static const struct rpc_host CLIENT_HOST = {
    .context = &solo,
    .allocate = fuzz_allocate,
    .release = fuzz_release,
    .transmit = carry,
    .messages = take_replies,
    .closed = lose_link,
};

void solo_start(bool on_disk, bool afresh)
{
    struct node_config config = {.cluster_id = 1, .node_count = 1, .addresses = {NODE}};

    node_config_defaults(&config);
    config.replicas = 1;
    config.partitions = 2;
    config.clients_max = 2;
    config.store_size = 256U << 10;
    config.buffer_size = NODE_BUFFER_MIN;
    config.on_disk = on_disk;
    if (solo.memory == NULL) {
        catalog_init(&solo.catalog);
        for (unsigned i = 0; workload_modules[i] != NULL; i++)
            catalog_add_module(&solo.catalog, workload_modules[i], 0);
        if (posix_memalign(&solo.memory, 64, node_lcore_size(&config)) != 0)
            abort();
    }
    for (unsigned i = 0; afresh && i < SOLO_SEGMENTS; i++)
        solo_files[i].exists = false;
    solo.now_ns = afresh ? 1000000000 : solo.now_ns + 1;
    solo.on_disk = on_disk;
    solo.stopped = false;
    solo.proposed = false;
    solo.to_node.count = 0;
    solo.to_client.count = 0;
    solo.link = NULL;
    solo.node = node_create(&config, &solo.catalog, &HOST, solo.now_ns, 1, &solo.memory);
    solo.client = rpc_create(&(struct rpc_config){.cluster_id = 1, .seed = 2}, &CLIENT_HOST);
    if (!afresh)
        node_restore(solo.node, solo.entry, solo.entry_size);
}

void solo_run(unsigned turns)
{
    while (turns-- > 0 && !solo.stopped) {
        bool busy = solo.on_disk && node_disk_poll(solo.node, 0);

        if (solo.proposed)
            node_apply(solo.node, solo.entry, solo.entry_size);
        solo.proposed = false;
        node_control_poll(solo.node);
        rpc_flush(solo.client, solo.now_ns);
        busy |= solo.to_node.count > 0;
        node_poll(solo.node, 0, solo.to_node.packets, solo.to_node.count);
        solo.to_node.count = 0;
        rpc_receive(solo.client, solo.to_client.packets, solo.to_client.count, solo.now_ns);
        solo.to_client.count = 0;
        solo.now_ns += busy ? 10000 : 50000000;
    }
}

void solo_send(const uint8_t *message, size_t size)
{
    if (solo.link == NULL)
        solo.link = rpc_connect(solo.client, NODE);
    if (size > 0)
        put_bytes(rpc_reserve(solo.link, size), message, size);
}

void solo_stop(void)
{
    node_audit(solo.node, 0, &solo.audit);
    if (solo.audit.idle)
        assert(solo.audit.locks == 0 && solo.audit.leaked_bytes == 0);
    rpc_destroy(solo.client);
    node_destroy(solo.node);
}
