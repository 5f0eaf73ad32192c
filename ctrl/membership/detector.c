/*
 * Heartbeats, and the two things that rest on them: who is alive, and read leases.
 *
 * A node that serves in a view grants a lease to every member that it hears, by echoing the time of
 * that member's heartbeat. A member that holds grants from a majority knows that no newer view has
 * committed anything, since each view has a member in that majority, and it waits out its grants.
 */
#include "base/units.h"
#include "ctrl/membership/control.h"
#include "store/row.h"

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

/* The first release reads no version, and refuses us only because its fingerprint lacks this. */
#define TELLS_ITS_VERSION 1

/* What the catalog adds covers the tables' numbers, which cross the network. */
static uint64_t fingerprint_of(const struct shared *shared)
{
    const struct node_config *config = &shared->config;
    const struct txn_options *options = &config->options;
    const uint64_t settings[] = {
        TELLS_ITS_VERSION,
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

void detector_init(struct control *control)
{
    control->detector.started_ns = control->now_ns;
    control->detector.fingerprint = fingerprint_of(control->shared);
    control->detector.founders = founders_of(control->config, &control->view.roster);
}

void detector_leave_view(struct control *control)
{
    for (unsigned node = 0; node < WIRE_NODES_MAX; node++) {
        control->detector.neighbours[node].lease_from_ns = 0;
        if (!has_node(control->view.roster.voters & ~control->view.members, node) ||
            control->view.id == 0)
            control->detector.neighbours[node].absent_since_ns = control->now_ns;
    }
    control->detector.callers = 0;
}

void detector_advance(struct control *control, uint64_t elapsed_ns)
{
    /* Time in which this thread was descheduled says nothing about the others. */
    uint64_t listened_ns = earliest(elapsed_ns, 2 * beat_period_ns(control));

    for (unsigned node = 0; node < WIRE_NODES_MAX; node++)
        control->detector.neighbours[node].silent_ns += listened_ns;
}

static bool is_heard(const struct control *control, const struct neighbour *neighbour)
{
    return neighbour->last.incarnation != 0 &&
           neighbour->silent_ns < control->config->failure_timeout_ns;
}

static uint64_t known_nodes(const struct control *control)
{
    return roster_known(&control->view.roster) | control->detector.callers;
}

static struct address address_of(const struct control *control, unsigned node)
{
    return has_node(control->detector.callers, node)
               ? control->detector.neighbours[node].caller_address
               : control->view.roster.addresses[node];
}

uint64_t detector_hears(const struct control *control)
{
    uint64_t nodes = node_bit(control->config->self);

    FOR_EACH_NODE (node, known_nodes(control))
        if (is_heard(control, &control->detector.neighbours[node]))
            nodes |= node_bit(node);
    return nodes;
}

uint64_t detector_mismatched(const struct control *control)
{
    uint64_t nodes = 0;

    FOR_EACH_NODE (node, known_nodes(control)) {
        uint64_t heard_ns = control->detector.neighbours[node].mismatch_ns;

        if (heard_ns != 0 && control->now_ns - heard_ns < 5 * control->config->failure_timeout_ns)
            nodes |= node_bit(node);
    }
    return nodes;
}

const struct heartbeat *detector_heartbeat(const struct control *control, uint64_t node)
{
    return node == control->config->self ? &control->detector.sent
                                         : &control->detector.neighbours[node].last;
}

/* A start with a clock that was set back has a smaller incarnation, and must wait for silence. */
static bool is_stale(const struct control *control, const struct neighbour *neighbour,
                     const struct heartbeat *heartbeat)
{
    if (heartbeat->incarnation == neighbour->last.incarnation)
        return heartbeat->sent_ns <= neighbour->last.sent_ns;
    return heartbeat->incarnation < neighbour->last.incarnation && is_heard(control, neighbour);
}

/* Nodes that were configured with other lists of nodes must not form a cluster together. */
static bool is_alike(const struct control *control, const struct heartbeat *heartbeat)
{
    bool forming = control->view.id == 0 && heartbeat->view == 0 &&
                   control->detector.founders != 0 && heartbeat->founders != 0 &&
                   control->orders.forced == 0;

    return versions_meet(&heartbeat->version, &control->config->version) &&
           heartbeat->fingerprint == control->detector.fingerprint &&
           (!forming || heartbeat->founders == control->detector.founders);
}

const char *detector_refusal(const struct control *control, char text[VERSION_REFUSAL_SIZE])
{
    FOR_EACH_NODE (node, detector_mismatched(control)) {
        const struct version *version = &control->detector.neighbours[node].mismatch_version;

        if (!versions_meet(version, &control->config->version))
            return version_refusal(&control->config->version, version, (unsigned)node + 1, text);
    }
    return NULL;
}

/* A node that serves has no other occasion to say why it keeps one out. */
static void note_mismatch(struct control *control, const struct heartbeat *heartbeat)
{
    struct neighbour *neighbour = &control->detector.neighbours[heartbeat->node];
    const struct version *own = &control->config->version;
    char text[VERSION_REFUSAL_SIZE];

    if (!has_node(detector_mismatched(control), heartbeat->node)) {
        if (!versions_meet(&heartbeat->version, own))
            control_log(control, "%s",
                        version_refusal(own, &heartbeat->version, heartbeat->node + 1U, text));
        else if (control_is_member(control))
            control_log(control, "refusing node %u, whose settings, tables or procedures differ",
                        heartbeat->node + 1U);
    }
    neighbour->mismatch_ns = control->now_ns;
    neighbour->mismatch_version = heartbeat->version;
}

/* A blank node's file may be older than the roster, and must not hide the leader from it. */
void detector_note_caller(struct control *control, const struct heartbeat *heartbeat,
                          struct address from)
{
    struct neighbour *neighbour = &control->detector.neighbours[heartbeat->node];

    if (control->view.id != 0 || heartbeat->view == 0 || heartbeat->node == control->config->self ||
        (is_heard(control, neighbour) && address_of(control, heartbeat->node).ip != from.ip))
        return;
    control->detector.callers |= node_bit(heartbeat->node);
    neighbour->caller_address = from;
}

void detector_receive(struct control *control, const struct heartbeat *heartbeat,
                      struct address from, uint64_t received_ns)
{
    struct neighbour *neighbour = &control->detector.neighbours[heartbeat->node];

    if (heartbeat->node == control->config->self ||
        !has_node(known_nodes(control), heartbeat->node) ||
        address_of(control, heartbeat->node).ip != from.ip)
        return;
    if (!is_alike(control, heartbeat)) {
        note_mismatch(control, heartbeat);
        return;
    }
    if (is_stale(control, neighbour, heartbeat))
        return;
    /* A node that has just taken up a view is granted its lease at once. */
    if (heartbeat->view != neighbour->last.view || heartbeat->standing != neighbour->last.standing)
        control->detector.beat_ns = 0;
    neighbour->last = *heartbeat;
    neighbour->received_ns = received_ns;
    neighbour->silent_ns = 0;
    neighbour->mismatch_ns = 0;
    /* It has given its lease up. */
    if (heartbeat->standing == STANDING_FENCED &&
        heartbeat->incarnation == neighbour->granted_incarnation &&
        heartbeat->view >= neighbour->granted_view)
        neighbour->granted_until_ns = 0;
    if (heartbeat->view == control->view.id && heartbeat->grant_ns != 0 &&
        heartbeat->grant_incarnation == control->shared->incarnation)
        neighbour->lease_from_ns = heartbeat->grant_ns;
}

void detector_update_lease(struct control *control)
{
    uint64_t until_ns = 0;

    /* The latest time for which a majority, with this node, has granted. */
    FOR_EACH_NODE (node, control->standing == STANDING_SERVING ? control->view.members : 0) {
        uint64_t from_ns = control->detector.neighbours[node].lease_from_ns;
        uint64_t grantors = node_bit(control->config->self);

        FOR_EACH_NODE (other, control->view.members)
            if (control->detector.neighbours[other].lease_from_ns >= from_ns)
                grantors |= node_bit(other);
        if (from_ns != 0 && is_majority(&control->view.roster, grantors) &&
            until_ns < from_ns + lease_ns(control))
            until_ns = from_ns + lease_ns(control);
    }
    if (control->standing == STANDING_SERVING && count_nodes(control->view.roster.voters) == 1)
        until_ns = RPC_NEVER;
    atomic_store_explicit(&control->shared->lease_until_ns, until_ns, memory_order_relaxed);
}

uint64_t detector_leases_end_ns(const struct control *control)
{
    /* An earlier incarnation's grants are unknown, and as binding. The first view follows none. */
    uint64_t end_ns = control->view.id > 1 ? control->detector.started_ns + grant_ns(control) : 0;

    FOR_EACH_NODE (node, ~control->view.members)
        if (end_ns < control->detector.neighbours[node].granted_until_ns)
            end_ns = control->detector.neighbours[node].granted_until_ns;
    return end_ns;
}

static void send_to(struct control *control, unsigned node)
{
    struct neighbour *neighbour = &control->detector.neighbours[node];
    struct note note = {.kind = NOTE_HEARTBEAT,
                        .heartbeat = {.body = control->detector.sent,
                                      .address = address_of(control, node),
                                      .to = node}};

    if (control->standing == STANDING_SERVING && neighbour->last.view == control->view.id &&
        neighbour->last.standing <= STANDING_SERVING &&
        view_has(&control->view, node, neighbour->last.incarnation)) {
        note.heartbeat.body.grant_ns = neighbour->last.sent_ns;
        note.heartbeat.body.grant_incarnation = neighbour->last.incarnation;
        neighbour->granted_incarnation = neighbour->last.incarnation;
        neighbour->granted_view = control->view.id;
        neighbour->granted_until_ns = neighbour->received_ns + grant_ns(control);
    }
    mailbox_post(&control->shared->mail[0].to_lcore, &note);
}

static bool says_more(const struct heartbeat *now, const struct heartbeat *before)
{
    return now->standing != before->standing || now->view != before->view ||
           now->wants_change != before->wants_change || now->copied != before->copied ||
           now->hears != before->hears || now->retiring != before->retiring ||
           now->log_state != before->log_state ||
           memcmp(now->gossip, before->gossip, sizeof(now->gossip)) != 0;
}

uint64_t detector_beat(struct control *control)
{
    const struct node_config *config = control->config;
    uint64_t others = known_nodes(control) & ~node_bit(config->self);
    struct heartbeat heartbeat = {
        .node = (uint8_t)config->self,
        .version = config->version,
        .standing = (uint8_t)control->standing,
        .wants_change = control->planner.wants_change,
        .copied = count_nodes(control->lcores.copied) == config->lcores,
        .retiring = control->orders.retiring,
        .log_state = (uint8_t)control->logs.state,
        .view = control->view.id,
        .fingerprint = control->detector.fingerprint,
        .founders = control->detector.founders,
        .incarnation = control->shared->incarnation,
        .log_id = control->logs.id,
        .sent_ns = control->now_ns > control->detector.sent.sent_ns
                       ? control->now_ns
                       : control->detector.sent.sent_ns + 1,
        .hears = detector_hears(control),
        .report =
            control->standing == STANDING_OUTSIDE ? control->logs.report : control->lcores.report,
    };

    memcpy(heartbeat.gossip, control->raft.gossip, sizeof(heartbeat.gossip));
    if (control->now_ns < control->detector.beat_ns &&
        !says_more(&heartbeat, &control->detector.sent))
        return control->detector.beat_ns;
    control->detector.sent = heartbeat;
    control->detector.beat_ns = control->now_ns + beat_period_ns(control);
    FOR_EACH_NODE (node, others)
        send_to(control, (unsigned)node);
    if (others != 0)
        control->shared->host.wake_lcore(control->shared->host.context, 0);
    return control->detector.beat_ns;
}
