#include "tests/history/graph.h"

enum colour {
    UNSEEN,
    ON_PATH,
    FINISHED,
};

struct visit {
    enum colour colour;
    size_t parent;
    size_t next_edge;
};

void graph_free(struct graph *graph)
{
    free(graph->vertices.items);
    free(graph->edges.items);
    free(graph->queue.items);
}

size_t graph_add_vertex(struct graph *graph, size_t txn, uint64_t earliest, uint64_t latest)
{
    *ARRAY_PUSH(graph->vertices) = (struct vertex){
        .txn = txn, .earliest = earliest, .latest = latest, .first_edge = GRAPH_NONE};
    return graph->vertices.count - 1;
}

void graph_add_edge(struct graph *graph, struct edge edge)
{
    struct vertex *origin = &graph->vertices.items[edge.from];

    edge.next = origin->first_edge;
    origin->first_edge = graph->edges.count;
    *ARRAY_PUSH(graph->edges) = edge;
}

/* Depth first, without recursion: a path may be as long as the history. */
static const struct edge *find_back_edge(const struct graph *graph, struct visit *visits,
                                         size_t root)
{
    size_t at = root;

    visits[root] = (struct visit){ON_PATH, GRAPH_NONE, graph->vertices.items[root].first_edge};
    while (at != GRAPH_NONE) {
        const struct edge *edge;

        if (visits[at].next_edge == GRAPH_NONE) {
            visits[at].colour = FINISHED;
            at = visits[at].parent;
            continue;
        }
        edge = &graph->edges.items[visits[at].next_edge];
        visits[at].next_edge = edge->next;
        if (visits[edge->to].colour == ON_PATH)
            return edge;
        if (visits[edge->to].colour == UNSEEN) {
            visits[edge->to] =
                (struct visit){ON_PATH, at, graph->vertices.items[edge->to].first_edge};
            at = edge->to;
        }
    }
    return NULL;
}

const struct edge *graph_find_cycle(const struct graph *graph)
{
    struct visit *visits = must(calloc(graph->vertices.count + 1, sizeof(*visits)));
    const struct edge *edge = NULL;

    for (size_t root = 0; edge == NULL && root < graph->vertices.count; root++) {
        if (visits[root].colour == UNSEEN)
            edge = find_back_edge(graph, visits, root);
    }
    free(visits);
    return edge;
}

bool graph_find_path(struct graph *graph, size_t from, size_t to, uint64_t horizon)
{
    struct vertex *vertices = graph->vertices.items;

    graph->searches++;
    graph->queue.count = 0;
    *ARRAY_PUSH(graph->queue) = from;
    vertices[from].search = graph->searches;
    for (size_t head = 0; head < graph->queue.count; head++) {
        size_t at = graph->queue.items[head];

        if (at == to)
            return true;
        for (size_t i = vertices[at].first_edge; i != GRAPH_NONE; i = graph->edges.items[i].next) {
            size_t next = graph->edges.items[i].to;

            if (vertices[next].search == graph->searches ||
                (next != to && vertices[next].earliest > horizon))
                continue;
            vertices[next].search = graph->searches;
            vertices[next].reached_by = i;
            *ARRAY_PUSH(graph->queue) = next;
        }
    }
    return false;
}
