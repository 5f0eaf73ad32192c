/*
 * Heartbeats, and the two things that rest on them: who is alive, and read leases.
 *
 * A node that serves in a view grants a lease to every member that it hears, by echoing the time of
 * that member's heartbeat. A member that holds grants from a majority knows that no newer view has
 * committed anything, since each view has a member in that majority, and it waits out its grants.
 */
#include "ctrl/control.h"

#define BEATS_PER_TIMEOUT 10

static uint64_t beat_period_ns(const struct control *control)
{
    return control->config->failure_timeout_ns / BEATS_PER_TIMEOUT;
}

/* Shorter than the timeout, so that a silent node's lease is over by the time that it is missed. */
static uint64_t lease_ns(const struct control *control)
{
    return control->config->failure_timeout_ns / 4 * 3;
}

/* The grantor allows for clocks that run at different rates. */
static uint64_t grant_ns(const struct control *control)
{
    return lease_ns(control) + lease_ns(control) / 8;
}

void detector_advance(struct control *control, uint64_t now_ns)
{
    /* Time in which this thread was descheduled says nothing about the others. */
    uint64_t listened_ns = earliest(now_ns - control->now_ns, 2 * beat_period_ns(control));

    control->now_ns = now_ns;
    for (unsigned node = 0; node < control->config->node_count; node++)
        control->neighbours[node].silent_ns += listened_ns;
}

static bool is_heard(const struct control *control, const struct neighbour *neighbour)
{
    return neighbour->last.incarnation != 0 &&
           neighbour->silent_ns < control->config->failure_timeout_ns;
}

uint64_t detector_hears(const struct control *control)
{
    uint64_t nodes = node_bit(control->config->self);

    for (unsigned node = 0; node < control->config->node_count; node++)
        if (is_heard(control, &control->neighbours[node]))
            nodes |= node_bit(node);
    return nodes;
}

uint64_t detector_mismatched(const struct control *control)
{
    uint64_t nodes = 0;

    for (unsigned node = 0; node < control->config->node_count; node++) {
        uint64_t heard_ns = control->neighbours[node].mismatch_ns;

        if (heard_ns != 0 && control->now_ns - heard_ns < 5 * control->config->failure_timeout_ns)
            nodes |= node_bit(node);
    }
    return nodes;
}

const struct heartbeat *detector_heartbeat(const struct control *control, uint64_t node)
{
    return node == control->config->self ? &control->sent : &control->neighbours[node].last;
}

/* A start with a clock that was set back has a smaller incarnation, and must wait for silence. */
static bool is_stale(const struct control *control, const struct neighbour *neighbour,
                     const struct heartbeat *heartbeat)
{
    if (heartbeat->incarnation == neighbour->last.incarnation)
        return heartbeat->sent_ns <= neighbour->last.sent_ns;
    return heartbeat->incarnation < neighbour->last.incarnation && is_heard(control, neighbour);
}

void detector_receive(struct control *control, const struct heartbeat *heartbeat,
                      uint64_t received_ns)
{
    struct neighbour *neighbour = &control->neighbours[heartbeat->node];

    if (heartbeat->fingerprint != control->fingerprint) {
        neighbour->mismatch_ns = control->now_ns;
        return;
    }
    if (is_stale(control, neighbour, heartbeat))
        return;
    /* A node that has just taken up a view is granted its lease at once. */
    if (heartbeat->view != neighbour->last.view || heartbeat->standing != neighbour->last.standing)
        control->beat_ns = 0;
    neighbour->last = *heartbeat;
    neighbour->received_ns = received_ns;
    neighbour->silent_ns = 0;
    neighbour->mismatch_ns = 0;
    if (heartbeat->view == control->view.id && heartbeat->grant_ns != 0 &&
        heartbeat->grant_incarnation == control->shared->incarnation)
        neighbour->lease_from_ns = heartbeat->grant_ns;
}

void detector_update_lease(struct control *control)
{
    uint64_t until_ns = 0;

    /* The latest time for which a majority, with this node, has granted. */
    FOR_EACH_NODE (node, control->standing == STANDING_SERVING ? control->view.members : 0) {
        uint64_t from_ns = control->neighbours[node].lease_from_ns;
        uint64_t grantors = node_bit(control->config->self);

        FOR_EACH_NODE (other, control->view.members)
            if (control->neighbours[other].lease_from_ns >= from_ns)
                grantors |= node_bit(other);
        if (from_ns != 0 && is_majority(control->config, grantors) &&
            until_ns < from_ns + lease_ns(control))
            until_ns = from_ns + lease_ns(control);
    }
    if (control->standing == STANDING_SERVING && control->config->node_count == 1)
        until_ns = RPC_NEVER;
    atomic_store_explicit(&control->shared->lease_until_ns, until_ns, memory_order_relaxed);
}

uint64_t detector_leases_end_ns(const struct control *control)
{
    /* An earlier incarnation's grants are unknown, and as binding. The first view follows none. */
    uint64_t end_ns = control->view.id > 1 ? control->started_ns + grant_ns(control) : 0;

    FOR_EACH_NODE (node, all_nodes(control->config) & ~control->view.members)
        if (end_ns < control->neighbours[node].granted_until_ns)
            end_ns = control->neighbours[node].granted_until_ns;
    return end_ns;
}

static void send_to(struct control *control, unsigned node)
{
    struct neighbour *neighbour = &control->neighbours[node];
    struct note note = {.kind = NOTE_HEARTBEAT, .heartbeat = {.body = control->sent, .to = node}};

    if (control->standing == STANDING_SERVING && neighbour->last.view == control->view.id &&
        view_has(&control->view, node, neighbour->last.incarnation)) {
        note.heartbeat.body.grant_ns = neighbour->last.sent_ns;
        note.heartbeat.body.grant_incarnation = neighbour->last.incarnation;
        neighbour->granted_until_ns = neighbour->received_ns + grant_ns(control);
    }
    mailbox_post(&control->shared->mail[0].to_lcore, &note);
}

static bool says_more(const struct heartbeat *now, const struct heartbeat *before)
{
    return now->standing != before->standing || now->view != before->view ||
           now->wants_change != before->wants_change || now->copied != before->copied ||
           now->hears != before->hears;
}

uint64_t detector_beat(struct control *control)
{
    const struct node_config *config = control->config;
    const struct heartbeat heartbeat = {
        .node = (uint8_t)config->self,
        .standing = (uint8_t)control->standing,
        .wants_change = control->wants_change,
        .copied = count_nodes(control->copied) == config->lcores,
        .view = control->view.id,
        .fingerprint = control->fingerprint,
        .incarnation = control->shared->incarnation,
        .sent_ns =
            control->now_ns > control->sent.sent_ns ? control->now_ns : control->sent.sent_ns + 1,
        .hears = detector_hears(control),
        .report = control->report,
    };

    if (control->now_ns < control->beat_ns && !says_more(&heartbeat, &control->sent))
        return control->beat_ns;
    control->sent = heartbeat;
    control->beat_ns = control->now_ns + beat_period_ns(control);
    FOR_EACH_NODE (node, all_nodes(config) & ~node_bit(config->self))
        send_to(control, (unsigned)node);
    if (config->node_count > 1)
        control->shared->host.wake_lcore(control->shared->host.context, 0);
    return control->beat_ns;
}
