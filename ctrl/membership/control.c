/*
 * A node's standing in its view:
 *
 *   ENTERING -> OUTSIDE   the lcores have taken up a view without this node
 *   ENTERING -> SERVING   or one with it, old leases having run out
 *   SERVING  -> FENCING   a member is missing or has fenced, an lcore failed, or the leader asks
 *   FENCING  -> FENCED    every lcore has stopped and reported
 *   any      -> ENTERING  Raft delivers a view
 *
 * A fenced view never resumes, so a report stays true however late it is read.
 */
#include "base/units.h"
#include "ctrl/membership/planner.h"
#include "ctrl/parts.h"
#include "txn/epoch_flags.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#define LAG_TIMEOUTS 5 /* failure timeouts that a member's Raft log may lag */

#define LOG_LINE_MAX 400

void control_log(const struct control *control, const char *format, ...)
{
    char line[LOG_LINE_MAX];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(line, sizeof(line), format, arguments);
    va_end(arguments);
    control->shared->host.log(control->shared->host.context, line);
}

struct control *control_create(struct shared *shared, uint64_t seed)
{
    struct control *control = calloc(1, sizeof(*control));

    if (control == NULL)
        return NULL;
    control->shared = shared;
    control->config = &shared->config;
    control->now_ns = shared_now_ns(shared);
    control->stopped_ns = control->now_ns;
    control->view_ns = control->now_ns;
    control->standing = STANDING_ENTERING;
    control->lcores.offered = true;
    roster_of_config(&control->view.roster, control->config);
    detector_init(control);
    planner_init(control, seed);
    return control;
}

static void read_clock(struct control *control)
{
    uint64_t now_ns = shared_now_ns(control->shared);

    detector_advance(control, now_ns - control->now_ns);
    control->now_ns = now_ns;
}

static uint32_t all_lcores(const struct control *control)
{
    return (uint32_t)((1ULL << control->config->lcores) - 1);
}

static bool tell_lcore(struct control *control, unsigned lcore, const struct note *note)
{
    if (!mailbox_post(&control->shared->mail[lcore].to_lcore, note))
        return false;
    control->shared->host.wake_lcore(control->shared->host.context, lcore);
    return true;
}

static void tell_lcores(struct control *control, enum note_kind kind)
{
    for (unsigned lcore = 0; lcore < control->config->lcores; lcore++)
        tell_lcore(control, lcore, &(struct note){.kind = kind});
}

static void stop_serving(struct control *control, enum standing standing)
{
    if (control->standing == STANDING_SERVING) {
        control->stopped_ns = control->now_ns;
        tell_lcores(control, NOTE_FENCE);
    }
    control->standing = standing;
    detector_update_lease(control);
}

/* To skip it would be to vote, and to serve, on a view that the others have left behind. */
static void refuse_entry(struct control *control, unsigned format)
{
    if (format > VIEW_FORMAT)
        shared_fatal(control->shared,
                     "a view in Raft's log has format %u, and SCAR %s reads only up to %d: a later "
                     "release wrote it, so start that release on this node",
                     format, control->config->version.release, VIEW_FORMAT);
    else
        shared_fatal(control->shared,
                     "a view in Raft's log has format %u, and SCAR %s cannot make sense of it",
                     format, control->config->version.release);
}

void control_apply(struct control *control, const uint8_t *entry, size_t size, bool is_snapshot)
{
    struct view *view = &control->arriving;
    char nodes[NODE_LIST_SIZE];

    if (control->shared->stopped)
        return;
    if (!view_decode(view, entry, size)) {
        refuse_entry(control, view_peek_format(entry, size));
        return;
    }
    /* Two leaders may each propose a fate for one view. The first in the log is the fate. */
    if (is_snapshot ? view->id <= control->view.id : view->id != control->view.id + 1)
        return;
    read_clock(control);
    detector_leave_view(control);
    stop_serving(control, STANDING_ENTERING);
    view_copy(&control->view, view);
    control->view_ns = control->now_ns;
    control->lcores.offered = false;
    control->lcores.fenced = 0;
    control->lcores.copied = 0;
    control->lcores.report = REPORT_EMPTY;
    planner_enter_view(control);
    control_log(control, "view %" PRIu32 ": nodes %s, from epoch %" PRIu64 "%s%s", view->id,
                node_list(view->members, nodes), view->first_epoch,
                view->cold ? ", after the logs are loaded" : "",
                control_is_member(control) ? "" : "; this node is not in it");
}

/* A reserved epoch is followed by an ordinary one, so that the starving cannot starve the rest. */
static void decide_epoch(struct control *control, uint64_t epoch, uint8_t flags)
{
    assert(control->config->self == view_leader(&control->view));
    if (control->lcores.epoch_flags & EPOCH_RESERVED)
        flags &= (uint8_t)~EPOCH_RESERVED;
    control->lcores.epoch_flags = flags;
    tell_lcore(control, 0, &(struct note){.kind = NOTE_COMMIT, .epoch = {epoch, flags}});
}

static void take_note(struct control *control, unsigned lcore, const struct note *note)
{
    if (note->kind == NOTE_HEARTBEAT) {
        detector_note_caller(control, &note->heartbeat.body, note->heartbeat.address);
        if (!note->heartbeat.unproven)
            detector_receive(control, &note->heartbeat.body, note->heartbeat.address,
                             note->heartbeat.received_ns);
    } else if (note->kind == NOTE_ORDER) {
        orders_take(control, &note->order.body, note->order.version);
    } else if (note->kind == NOTE_INSTALLED) {
        assert(control->lcores.installing & 1U << lcore);
        control->lcores.installing &= ~(1U << lcore);
        /* The lcore has cleared its status, so the next one must be posted whatever it says. */
        control->lcores.posted[lcore].reachable = 0;
    } else if (note->view != control->view.id) {
        return;
    } else if (note->kind == NOTE_PREPARED) {
        decide_epoch(control, note->epoch.number, note->epoch.flags);
    } else if (note->kind == NOTE_COPIED) {
        control->lcores.copied |= 1U << lcore;
    } else {
        assert(!(control->lcores.fenced & 1U << lcore)); /* a fenced view never resumes */
        control->lcores.fenced |= 1U << lcore;
        report_merge(&control->lcores.report, &note->report);
    }
}

