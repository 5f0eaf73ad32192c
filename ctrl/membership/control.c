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
#include "store/row.h"
#include "txn/epoch_flags.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

/* In failure timeouts. */
#define LAG_TIMEOUTS 5    /* that a member's Raft log may lag */
#define ORDER_TIMEOUTS 10 /* that an operator's order stands */
#define RETIRE_TIMEOUTS 10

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

static uint64_t fingerprint_of(const struct shared *shared)
{
    const struct node_config *config = &shared->config;
    const struct txn_options *options = &config->options;
    const uint64_t settings[] = {
        KEY_HASH_VERSION,
        config->on_disk,
        config->lcores,
        config->replicas,
        config->partitions,
        config->packet_size,
        config->epoch_ns,
        config->failure_timeout_ns,
        config->rebuild_after_ns,
        config->forget_after_ns,
        options->protocol,
        options->local_reads,
        options->local_validation,
        options->timestamp_sync,
        options->parallel_validation,
        options->snapshot_reads,
    };

    return XXH3_64bits_withSeed(settings, sizeof(settings), shared->catalog->fingerprint);
}

static uint64_t founders_of(const struct node_config *config, const struct node_roster *roster)
{
    uint8_t bytes[sizeof(*roster)];

    return config->joining ? 0 : XXH3_64bits(bytes, (size_t)(roster_put(bytes, roster) - bytes));
}

struct control *control_create(struct shared *shared, uint64_t seed)
{
    struct control *control = calloc(1, sizeof(*control));

    if (control == NULL)
        return NULL;
    control->shared = shared;
    control->config = &shared->config;
    control->now_ns = shared_now_ns(shared);
    control->started_ns = control->now_ns;
    control->stopped_ns = control->now_ns;
    control->view_ns = control->now_ns;
    control->random = random_stream(seed, 0);
    control->fingerprint = fingerprint_of(shared);
    control->standing = STANDING_ENTERING;
    control->offered = true;
    roster_of_config(&control->view.roster, control->config);
    control->founders = founders_of(control->config, &control->view.roster);
    return control;
}

