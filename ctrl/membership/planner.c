/*
 * On the Raft leader: works out the next view from the latest heartbeats, and proposes it. It keeps
 * no state that matters, so any node can take over at any point.
 */
#include "ctrl/membership/planner.h"

#include "store/row.h"

/* In failure timeouts. */
#define FORMING_TIMEOUTS 10 /* a first or cold view waits this long for all nodes */
#define STUCK_TIMEOUTS 3

void planner_init(struct control *control, uint64_t seed)
{
    control->planner.random = random_stream(seed, 0);
}

void planner_enter_view(struct control *control)
{
    control->planner.wants_change = false;
    control->planner.proposed_ns = 0;
    control->planner.partial_since_ns = 0;
}

/* The open epoch commits only if every survivor holds all of it (hazard 4). */
void settle_fate(const struct report *report, struct view *next)
{
    next->committed_through = next->survivors != 0 ? report->prepared_through : 0;
    /* A node that is gone may have been one epoch ahead of all survivors. */
    next->first_epoch = report->open_epoch + 2;
    next->floor = report->max_ts;
    next->acknowledged = report->acknowledged;
    next->epoch_flags = report->epoch_flags;
}

/* Whatever the heartbeats have said, a view has a majority and a whole copy of every partition. */
static void assert_viable(const struct control *control, const struct census *census,
                          const struct view *next)
{
    assert(is_majority(&next->roster, next->members));
    assert((next->members & ~(next->roster.voters & census->heard)) == 0);
    assert((next->survivors & ~next->members) == 0);
    /* A survivor's report is final (hazard 4), and it has not restarted empty (hazard 8). */
    assert((next->survivors & ~census->fenced & ~(next->cold ? census->restarted : 0)) == 0);
    assert(first_uncovered(&control->view, next->survivors) < 0);
    assert(!next->cold || control->config->on_disk);
}

/* Epoch numbers never recur. An entry that broke this would stop every node that applied it. */
static bool has_sound_fate(const struct view *view, const struct view *next)
{
    return next->first_epoch > view->first_epoch && next->first_epoch > next->committed_through &&
           next->first_epoch < ROW_EPOCH_LIMIT && next->floor < TS_LIMIT;
}

static void propose(struct control *control, const struct census *census)
{
    const struct node_host *host = &control->shared->host;
    struct view *next = &control->planner.next;
    struct report report = REPORT_EMPTY;

    assert_viable(control, census, next);
    next->id = control->view.id + 1;
    next->session = random_next(&control->planner.random);
    FOR_EACH_NODE (node, next->members) {
        next->incarnations[node] = detector_heartbeat(control, node)->incarnation;
        next->log_ids[node] = detector_heartbeat(control, node)->log_id;
    }
    report.acknowledged = control->view.acknowledged;
    report.max_ts = control->view.floor;
    FOR_EACH_NODE (node, next->survivors)
        report_merge(&report, &detector_heartbeat(control, node)->report);
    if (next->cold)
        cut_settle(control, &report, next);
    else
        settle_fate(&report, next);
    control->planner.proposed_ns = control->now_ns;
    if (!plausible(has_sound_fate(&control->view, next)))
        return;
    host->propose(host->context, control->planner.entry, view_encode(next, control->planner.entry));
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

/*
 * Drafts the view that follows a fenced one. Returns how many failure timeouts to wait for nodes
 * that it leaves out, since one that is slow to report, or to hear the others again, is worth a
 * short wait; or -1 if no view is possible.
 */
static int draft_successor(struct control *control, const struct census *census)
{
    const struct view *view = &control->view;
    struct view *next = &control->planner.next;

    if (draft_view(control, census, census->fenced, false, next)) {
        if (view->id == 0)
            return next->members != view->roster.voters ? FORMING_TIMEOUTS : 0;
        return (census->present & ~next->members & ~departing(census, next)) != 0;
    }
    if (!control->config->on_disk || view->id == 0 ||
        !draft_view(control, census, census->fenced | census->restarted, true, next))
        return -1;
    /* A node that is left out must copy everything again. */
    return (view->members & ~next->members & next->roster.voters) != 0 ? FORMING_TIMEOUTS : 0;
}

/* Returns false if no view is possible. */
static bool replace_view(struct control *control, const struct census *census)
{
    uint64_t timeout_ns = control->config->failure_timeout_ns;

    if (census->loading != 0 || (control->view.id == 0 && detector_mismatched(control) != 0))
        return true;

    int wait = draft_successor(control, census);

    if (wait >= 0 && control->planner.next.cold && census->surveying != 0)
        return true;

    bool waited = has_lasted(control, &control->planner.partial_since_ns, wait > 0,
                             timeout_ns * (uint64_t)(wait > 0 ? wait : 0));

    if ((wait == 0 || waited) && (control->planner.proposed_ns == 0 ||
                                  control->now_ns - control->planner.proposed_ns >= timeout_ns / 2))
        propose(control, census);
    return wait >= 0;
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

static bool has_news(const struct control *control, const struct census *census)
{
    const struct view *view = &control->view;
    uint64_t joining = 0;

    for (unsigned p = 0; p < view->partition_count; p++)
        joining |= view->placement[p].joining;
    return census->outside != 0 || census->retiring != 0 || view->roster.leaving != 0 ||
           (joining & census->copied) != 0 || control->now_ns < control->orders.until_ns ||
           nodes_given_up(control, view->members) != view->given_up;
}

/* A view that works is ended only for a better one: other nodes, or replicas in other places. */
static bool can_improve(struct control *control, const struct census *census)
{
    const struct view *view = &control->view;
    struct view *next = &control->planner.next;

    if (!has_news(control, census) || !draft_view(control, census, census->present, false, next) ||
        (view->members & ~next->survivors & ~departing(census, next)) != 0)
        return false;
    return next->members != view->members || next->roster.version != view->roster.version ||
           !same_placement(view, next);
}

/* A leader with a broken data link cannot see what the others can. */
static void pass_leadership_on(struct control *control)
{
    uint64_t others = control->view.roster.voters & ~node_bit(control->config->self);
    unsigned skipped = others != 0 ? control->planner.transfers++ % count_nodes(others) : 0;

    control->planner.stuck_since_ns = 0;
    FOR_EACH_NODE (node, others)
        if (skipped-- == 0)
            control->shared->host.transfer_leadership(control->shared->host.context,
                                                      (unsigned)node);
}

void planner_poll(struct control *control)
{
    const struct node_host *host = &control->shared->host;
    const struct view *view = &control->view;

    if (!host->is_raft_leader(host->context)) {
        control->planner.proposed_ns = 0;
        control->planner.partial_since_ns = 0;
        control->planner.stuck_since_ns = 0;
        return;
    }

    struct census census = take_census(control);
    bool stuck;

    if (census.changing) {
        stuck = !replace_view(control, &census);
    } else {
        stuck = census.present != view->members ||
                (detector_heartbeat(control, view_leader(view))->hears & ~census.heard) != 0;
        control->planner.wants_change =
            control->planner.wants_change || can_improve(control, &census);
    }
    if (has_lasted(control, &control->planner.stuck_since_ns, stuck,
                   STUCK_TIMEOUTS * control->config->failure_timeout_ns))
        pass_leadership_on(control);
}
