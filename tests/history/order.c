/*
 * Is there an order that explains the history?
 *
 * A transaction has two moments: it reads at its snapshot and writes at its commit. The ww, wr and
 * real-time edges run from a commit to a snapshot, and rw edges from a snapshot to a commit, so a
 * cycle of moments is a cycle of transactions without two adjacent rw edges. For a transaction
 * that must be serializable the two moments are one.
 *
 * Lists order the versions of one generation of a key, from an insert or a blind put up to a
 * delete. They do not order the generations, nor say in which gap an absent key was read. So each
 * such pair is a choice. Where one side would close a cycle we take the other, until nothing more
 * is forced. Where both would, the history is wrong.
 */
#include "tests/history/check.h"
#include "tests/history/graph.h"

enum span_kind {
    SPAN_GENERATION,
    SPAN_ABSENT_READ,
    SPAN_BLIND_DELETE, /* which may have found nothing to delete */
};

/* A stretch of a key's life. Nothing else happens to the key within a generation. */
struct span {
    enum span_kind kind;
    const struct access *first;
    const struct access *last;
    size_t entry; /* vertices */
    size_t exit;
    uint64_t gone_from; /* the earliest time at which a generation may have been deleted */
};

/* One side of a choice. */
struct option {
    struct edge edges[2];
    unsigned count;
};

struct choice {
    struct option options[2];
};

struct order {
    struct check *check;
    struct graph graph;
    ARRAY(struct span) spans; /* of the key in hand */
    ARRAY(struct choice) choices;
};

struct completion {
    uint64_t end;
    size_t txn;
};

static const struct history_txn *txn_of(const struct order *order, size_t txn)
{
    return &order->check->history->txns.items[txn].txn;
}

static size_t snapshot_of(size_t txn)
{
    return txn * 2;
}

static size_t commit_of(const struct order *order, size_t txn)
{
    enum history_level level = order->check->level;
    bool one_moment = level == HISTORY_SERIALIZABLE ||
                      (level == HISTORY_REPORTED && txn_of(order, txn)->serializable);

    return snapshot_of(txn) + !one_moment;
}

static void join(struct order *order, size_t from, size_t to, enum edge_kind kind, const char *key)
{
    if (from != to)
        graph_add_edge(&order->graph, (struct edge){from, to, kind, key, GRAPH_NONE});
}

static void add_moments(struct order *order)
{
    for (size_t txn = 0; txn < order->check->history->txns.count; txn++) {
        uint64_t start = txn_of(order, txn)->start;

        graph_add_vertex(&order->graph, txn, start, order->check->fates[txn].end);
        graph_add_vertex(&order->graph, txn, start, order->check->fates[txn].end);
        join(order, snapshot_of(txn), commit_of(order, txn), EDGE_WITHIN, NULL);
    }
}

static int compare_completions(const void *left, const void *right)
{
    const struct completion *a = left;
    const struct completion *b = right;

    return a->end != b->end ? COMPARE(a->end, b->end) : COMPARE(a->txn, b->txn);
}

static size_t count_before(const struct completion *completions, size_t count, uint64_t time)
{
    size_t low = 0;

    while (low < count) {
        size_t middle = low + (count - low) / 2;

        if (completions[middle].end < time)
            low = middle + 1;
        else
            count = middle;
    }
    return low;
}

/* A chain with a vertex for each completion stands for the quadratic number of such edges. */
static void add_real_time(struct order *order)
{
    const struct check *check = order->check;
    ARRAY(struct completion) completions = {0};
    size_t chain = order->graph.vertices.count;

    for (size_t txn = 0; txn < check->history->txns.count; txn++) {
        if (check->fates[txn].ordered)
            *ARRAY_PUSH(completions) = (struct completion){check->fates[txn].end, txn};
    }
    ARRAY_SORT(completions, compare_completions);
    for (size_t i = 0; i < completions.count; i++) {
        struct completion completion = completions.items[i];

        graph_add_vertex(&order->graph, GRAPH_NONE, completion.end, completion.end);
        join(order, commit_of(order, completion.txn), chain + i, EDGE_REAL_TIME, NULL);
        if (i > 0)
            join(order, chain + i - 1, chain + i, EDGE_WITHIN, NULL);
    }
    for (size_t i = 0; i < completions.count; i++) {
        size_t txn = completions.items[i].txn;
        size_t before =
            count_before(completions.items, completions.count, txn_of(order, txn)->start);

        if (before > 0)
            join(order, chain + before - 1, snapshot_of(txn), EDGE_WITHIN, NULL);
    }
    free(completions.items);
}

