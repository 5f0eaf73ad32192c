#include "ctrl/membership/planner.h"

#define SEARCH_STEPS_MAX 4096

struct search {
    const struct control *control;
    const struct node_roster *rosters[2]; /* the members must be a majority of both */
    uint64_t holders;
    uint64_t best;
    unsigned best_score;
    unsigned steps;
};

static void count_outsider(const struct view *view, const struct heartbeat *heartbeat,
                           struct census *census)
{
    uint64_t bit = node_bit(heartbeat->node);

    if (heartbeat->standing == STANDING_OUTSIDE && !heartbeat->retiring)
        census->outside |= bit;
    if (!(view->members & bit) || heartbeat->retiring ||
        heartbeat->log_id != view->log_ids[heartbeat->node])
        return;
    if (heartbeat->log_state == LOG_UNSURVEYED || heartbeat->standing != STANDING_OUTSIDE)
        census->surveying |= bit;
    else if (heartbeat->log_state == LOG_SOUND)
        census->restarted |= bit;
}

struct census take_census(const struct control *control)
{
    const struct view *view = &control->view;
    struct census census = {.heard = detector_hears(control), .changing = view->id == 0};

    FOR_EACH_NODE (node, census.heard) {
        const struct heartbeat *heartbeat = detector_heartbeat(control, node);
        bool present = view_has(view, node, heartbeat->incarnation);

        census.present |= present ? node_bit(node) : 0;
        census.retiring |= present && heartbeat->retiring ? node_bit(node) : 0;
        if (heartbeat->view != view->id)
            continue;
        if (!present) {
            count_outsider(view, heartbeat, &census);
            continue;
        }
        if (heartbeat->standing == STANDING_FENCED)
            census.fenced |= node_bit(node);
        if (heartbeat->standing == STANDING_ENTERING && view->cold)
            census.loading |= node_bit(node);
        if (heartbeat->copied)
            census.copied |= node_bit(node);
        census.changing |= heartbeat->standing >= STANDING_FENCING;
    }
    /* With no member left, there is none to fence. */
    census.changing |= census.present == 0;
    return census;
}

/*
 * Finds the best majority in which all hear each other and every partition survives. Links may
 * fail one way or between two nodes alone, so for each broken one it tries dropping either end.
 */
static void search_members(struct search *search, uint64_t nodes) // NOLINT(misc-no-recursion)
{
    const struct control *control = search->control;
    unsigned score = count_nodes(nodes & search->holders) * WIRE_NODES_MAX + count_nodes(nodes);

    if (score <= search->best_score || search->steps++ > SEARCH_STEPS_MAX ||
        !is_majority(search->rosters[0], nodes) || !is_majority(search->rosters[1], nodes) ||
        first_uncovered(&control->view, nodes & search->holders) >= 0)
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

static uint64_t find_members(const struct control *control, const struct node_roster *before,
                             const struct node_roster *after, uint64_t holders, uint64_t nodes)
{
    /* If every member has fenced, none holds a lease that the old majority would have to outlast.
     */
    bool all_fenced = (control->view.members & ~holders) == 0;
    struct search search = {control, {all_fenced ? after : before, after}, holders, 0, 0, 0};

    search_members(&search, nodes & after->voters);
    return search.best;
}

uint64_t nodes_given_up(const struct control *control, uint64_t members)
{
    const struct view *view = &control->view;
    uint64_t given_up = view->given_up;

    FOR_EACH_NODE (node, view->id != 0 ? view->roster.voters & ~view->members : 0)
        if (control->now_ns - control->detector.neighbours[node].absent_since_ns >=
            control->config->rebuild_after_ns)
            given_up |= node_bit(node);
    return given_up & ~members & view->roster.voters;
}

/* The current roster, with what the operator has ordered since. */
static void ordered_roster(const struct control *control, struct node_roster *roster)
{
    *roster = control->view.roster;
    if (control->now_ns < control->orders.until_ns &&
        control->orders.roster_version == roster->version)
        roster_order(roster, &control->orders.latest, control->config, control->view.members);
    if (control->orders.forced != 0)
        roster_keep(roster, control->orders.forced);
}

/* Admits one invited node, or removes one that has nothing left. False if there is neither. */
static bool change_one_voter(const struct control *control, const struct census *census,
                             struct node_roster *roster)
{
    uint64_t arrived = roster->invited & census->outside;
    uint64_t emptied = roster->leaving;

    for (unsigned p = 0; p < control->config->partitions && emptied != 0; p++)
        emptied &= ~control->view.placement[p].replicas;
    arrived &= -arrived;
    emptied &= -emptied;
    roster->voters |= arrived;
    roster->invited &= ~arrived;
    if (arrived == 0)
        roster_keep(roster, ~emptied);
    return arrived != 0 || emptied != 0;
}

static bool same_roles(const struct node_roster *a, const struct node_roster *b)
{
    return a->voters == b->voters && a->invited == b->invited && a->draining == b->draining &&
           a->leaving == b->leaving;
}

/* Tries for all that is wished, and then for less. */
static bool choose_members(const struct control *control, const struct census *census,
                           uint64_t holders, struct view *next)
{
    uint64_t nodes = holders | census->outside;
    uint64_t staying = nodes & ~census->retiring;
    struct node_roster ordered;

    ordered_roster(control, &ordered);
    next->roster = ordered;
    next->members = 0;
    if (control->view.id != 0 && !next->cold && change_one_voter(control, census, &next->roster))
        next->members = find_members(control, &ordered, &next->roster, holders, staying);
    if (next->members == 0 || (next->roster.voters & ~ordered.voters & ~next->members) != 0) {
        next->roster = ordered;
        next->members = find_members(control, &ordered, &ordered, holders, staying);
    }
    if (next->members == 0)
        next->members = find_members(control, &ordered, &ordered, holders, nodes);
    next->roster.version += !same_roles(&next->roster, &control->view.roster);
    return next->members != 0;
}

bool draft_view(const struct control *control, const struct census *census, uint64_t holders,
                bool cold, struct view *next)
{
    next->cold = cold;
    if (!choose_members(control, census, holders, next))
        return false;
    next->survivors = next->members & holders;
    if (cold) {
        struct cut cut = cut_find(control, next->survivors);

        if (cut.epoch < cut.acknowledged)
            return false;
        next->survivors = cut.nodes;
        next->committed_through = cut.epoch;
    }
    assert(first_uncovered(&control->view, next->survivors) < 0);
    next->given_up = nodes_given_up(control, next->members) & next->roster.voters;
    place_partitions(control->config, &control->view, cold ? 0 : census->copied, next);
    return true;
}
