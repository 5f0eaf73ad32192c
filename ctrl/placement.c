/*
 * Where partitions live. Each has a home node, and belongs on the first `replicas` nodes of the
 * ring from there. An absent node keeps its place until it is given up, and takes it back when it
 * returns. The primary is the first node of the ring with a whole copy.
 */
#include "ctrl/control.h"

/* The first `count` of these nodes, going round from the partition's home. */
static uint64_t first_in_ring(const struct node_config *config, unsigned partition, uint64_t nodes,
                              unsigned count)
{
    unsigned home = partition / config->lcores % config->node_count;
    uint64_t chosen = 0;

    for (unsigned i = 0; i < config->node_count && count_nodes(chosen) < count; i++)
        chosen |= nodes & node_bit((home + i) % config->node_count);
    return chosen;
}

static struct wire_partition place(const struct node_config *config, const struct view *next,
                                   unsigned partition, uint64_t whole)
{
    unsigned wanted = partition < config->partitions ? config->replicas : config->node_count;
    uint64_t owners = first_in_ring(config, partition, ~next->given_up, wanted) & next->members;

    /* The first view has nothing to copy. */
    if (next->survivors == 0)
        whole = owners != 0 ? owners : first_in_ring(config, partition, next->members, 1);

    /* A stand-in keeps its copy until the owners make up the number. */
    uint64_t replicas = whole & owners;

    replicas |= first_in_ring(config, partition, whole & ~owners, wanted - count_nodes(replicas));
    return (struct wire_partition){
        .replicas = replicas,
        .joining = owners & ~replicas,
        .primary = (uint8_t)__builtin_ctzll(first_in_ring(config, partition, replicas, 1)),
    };
}

void place_partitions(const struct node_config *config, const struct view *view, uint64_t copied,
                      struct view *next)
{
    next->partition_count = config->partitions + config->lcores;
    for (unsigned p = 0; p < next->partition_count; p++) {
        const struct wire_partition *before = &view->placement[p];
        uint64_t whole = (before->replicas | (before->joining & copied)) & next->survivors;

        next->placement[p] = place(config, next, p, whole);
    }
}