static void add_dependencies(struct order *order, const struct access *access)
{
    const struct access *source = access->source;

    if (source == NULL || !order->check->fates[access->txn].ordered)
        return;
    join(order, commit_of(order, source->txn), snapshot_of(access->txn),
         access->writes ? EDGE_WW : EDGE_WR, access->key);
    if (source->successor != NULL && source->successor != access)
        join(order, snapshot_of(access->txn), commit_of(order, source->successor->txn), EDGE_RW,
             access->key);
}

static bool deletes(const struct access *access)
{
    return access->replaces && access->last == NULL;
}

/* With no known deleter, a generation lasts until its last version has had all its readers. */
static void leave_open(struct order *order, struct span *span, const struct access *accesses,
                       size_t count)
{
    const struct fate *fates = order->check->fates;
    uint64_t written_from = txn_of(order, span->last->txn)->start;
    uint64_t latest = fates[span->last->txn].end;

    span->exit = graph_add_vertex(&order->graph, GRAPH_NONE, written_from, 0);
    span->gone_from = UINT64_MAX;
    join(order, commit_of(order, span->last->txn), span->exit, EDGE_WW, span->last->key);
    for (const struct access *access = accesses; access < accesses + count; access++) {
        const struct history_txn *txn = txn_of(order, access->txn);
        bool may_write =
            access->writes || (txn->outcome == HISTORY_UNKNOWN && !fates[access->txn].took_effect);

        if (access->source == span->last && fates[access->txn].ordered) {
            join(order, snapshot_of(access->txn), span->exit, EDGE_RW, access->key);
            if (fates[access->txn].end > latest)
                latest = fates[access->txn].end;
        }
        if (deletes(access) && may_write && fates[access->txn].end >= written_from &&
            txn->start < span->gone_from)
            span->gone_from = txn->start;
    }
    order->graph.vertices.items[span->exit].latest = latest;
}

static void find_spans(struct order *order, const struct access *accesses, size_t count)
{
    order->spans.count = 0;
    for (const struct access *access = accesses; access < accesses + count; access++) {
        size_t snapshot = snapshot_of(access->txn);
        struct span span = {.first = access, .last = access, .entry = snapshot, .exit = snapshot};

        if (access->source != NULL || !order->check->fates[access->txn].ordered)
            continue;
        if (access->reads) {
            span.kind = SPAN_ABSENT_READ;
            *ARRAY_PUSH(order->spans) = span;
        }
        if (!access->writes)
            continue;
        span.entry = commit_of(order, access->txn);
        span.kind = deletes(access) ? SPAN_BLIND_DELETE : SPAN_GENERATION;
        while (span.last->successor != NULL)
            span.last = span.last->successor;
        if (span.kind == SPAN_GENERATION && deletes(span.last))
            span.exit = commit_of(order, span.last->txn);
        else if (span.kind == SPAN_GENERATION)
            leave_open(order, &span, accesses, count);
        *ARRAY_PUSH(order->spans) = span;
    }
}

static struct option precede(const struct order *order, const struct span *a, const struct span *b)
{
    struct edge edge = {.from = a->exit, .to = b->entry, .kind = EDGE_WW, .key = a->first->key};
    struct option option = {0};

    if (a->kind == SPAN_ABSENT_READ)
        edge.kind = EDGE_RW;
    else if (b->kind == SPAN_ABSENT_READ)
        edge.kind = EDGE_WR;
    option.edges[option.count++] = edge;
    /* Two writers of a key are never concurrent, even blind ones (hazard 6). */
    if (a->kind == SPAN_GENERATION && b->kind == SPAN_GENERATION) {
        edge.from = commit_of(order, a->last->txn);
        edge.to = snapshot_of(b->first->txn);
        option.edges[option.count++] = edge;
    }
    return option;
}

static void take(struct order *order, const struct option *option)
{
    for (unsigned i = 0; i < option->count; i++)
        graph_add_edge(&order->graph, option->edges[i]);
}

static bool ends_before(const struct order *order, const struct span *a, const struct span *b)
{
    const struct vertex *vertices = order->graph.vertices.items;

    return vertices[a->exit].latest < vertices[b->entry].earliest;
}

