/* A graph of moments, each edge saying that one came before another. For one thread. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "tests/history/array.h"

#define GRAPH_NONE SIZE_MAX

enum edge_kind {
    EDGE_WITHIN, /* inside a transaction, or the continuation of the edge before */
    EDGE_WW,
    EDGE_WR,
    EDGE_RW,
    EDGE_REAL_TIME,
};

struct edge {
    size_t from;
    size_t to;
    enum edge_kind kind;
    const char *key;
    size_t next; /* with the same origin */
};

struct vertex {
    size_t txn; /* GRAPH_NONE if it only joins edges */
    uint64_t earliest;
    uint64_t latest;
    size_t first_edge;
    size_t search;     /* the last to visit it */
    size_t reached_by; /* an edge, in that search */
};

struct graph {
    ARRAY(struct vertex) vertices;
    ARRAY(struct edge) edges;
    ARRAY(size_t) queue;
    size_t searches;
};

void graph_free(struct graph *graph);
size_t graph_add_vertex(struct graph *graph, size_t txn, uint64_t earliest, uint64_t latest);
void graph_add_edge(struct graph *graph, struct edge edge);

/* An edge on some cycle, or NULL. */
const struct edge *graph_find_cycle(const struct graph *graph);

/*
 * Looks for a shortest path that avoids vertices whose earliest time is past `horizon`. The path
 * can then be followed backwards from `to`, through reached_by.
 */
bool graph_find_path(struct graph *graph, size_t from, size_t to, uint64_t horizon);
