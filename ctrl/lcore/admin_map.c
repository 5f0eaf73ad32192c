/* The map that an lcore gives clients: where the partitions are, and how the cluster stands. */
#include <stdio.h>

#include "ctrl/lcore/admin.h"

void admin_send_map(struct worker *worker, struct client_handle client, uint32_t tag)
{
    const struct node_config *config = worker->config;
    const struct catalog *catalog = worker->shared->catalog;
    const struct node_roster *roster = &worker->view.roster;
    struct wire_map *map = &worker->map;
    const char *reason = worker->status.reason;

    if (worker->barrier.phase == BARRIER_STOPPED && reason[0] == '\0')
        reason = "the view is changing";
    map->view = worker->view.id;
    map->self = (uint8_t)config->self;
    map->node_count =
        (uint8_t)(64 - __builtin_clzll(roster_known(roster) | node_bit(config->self)));
    map->lcores = (uint8_t)config->lcores;
    map->replicas = (uint8_t)config->replicas;
    map->partitions = (uint16_t)config->partitions;
    map->table_count = (uint8_t)(catalog->table_count - TABLE_DEFAULT);
    map->members = worker->view.members;
    map->reachable = worker->status.reachable;
    snprintf(map->protocol, sizeof(map->protocol), "%s", protocol_name(config->options.protocol));
    snprintf(map->reason, sizeof(map->reason), "%s", reason);
    map->voters = roster->voters;
    map->invited = roster->invited;
    map->draining = roster->draining;
    map->leaving = roster->leaving;
    map->on_disk = config->on_disk;
    map->raft_voters = worker->status.raft_voters;
    map->raft_leader = worker->status.raft_leader;
    memset(map->management, 0, sizeof(map->management));
    memset(map->nodes, 0, sizeof(map->nodes));
    map->nodes[config->self] = config->addresses[config->self];
    FOR_EACH_NODE (node, roster_known(roster)) {
        map->nodes[node] = roster->addresses[node];
        map->management[node] = roster->management[node];
    }
    memcpy(map->placement, worker->view.placement,
           worker->view.partition_count * sizeof(map->placement[0]));
    for (unsigned i = 0; i < map->table_count; i++)
        map->tables[i] = catalog->tables[TABLE_DEFAULT + i].shape;

    uint8_t *body = client_reply(&worker->engine, client, reply_header(&worker->engine, tag),
                                 wire_map_size(map));

    if (body != NULL)
        wire_put_map(body, map);
}