static void add_choice(struct order *order, const struct span *generation, const struct span *other)
{
    struct choice choice;

    if (other->first == generation->first || ends_before(order, other, generation))
        return;
    choice.options[0] = precede(order, other, generation);
    choice.options[1] = precede(order, generation, other);
    if (other->kind == SPAN_ABSENT_READ &&
        (generation->gone_from == UINT64_MAX ||
         generation->gone_from > order->check->fates[other->first->txn].end))
        take(order, &choice.options[0]);
    else if (!ends_before(order, generation, other))
        *ARRAY_PUSH(order->choices) = choice;
}

static void add_key(struct order *order, const struct access *accesses, size_t count)
{
    for (size_t i = 0; i < count; i++)
        add_dependencies(order, &accesses[i]);
    find_spans(order, accesses, count);
    for (size_t i = 0; i < order->spans.count; i++) {
        const struct span *spans = order->spans.items;

        for (size_t j = 0; spans[i].kind == SPAN_GENERATION && j < order->spans.count; j++) {
            if (spans[j].kind != SPAN_GENERATION || j > i)
                add_choice(order, &spans[i], &spans[j]);
        }
    }
}

static void print_step(const struct order *order, const struct edge *edge)
{
    static const char *const kinds[] = {NULL, "ww", "wr", "rw", "real time"};
    const struct history *history = order->check->history;
    size_t txn = order->graph.vertices.items[edge->from].txn;
    FILE *report = order->check->report;

    if (txn == GRAPH_NONE || edge->kind == EDGE_WITHIN)
        return;
    fprintf(report, "  T%zu: ", history->txns.items[txn].number);
    print_txn(history, txn, report);
    fprintf(report, "    precedes (%s%s%s)\n", kinds[edge->kind], edge->key != NULL ? " on " : "",
            edge->key != NULL ? edge->key : "");
}

static void report_cycle(struct order *order, const struct edge *closing, const char *heading)
{
    struct graph *graph = &order->graph;
    ARRAY(struct edge) path = {0};

    graph_find_path(graph, closing->to, closing->from, UINT64_MAX);
    *ARRAY_PUSH(path) = *closing;
    for (size_t at = closing->from; at != closing->to; at = path.items[path.count - 1].from)
        *ARRAY_PUSH(path) = graph->edges.items[graph->vertices.items[at].reached_by];
    order->check->anomaly = HISTORY_CYCLE;
    fprintf(order->check->report, "%s:\n", heading);
    while (path.count > 0)
        print_step(order, &path.items[--path.count]);
    fputs("  the first again\n", order->check->report);
    free(path.items);
}

/* The edge of an option that would close a cycle, or NULL. */
static const struct edge *refute(struct order *order, const struct option *option)
{
    for (unsigned i = 0; i < option->count; i++) {
        const struct edge *edge = &option->edges[i];
        uint64_t horizon = order->graph.vertices.items[edge->from].latest;

        if (graph_find_path(&order->graph, edge->to, edge->from, horizon))
            return edge;
    }
    return NULL;
}

/* Takes each option that is forced, and keeps the choices that are still free. */
static bool decide(struct order *order)
{
    size_t kept = 0;

    for (size_t i = 0; i < order->choices.count; i++) {
        const struct choice *choice = &order->choices.items[i];
        const struct edge *first = refute(order, &choice->options[0]);
        const struct edge *second = refute(order, &choice->options[1]);

        if (first != NULL && second != NULL) {
            report_cycle(order, first, "dependency cycle, with a key's versions in one order");
            report_cycle(order, second, "and with them in the other");
            return false;
        }
        if (first == NULL && second == NULL)
            order->choices.items[kept++] = *choice;
        else
            take(order, &choice->options[first != NULL]);
    }
    order->choices.count = kept;
    return true;
}

bool check_order(struct check *check)
{
    struct order order = {.check = check};
    const struct edge *cycle;
    size_t undecided = SIZE_MAX;
    bool valid;

    add_moments(&order);
    add_real_time(&order);
    for (size_t first = 0, end = 0; first < check->access_count; first = end) {
        while (end < check->access_count &&
               strcmp(check->accesses[end].key, check->accesses[first].key) == 0)
            end++;
        add_key(&order, &check->accesses[first], end - first);
    }
    cycle = graph_find_cycle(&order.graph);
    if (cycle != NULL)
        report_cycle(&order, cycle, "dependency cycle");
    valid = cycle == NULL;
    while (valid && order.choices.count < undecided) {
        undecided = order.choices.count;
        valid = decide(&order);
    }
    free(order.choices.items);
    free(order.spans.items);
    graph_free(&order.graph);
    return valid;
}
