/*
 * On the Raft leader: works out the next view from the latest heartbeats, and proposes it. It keeps
 * no state that matters, so any node can take over at any point.
 */
#include "ctrl/control.h"

/* In failure timeouts. */
#define FORMING_TIMEOUTS 10 /* the first view waits this long for all nodes */
#define STUCK_TIMEOUTS 3

#define SEARCH_STEPS_MAX 4096

/* The nodes that the leader hears, by where they stand in the current view. */
struct census {
    uint64_t heard;
    uint64_t present; /* members, in their incarnations */
    uint64_t fenced;  /* of those, with a final report */
    uint64_t copied;  /* of those, with the whole of what they were joining */
    uint64_t outside;
    bool changing;
};

struct search {
    const struct control *control;
    uint64_t survivors;
    uint64_t best;
    unsigned best_score;
    unsigned steps;
};

static struct census take_census(const struct control *control)
{
    const struct view *view = &control->view;
    struct census census = {.heard = detector_hears(control), .changing = view->id == 0};

    FOR_EACH_NODE (node, census.heard) {
        const struct heartbeat *heartbeat = detector_heartbeat(control, node);

        if (view_has(view, node, heartbeat->incarnation))
            census.present |= node_bit(node);
        if (heartbeat->view != view->id)
            continue;
        if (heartbeat->standing == STANDING_OUTSIDE)
            census.outside |= node_bit(node);
        if (heartbeat->standing == STANDING_FENCED)
            census.fenced |= node_bit(node);
        if (heartbeat->copied)
            census.copied |= node_bit(node);
        census.changing |= heartbeat->standing >= STANDING_FENCING;
    }
    return census;
}

int planner_uncovered(const struct control *control, uint64_t survivors)
{
    for (unsigned p = 0; p < control->view.partition_count; p++)
        if (!(control->view.placement[p].replicas & survivors))
            return (int)p;
    return -1;
}

/*
 * Finds the best majority in which all hear each other and every partition survives. Links may
 * fail one way or between two nodes alone, so for each broken one it tries dropping either end.
 */
static void search_members(struct search *search, uint64_t nodes) // NOLINT(misc-no-recursion)
{
    const struct control *control = search->control;
    unsigned score = count_nodes(nodes & search->survivors) * WIRE_NODES_MAX + count_nodes(nodes);

    if (score <= search->best_score || search->steps++ > SEARCH_STEPS_MAX ||
        !is_majority(control->config, nodes) ||
        planner_uncovered(control, nodes & search->survivors) >= 0)
        return;
    FOR_EACH_NODE (node, nodes) {
        uint64_t unheard = nodes & ~detector_heartbeat(control, node)->hears;

        if (unheard != 0) {
            search_members(search, nodes & ~node_bit((uint64_t)__builtin_ctzll(unheard)));
            search_members(search, nodes & ~node_bit(node));
            return;
        }
    }
    search->best = nodes;
    search->best_score = score;
}

static uint64_t nodes_given_up(const struct control *control, uint64_t members)
{
    uint64_t given_up = control->view.given_up;

    FOR_EACH_NODE (node, all_nodes(control->config) & ~control->view.members)
        if (control->view.id != 0 && control->now_ns - control->neighbours[node].absent_since_ns >=
                                         control->config->rebuild_after_ns)
            given_up |= node_bit(node);
    return given_up & ~members;
}

/* Drafts the members and placement of control->next. False if no view is possible. */
static bool draft(struct control *control, const struct census *census, uint64_t survivors)
{
    struct search search = {.control = control, .survivors = survivors};
    struct view *next = &control->next;

    search_members(&search, survivors | census->outside);
    if (search.best == 0)
        return false;
    next->members = search.best;
    next->survivors = search.best & survivors;
    next->given_up = nodes_given_up(control, next->members);
    place_partitions(control->config, &control->view, census->copied, next);
    return true;
}

/* The open epoch commits only if every survivor holds all of it (hazard 4). */
void settle_fate(const struct report *report, struct view *next)
{
    next->committed_through = next->survivors != 0 ? report->prepared_through : 0;
    /* A node that is gone may have been one epoch ahead of all survivors. */
    next->first_epoch = report->open_epoch + 2;
    next->floor = report->max_ts;
    next->epoch_flags = report->epoch_flags;
}

