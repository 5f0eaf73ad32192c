/*
 * Where partitions live. Each has a home node, and belongs on the first `replicas` nodes of the
 * ring from there. An absent node keeps its place until it is given up, and takes it back when it
 * returns. The primary is the first node of the ring with a whole copy. A node that is draining is
 * passed over for both, as long as others can do its work.
 */
#include "ctrl/membership/planner.h"

static unsigned home_of(const struct node_config *config, const struct node_roster *roster,
                        unsigned partition)
{
    uint64_t ring = roster->voters & ~roster->leaving;

    assert(ring != 0);
    for (unsigned skip = partition / config->lcores % count_nodes(ring); skip > 0; skip--)
        ring &= ring - 1;
    return (unsigned)__builtin_ctzll(ring);
}

/* The first `count` of these nodes, going round from `home`. */
static uint64_t first_in_ring(unsigned home, uint64_t nodes, unsigned count)
{
    uint64_t chosen = 0;

    for (; count > 0 && nodes != 0; count--) {
        uint64_t ahead = nodes >> home << home;
        uint64_t first = ahead != 0 ? ahead & -ahead : nodes & -nodes;

        chosen |= first;
        nodes &= ~first;
    }
    return chosen;
}

/* As first_in_ring(), with draining nodes last. */
static uint64_t choose(const struct view *next, unsigned home, uint64_t nodes, unsigned count)
{
    uint64_t chosen = first_in_ring(home, nodes & ~next->roster.draining, count);

    return chosen | first_in_ring(home, nodes & next->roster.draining, count - count_nodes(chosen));
}

static struct wire_partition place(const struct node_config *config, const struct view *next,
                                   unsigned partition, uint64_t whole)
{
    const struct node_roster *roster = &next->roster;
    unsigned home = home_of(config, roster, partition);
    unsigned wanted = partition < config->partitions ? config->replicas : WIRE_NODES_MAX;
    uint64_t eligible = roster->voters & ~next->given_up;

    if (partition < config->partitions)
        eligible &= ~roster->leaving;

    uint64_t owners = choose(next, home, eligible, wanted) & next->members;

    /* The first view has nothing to copy. */
    if (next->survivors == 0)
        whole = owners != 0 ? owners : choose(next, home, next->members, 1);

    /* A stand-in keeps its copy until the owners make up the number. */
    uint64_t replicas = whole & owners;

    replicas |= choose(next, home, whole & ~owners, wanted - count_nodes(replicas));
    assert(replicas != 0 && (replicas & ~next->members) == 0);
    assert(count_nodes(replicas) <= wanted);
    return (struct wire_partition){
        .replicas = replicas,
        .joining = owners & ~replicas,
        .primary = (uint8_t)__builtin_ctzll(choose(next, home, replicas, 1)),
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
