#include "ctrl/node.h"

#include <stdlib.h>

#include "base/units.h"
#include "ctrl/disk/disk.h"
#include "ctrl/lcore/worker.h"
#include "ctrl/membership/control.h"

struct node {
    struct shared shared;
    struct control control;
    struct worker *workers[WIRE_LCORES_MAX];
    struct mailboxes mail[];
};

void node_config_defaults(struct node_config *config)
{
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

size_t node_lcore_size(const struct node_config *config)
{
    return worker_memory_size(config);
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
    control_init(&node->control, &node->shared, seed);
    for (unsigned lcore = 0; lcore < config->lcores; lcore++) {
        mailbox_init(&node->mail[lcore].to_lcore);
        mailbox_init(&node->mail[lcore].to_control);
        atomic_init(&node->mail[lcore].surveys_posted, 0);
        node->workers[lcore] = worker_create(&node->shared, lcore, seed + 1 + lcore, memory[lcore]);
    }
    return node;
}

void node_destroy(struct node *node)
{
    for (unsigned lcore = 0; lcore < node->shared.config.lcores; lcore++)
        worker_destroy(node->workers[lcore]);
    free(node);
}

uint64_t node_poll(struct node *node, unsigned lcore, const struct rpc_packet *packets,
                   unsigned count)
{
    return worker_poll(node->workers[lcore], packets, count);
}

uint64_t node_control_poll(struct node *node)
{
    return control_poll(&node->control);
}

bool node_disk_poll(struct node *node, unsigned lcore)
{
    return disk_poll(node->workers[lcore]->durability.disk);
}

uint32_t node_roster(const struct node *node, struct node_roster *roster)
{
    control_roster(&node->control, roster);
    return node->control.view.id;
}

void node_set_gossip(struct node *node, const uint64_t words[NODE_GOSSIP_WORDS])
{
    memcpy(node->control.gossip, words, sizeof(node->control.gossip));
}

bool node_gossip(const struct node *node, unsigned other, uint64_t words[NODE_GOSSIP_WORDS])
{
    memcpy(words, detector_heartbeat(&node->control, other)->gossip, sizeof(node->control.gossip));
    return has_node(detector_hears(&node->control), other);
}

bool node_hears_mismatch(const struct node *node)
{
    return detector_mismatched(&node->control) != 0;
}

void node_set_raft(struct node *node, uint64_t voters, unsigned leader)
{
    node->control.raft_voters = voters;
    node->control.raft_leader = (uint8_t)leader;
}

void node_retire(struct node *node)
{
    control_retire(&node->control);
}

bool node_has_retired(const struct node *node)
{
    return control_has_retired(&node->control);
}

void node_apply(struct node *node, const uint8_t *entry, size_t size)
{
    control_apply(&node->control, entry, size, false);
}

void node_restore(struct node *node, const uint8_t *snapshot, size_t size)
{
    control_apply(&node->control, snapshot, size, true);
}

uint32_t node_entry_view(const uint8_t *entry, size_t size)
{
    return view_peek_id(entry, size);
}

size_t node_snapshot(const struct node *node, uint8_t *snapshot)
{
    return view_encode(&node->control.view, snapshot);
}

const struct txn_counters *node_counters(const struct node *node, unsigned lcore)
{
    return &node->workers[lcore]->engine.counters;
}

void node_health(const struct node *node, struct node_health *health)
{
    control_health(&node->control, health);
}

void node_ask_counters(struct node *node, unsigned lcore, struct node_listing *listing)
{
    const struct node_host *host = &node->shared.host;

    mailbox_post(&node->mail[lcore].to_lcore,
                 &(struct note){.kind = NOTE_COUNTERS, .listing = listing});
    host->wake_lcore(host->context, lcore);
}

void node_audit(struct node *node, unsigned lcore, struct node_audit *audit)
{
    worker_audit(node->workers[lcore], audit);
}