static bool is_member(const struct control *control)
{
    return view_has(&control->view, control->config->self, control->shared->incarnation);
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

void control_apply(struct control *control, const uint8_t *entry, size_t size, bool is_snapshot)
{
    struct view *view = &control->next;
    char nodes[NODE_LIST_SIZE];

    if (!view_decode(view, entry, size)) {
        control_log(control, "ignoring a Raft entry that this version cannot read");
        return;
    }
    /* Two leaders may each propose a fate for one view. The first in the log is the fate. */
    if (is_snapshot ? view->id <= control->view.id : view->id != control->view.id + 1)
        return;
    detector_advance(control, shared_now_ns(control->shared));
    for (unsigned node = 0; node < WIRE_NODES_MAX; node++) {
        control->neighbours[node].lease_from_ns = 0;
        if (!has_node(control->view.roster.voters & ~control->view.members, node) ||
            control->view.id == 0)
            control->neighbours[node].absent_since_ns = control->now_ns;
    }
    stop_serving(control, STANDING_ENTERING);
    view_copy(&control->view, view);
    control->view_ns = control->now_ns;
    control->callers = 0;
    control->offered = false;
    control->fenced = 0;
    control->copied = 0;
    control->report = REPORT_EMPTY;
    control->wants_change = false;
    control->proposed_ns = 0;
    control->partial_since_ns = 0;
    control_log(control, "view %" PRIu32 ": nodes %s, from epoch %" PRIu64 "%s%s", view->id,
                node_list(view->members, nodes), view->first_epoch,
                view->cold ? ", after the logs are loaded" : "",
                is_member(control) ? "" : "; this node is not in it");
}

/* A reserved epoch is followed by an ordinary one, so that the starving cannot starve the rest. */
static void decide_epoch(struct control *control, uint64_t epoch, uint8_t flags)
{
    if (control->epoch_flags & EPOCH_RESERVED)
        flags &= (uint8_t)~EPOCH_RESERVED;
    control->epoch_flags = flags;
    tell_lcore(control, 0, &(struct note){.kind = NOTE_COMMIT, .epoch = {epoch, flags}});
}

static void take_order(struct control *control, const struct note *note)
{
    const struct wire_order *order = &note->order.body;
    char nodes[NODE_LIST_SIZE];

    if (order->action != ORDER_RECOVER) {
        control->order = *order;
        control->order_version = note->order.version;
        control->order_until_ns =
            control->now_ns + ORDER_TIMEOUTS * control->config->failure_timeout_ns;
    } else if (control->forced != order->keep) {
        control->forced = order->keep;
        control_log(control, "by the operator's order, the cluster is now only node %s",
                    node_list(order->keep, nodes));
        control->shared->host.force_voters(control->shared->host.context, order->keep);
    }
}

static void take_note(struct control *control, unsigned lcore, const struct note *note)
{
    if (note->kind == NOTE_HEARTBEAT) {
        detector_note_caller(control, &note->heartbeat.body, note->heartbeat.address);
        if (!note->heartbeat.unproven)
            detector_receive(control, &note->heartbeat.body, note->heartbeat.address,
                             note->heartbeat.received_ns);
    } else if (note->kind == NOTE_ORDER) {
        take_order(control, note);
    } else if (note->kind == NOTE_INSTALLED) {
        control->installing &= ~(1U << lcore);
        /* The lcore has cleared its status, so the next one must be posted whatever it says. */
        control->posted[lcore].reachable = 0;
    } else if (note->view != control->view.id) {
        return;
    } else if (note->kind == NOTE_PREPARED) {
        decide_epoch(control, note->epoch.number, note->epoch.flags);
    } else if (note->kind == NOTE_COPIED) {
        control->copied |= 1U << lcore;
    } else {
        control->fenced |= 1U << lcore;
        report_merge(&control->report, &note->report);
    }
}

static void note_damage(struct control *control, const char *subject, const char *predicate)
{
    snprintf(control->damage, sizeof(control->damage), "%s%s", subject, predicate);
    control_log(control, "%s; this node needs its rows from another replica", control->damage);
}

/* Learns what the disk threads have found, once all of them have. */
static void read_surveys(struct control *control)
{
    struct report report = REPORT_EMPTY;
    const char *damage = NULL;
    bool finished = true;
    uint64_t log_id = 1;

    for (unsigned lcore = 0; lcore < control->config->lcores; lcore++) {
        struct mailboxes *mail = &control->shared->mail[lcore];
        unsigned posted = atomic_load_explicit(&mail->surveys_posted, memory_order_acquire);

        if (posted == 0)
            return;

        const struct survey *survey = &mail->surveys[posted - 1];

        log_id = log_id * 31 + survey->log_id;
        finished = finished && survey->finished;
        report_merge(&report, &survey->report);
        if (survey->damage[0] != '\0')
            damage = survey->damage;
        if (survey->blank[0] != '\0' && !is_member(control))
            control->blank = survey->blank;
    }
    control->log_id = log_id | 1;
    if (!finished)
        return;
    control->survey = report;
    control->log_state = damage != NULL ? LOG_DAMAGED : LOG_SOUND;
    if (damage != NULL)
        note_damage(control, damage, "");
}

/* A damaged log that held the only copy of something is for the operator to see to. */
static void check_repairable(struct control *control)
{
    unsigned self = control->config->self;

    if (control->damage[0] == '\0' && control->blank != NULL &&
        has_node(control->view.members, self) && control->view.log_ids[self] != control->log_id)
        note_damage(control, control->blank, " is new: the log that was there is missing");
    if (control->damage[0] == '\0')
        return;

    int lost = first_uncovered(&control->view, ~node_bit(self));

    /* An old view that Raft is replaying says nothing of where the rows are now. */
    if (lost >= 0 && control->now_ns - control->view_ns > control->config->failure_timeout_ns &&
        control->config->replicas == 1)
        shared_fatal(control->shared, "%s, and partition %d has no other replica", control->damage,
                     lost);
}

/* Returns when to try again. */
static uint64_t enter(struct control *control)
{
    const struct node_config *config = control->config;

    if (control->installing != 0 || (config->on_disk && control->log_id == 0))
        return RPC_NEVER;
    if (control->offered) {
        if (is_member(control)) {
            control->damage[0] = '\0';
            control->blank = NULL;
        }
        if (is_member(control) && (control->view.roster.voters & ~control->forced) == 0)
            control->forced = 0;
        control->standing = is_member(control) ? STANDING_SERVING : STANDING_OUTSIDE;
        return RPC_NEVER;
    }
    if (control->view.partition_count != config->partitions + config->lcores) {
        control->standing = STANDING_OUTSIDE;
        return RPC_NEVER;
    }
    if (is_member(control) && control->now_ns < detector_leases_end_ns(control))
        return detector_leases_end_ns(control);
    view_copy(&control->shared->offered, &control->view);
    control->offered = true;
    control->installing = all_lcores(control);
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
    const char *fault = control->wants_change ? "has planned a new one" : NULL;
    unsigned culprit = control->config->self;

    /* The majority has come back before the order to go on without it took effect. */
    if (control->now_ns - control->view_ns > ORDER_TIMEOUTS * control->config->failure_timeout_ns)
        control->forced = 0;
    if (control->fenced != 0)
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
                                   .raft_voters = control->raft_voters,
                                   .raft_leader = control->raft_leader}};

    /* The lcores may be serving already. */
    if (control->standing == STANDING_ENTERING && control->installing != 0 && !control->view.cold)
        return;
    if (control->standing != STANDING_SERVING)
        control_explain(control, &note.status);
    if (note.status.refusing && strcmp(note.status.reason, control->posted[0].reason) != 0)
        control_log(control, "not serving: %s", note.status.reason);
    for (unsigned lcore = 0; lcore < control->config->lcores; lcore++)
        if (!same_status(&note.status, &control->posted[lcore]) &&
            tell_lcore(control, lcore, &note))
            control->posted[lcore] = note.status;
}

