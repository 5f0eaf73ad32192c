/* Sets of nodes, as masks. Nodes count from 0 here, and from 1 wherever users see them. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

static inline uint64_t node_bit(uint64_t node)
{
    return 1ULL << node;
}

static inline bool has_node(uint64_t nodes, uint64_t node)
{
    return (nodes & node_bit(node)) != 0;
}

static inline unsigned count_nodes(uint64_t nodes)
{
    return (unsigned)__builtin_popcountll(nodes);
}

#define FOR_EACH_NODE(node, mask) \
    for (uint64_t node##_left = (mask), node; \
         node##_left != 0 && ((node) = (uint64_t)__builtin_ctzll(node##_left), true); \
         node##_left &= node##_left - 1)

/* Writes nodes as users count them, such as "1, 3". */
#define NODE_LIST_SIZE 64
const char *node_list(uint64_t nodes, char text[NODE_LIST_SIZE]);