/* Returns when to try again. */
static uint64_t enter(struct control *control)
{
    const struct node_config *config = control->config;

    if (control->lcores.installing != 0 || (config->on_disk && control->logs.id == 0))
        return RPC_NEVER;
    if (control->lcores.offered) {
        if (control_is_member(control))
            logs_forget_damage(control);
        control->standing = control_is_member(control) ? STANDING_SERVING : STANDING_OUTSIDE;
        return RPC_NEVER;
    }
    if (control->view.partition_count != config->partitions + config->lcores) {
        control->standing = STANDING_OUTSIDE;
        return RPC_NEVER;
    }
    if (control_is_member(control) && control->now_ns < detector_leases_end_ns(control))
        return detector_leases_end_ns(control);
    view_copy(&control->shared->offered, &control->view);
    control->lcores.offered = true;
    control->lcores.installing = all_lcores(control);
    tell_lcores(control, NOTE_INSTALL);
    return RPC_NEVER;
}

/* Every epoch needs every member, so one that is gone ends the view. Returns what it did. */
static const char *fault_of(const struct control *control, uint64_t node)
{
    const struct heartbeat *heartbeat = detector_heartbeat(control, node);
    bool member = has_node(control->view.members, node);
    uint64_t age_ns = control->now_ns - control->view_ns;

    if (!has_node(detector_hears(control), node))
        return member ? "is silent" : NULL;
    if (heartbeat->view == control->view.id && heartbeat->wants_change)
        return "has planned a new one";
    if (!member)
        return NULL;
    if (heartbeat->incarnation != control->view.incarnations[node])
        return "has restarted";
    if (heartbeat->view > control->view.id ||
        (heartbeat->view == control->view.id && heartbeat->standing >= STANDING_FENCING))
        return "has left it";
    if ((heartbeat->view < control->view.id || heartbeat->standing != STANDING_SERVING) &&
        age_ns > LAG_TIMEOUTS * control->config->failure_timeout_ns)
        return "has not taken it up";
    return NULL;
}

static void watch(struct control *control)
{
    const char *fault = control->planner.wants_change ? "has planned a new one" : NULL;
    unsigned culprit = control->config->self;

    if (control->lcores.fenced != 0)
        fault = control->view.cold ? "has loaded its log" : "could not finish an epoch";
    FOR_EACH_NODE (node, roster_known(&control->view.roster) & ~node_bit(control->config->self)) {
        if (fault != NULL)
            break;
        culprit = (unsigned)node;
        fault = fault_of(control, node);
    }
    if (fault == NULL)
        return;
    control_log(control, "fencing view %" PRIu32 ": node %u %s", control->view.id, culprit + 1,
                fault);
    stop_serving(control, STANDING_FENCING);
}

static bool same_status(const struct status *a, const struct status *b)
{
    return a->reachable == b->reachable && a->raft_voters == b->raft_voters &&
           a->raft_leader == b->raft_leader && strcmp(a->reason, b->reason) == 0;
}

static void post_status(struct control *control)
{
    struct note note = {.kind = NOTE_STATUS,
                        .status = {.reachable = detector_hears(control),
                                   .raft_voters = control->raft.voters,
                                   .raft_leader = control->raft.leader}};

    /* The lcores may be serving already. */
    if (control->standing == STANDING_ENTERING && control->lcores.installing != 0 &&
        !control->view.cold)
        return;
    if (control->standing != STANDING_SERVING)
        control_explain(control, &note.status);
    if (note.status.refusing && strcmp(note.status.reason, control->lcores.posted[0].reason) != 0)
        control_log(control, "not serving: %s", note.status.reason);
    for (unsigned lcore = 0; lcore < control->config->lcores; lcore++)
        if (!same_status(&note.status, &control->lcores.posted[lcore]) &&
            tell_lcore(control, lcore, &note))
            control->lcores.posted[lcore] = note.status;
}

uint64_t control_poll(struct control *control)
{
    struct shared *shared = control->shared;
    uint64_t due_ns = RPC_NEVER;
    struct note note;

    if (shared->stopped)
        return RPC_NEVER;
    read_clock(control);
    for (unsigned lcore = 0; lcore < control->config->lcores; lcore++)
        while (mailbox_take(&shared->mail[lcore].to_control, &note))
            take_note(control, lcore, &note);
    if (control->config->on_disk && control->logs.state == LOG_UNSURVEYED)
        logs_read_surveys(control);
    if (control->standing == STANDING_OUTSIDE)
        logs_check_repairable(control);
    if (control->standing == STANDING_ENTERING)
        due_ns = enter(control);
    if (control->standing == STANDING_SERVING) {
        orders_review(control);
        watch(control);
    }
    if (control->standing == STANDING_FENCING && control->lcores.fenced == all_lcores(control))
        control->standing = STANDING_FENCED;
    detector_update_lease(control);
    due_ns = earliest(due_ns, detector_beat(control));
    post_status(control);
    planner_poll(control);
    return control->planner.wants_change != control->detector.sent.wants_change ? 0 : due_ns;
}