uint64_t control_poll(struct control *control)
{
    struct shared *shared = control->shared;
    uint64_t due_ns = RPC_NEVER;
    struct note note;

    detector_advance(control, shared_now_ns(shared));
    for (unsigned lcore = 0; lcore < control->config->lcores; lcore++)
        while (mailbox_take(&shared->mail[lcore].to_control, &note))
            take_note(control, lcore, &note);
    if (control->config->on_disk && control->log_state == LOG_UNSURVEYED)
        read_surveys(control);
    if (control->standing == STANDING_OUTSIDE)
        check_repairable(control);
    if (control->standing == STANDING_ENTERING)
        due_ns = enter(control);
    if (control->standing == STANDING_SERVING)
        watch(control);
    if (control->standing == STANDING_FENCING && control->fenced == all_lcores(control))
        control->standing = STANDING_FENCED;
    detector_update_lease(control);
    due_ns = earliest(due_ns, detector_beat(control));
    post_status(control);
    planner_poll(control);
    return control->wants_change != control->sent.wants_change ? 0 : due_ns;
}

void control_roster(const struct control *control, struct node_roster *roster)
{
    *roster = control->view.roster;
    if (control->forced != 0)
        roster_keep(roster, control->forced);
}

void control_retire(struct control *control)
{
    if (!control->retiring)
        control->retiring_ns = shared_now_ns(control->shared);
    control->retiring = true;
}

bool control_has_retired(const struct control *control)
{
    const struct view *view = &control->view;
    struct census census = take_census(control);
    uint64_t staying = census.present & ~census.retiring & ~node_bit(control->config->self);
    bool all_know = true;

    if (!control->retiring)
        return false;
    if (control->now_ns >=
            control->retiring_ns + RETIRE_TIMEOUTS * control->config->failure_timeout_ns ||
        !is_majority(&view->roster, staying | census.outside) ||
        first_uncovered(view, staying) >= 0)
        return true;
    /* This may be the Raft leader, from whom the others have yet to learn the view. */
    FOR_EACH_NODE (node, staying)
        all_know = all_know && detector_heartbeat(control, node)->view >= view->id;
    return control->standing == STANDING_OUTSIDE && all_know;
}