static void propose(struct control *control)
{
    const struct node_host *host = &control->shared->host;
    struct view *next = &control->next;
    struct report report = REPORT_EMPTY;

    next->id = control->view.id + 1;
    control->random = XXH3_64bits(&control->random, sizeof(control->random));
    next->session = control->random;
    FOR_EACH_NODE (node, next->members)
        next->incarnations[node] = detector_heartbeat(control, node)->incarnation;
    FOR_EACH_NODE (node, next->survivors)
        report_merge(&report, &detector_heartbeat(control, node)->report);
    settle_fate(&report, next);
    control->proposed_ns = control->now_ns;
    host->propose(host->context, control->entry, view_encode(next, control->entry));
}

/* True once a condition has held for this long without a break. */
static bool has_lasted(const struct control *control, uint64_t *since_ns, bool condition,
                       uint64_t duration_ns)
{
    if (!condition)
        *since_ns = 0;
    else if (*since_ns == 0)
        *since_ns = control->now_ns;
    return condition && control->now_ns - *since_ns >= duration_ns;
}

/* Returns false if no view is possible. */
static bool replace_view(struct control *control, const struct census *census)
{
    uint64_t timeout_ns = control->config->failure_timeout_ns;
    bool forming = control->view.id == 0;
    bool possible = draft(control, census, census->fenced);

    if (forming && detector_mismatched(control) != 0)
        return true;

    /* A node that is slow to report, or to hear the others again, is worth a short wait. */
    uint64_t expected = forming ? all_nodes(control->config) : census->present;
    bool partial = possible && (expected & ~control->next.members) != 0;
    bool waited = has_lasted(control, &control->partial_since_ns, partial,
                             timeout_ns * (forming ? FORMING_TIMEOUTS : 1));

    if (possible && (!partial || waited) &&
        (control->proposed_ns == 0 || control->now_ns - control->proposed_ns >= timeout_ns / 2))
        propose(control);
    return possible;
}

static bool same_placement(const struct view *a, const struct view *b)
{
    for (unsigned p = 0; p < a->partition_count; p++)
        if (a->placement[p].replicas != b->placement[p].replicas ||
            a->placement[p].joining != b->placement[p].joining ||
            a->placement[p].primary != b->placement[p].primary)
            return false;
    return true;
}

/* A view that works is ended only for a better one: a node to admit, or replicas to move. */
static bool can_improve(struct control *control, const struct census *census)
{
    const struct view *view = &control->view;
    uint64_t joining = 0;

    for (unsigned p = 0; p < view->partition_count; p++)
        joining |= view->placement[p].joining;
    if (census->outside == 0 && !(joining & census->copied) &&
        nodes_given_up(control, view->members) == view->given_up)
        return false;
    if (!draft(control, census, census->present) || control->next.survivors != view->members)
        return false;
    return control->next.members != view->members || !same_placement(view, &control->next);
}

/* A leader with a broken data link cannot see what the others can. */
static void pass_leadership_on(struct control *control)
{
    const struct node_config *config = control->config;
    unsigned others = config->node_count - 1;

    control->stuck_since_ns = 0;
    if (others > 0)
        control->shared->host.transfer_leadership(
            control->shared->host.context,
            (config->self + 1 + control->transfers++ % others) % config->node_count);
}

void planner_poll(struct control *control)
{
    const struct node_host *host = &control->shared->host;

    if (!host->is_raft_leader(host->context)) {
        control->proposed_ns = 0;
        control->partial_since_ns = 0;
        control->stuck_since_ns = 0;
        return;
    }

    struct census census = take_census(control);
    bool stuck;

    if (census.changing) {
        stuck = !replace_view(control, &census);
    } else {
        stuck = census.present != control->view.members ||
                (census.heard != all_nodes(control->config) &&
                 (detector_heartbeat(control, view_leader(&control->view))->hears & ~census.heard));
        control->wants_change = control->wants_change || can_improve(control, &census);
    }
    if (has_lasted(control, &control->stuck_since_ns, stuck,
                   STUCK_TIMEOUTS * control->config->failure_timeout_ns))
        pass_leadership_on(control);
}
