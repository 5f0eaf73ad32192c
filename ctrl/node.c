#include "ctrl/node.h"

#include <stdlib.h>
#include <sys/param.h>

#include "base/units.h"
#include "ctrl/parts.h"

void node_config_defaults(struct node_config *config)
{
    config->version = version_of_this_build;
    config->lcores = 1;
    config->replicas = 3;
    config->partitions = 120;
    config->packet_size = RPC_PACKET_DEFAULT;
    config->clients_max = 4096;
    config->options = (struct txn_options){
        .protocol = PROTOCOL_SCAR,
        .local_reads = true,
        .local_validation = true,
        .timestamp_sync = true,
        .parallel_validation = true,
        .snapshot_reads = true,
    };
    config->epoch_ns = 10 * NS_PER_MS;
    config->failure_timeout_ns = 200 * NS_PER_MS;
    config->rebuild_after_ns = 60 * NS_PER_S;
    config->forget_after_ns = 120 * NS_PER_S;
    config->checkpoint_size = 16U << 20;
    config->store_size = 1U << 30;
    config->buffer_size = 256U << 20;
}

/* An lcore's memory holds its worker, and then its disk thread's part. */
static size_t disk_offset(const struct node_config *config)
{
    return roundup(worker_memory_size(config), 64);
}

size_t node_lcore_size(const struct node_config *config)
{
    return disk_offset(config) + (config->on_disk ? disk_memory_size() : 0);
}

struct node *node_create(const struct node_config *config, const struct catalog *catalog,
                         const struct node_host *host, uint64_t incarnation, uint64_t seed,
                         void *const *memory)
{
    struct node *node = aligned_alloc(_Alignof(struct node),
                                      sizeof(*node) + config->lcores * sizeof(node->mail[0]));

    if (node == NULL)
        return NULL;
    node->shared.config = *config;
    node->shared.host = *host;
    node->shared.catalog = catalog;
    node->shared.incarnation = incarnation;
    node->shared.mail = node->mail;
    atomic_init(&node->shared.stopped, false);
    atomic_init(&node->shared.lease_until_ns, 0);
    node->control = control_create(&node->shared, seed);
    if (node->control == NULL) {
        free(node);
        return NULL;
    }
    for (unsigned lcore = 0; lcore < config->lcores; lcore++) {
        mailbox_init(&node->mail[lcore].to_lcore);
        mailbox_init(&node->mail[lcore].to_control);
        atomic_init(&node->mail[lcore].surveys_posted, 0);
        node->mail[lcore].disk_queue = NULL;
        if (config->on_disk)
            node->disks[lcore] = disk_create(&node->shared, lcore, seed + 1 + lcore,
                                             (uint8_t *)memory[lcore] + disk_offset(config));
        node->workers[lcore] = worker_create(&node->shared, lcore, seed + 1 + lcore, memory[lcore]);
    }
    return node;
}

void node_destroy(struct node *node)
{
    for (unsigned lcore = 0; lcore < node->shared.config.lcores; lcore++)
        worker_destroy(node->workers[lcore]);
    free(node->control);
    free(node);
}

uint64_t node_poll(struct node *node, unsigned lcore, const struct rpc_packet *packets,
                   unsigned count)
{
    return worker_poll(node->workers[lcore], packets, count);
}

uint32_t node_entry_view(const uint8_t *entry, size_t size)
{
    return view_peek_id(entry, size);
}

void node_ask_counters(struct node *node, unsigned lcore, struct node_listing *listing)
{
    const struct node_host *host = &node->shared.host;

    mailbox_post(&node->mail[lcore].to_lcore,
                 &(struct note){.kind = NOTE_COUNTERS, .listing = listing});
    host->wake_lcore(host->context, lcore);
}
