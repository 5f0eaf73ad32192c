#include "tests/sim/sim.h"

#define TICKS_PER_ELECTION 2

static struct blob blob_of(const uint8_t *data, size_t size)
{
    return (struct blob){memcpy(must(malloc(size + 1)), data, size), size};
}

static bool in_touch(const struct sim *sim, unsigned a, unsigned b)
{
    return thread_is_running(&sim->machines[a].control) &&
           thread_is_running(&sim->machines[b].control) &&
           !sim->network.damage[a][b].management_cut && !sim->network.damage[b][a].management_cut;
}

static bool has_majority(const struct sim *sim, int node)
{
    unsigned votes = 0;

    if (node == RAFT_NO_LEADER || !has_node(sim->raft.voters, node))
        return false;
    FOR_EACH_NODE (voter, sim->raft.voters)
        votes += in_touch(sim, node, voter);
    return votes > count_nodes(sim->raft.voters) / 2;
}

static void learn(void *context)
{
    struct raft_peer *peer = context;
    struct sim *sim = peer->sim;

    if (sim->raft.leader == RAFT_NO_LEADER || !in_touch(sim, sim->raft.leader, peer->index))
        return;
    peer->known = sim->raft.log.count;
    thread_wake(&sim->machines[peer->index].control);
}

static void spread_news(struct sim *sim)
{
    FOR_EACH_NODE (node, sim->raft.voters | sim->raft.learners) {
        struct raft_peer *peer = &sim->raft.peers[node];

        if (peer->known < sim->raft.log.count && peer->news.position == 0) {
            uint64_t lag_ns =
                draw_scale(&sim->world, 20 * NS_PER_US, sim->scenario.weather.apply_ns);

            timer_set(&sim->world, &peer->news, sim->world.now_ns + lag_ns);
        }
    }
}

static void commit(struct sim *sim, struct blob content)
{
    ARRAY_PUSH(sim->raft.log)->content = content;
    world_trace(&sim->world, "raft: entry %zu commits", sim->raft.log.count);
    views_apply(sim, content.data, content.size);
}

static void commit_proposals(struct sim *sim)
{
    struct raft *raft = &sim->raft;
    size_t kept = 0;

    for (size_t i = 0; i < raft->proposals.count; i++) {
        struct raft_proposal proposal = raft->proposals.items[i];
        bool current = proposal.term == raft->term;

        if (current && proposal.due_ns <= sim->world.now_ns) {
            commit(sim, proposal.content);
            continue;
        }
        if (current)
            timer_hasten(&sim->world, &raft->tick, proposal.due_ns);
        raft->proposals.items[kept++] = proposal;
    }
    raft->proposals.count = kept;
}

/* The winner's log may or may not hold what its predecessors left uncommitted. */
static void elect(struct sim *sim, unsigned winner)
{
    struct raft *raft = &sim->raft;

    world_trace(&sim->world, "raft: node %u leads", winner + 1);
    REACHED(sim, raft_elections);
    raft->leader = (int)winner;
    raft->term++;
    raft->election_ns = NEVER;
    raft->peers[winner].believes_it_leads = true;
    raft->peers[winner].doubting_since_ns = NEVER;
    thread_wake(&sim->machines[winner].control);
    for (size_t i = 0; i < raft->proposals.count; i++) {
        if (draw_percent(&sim->world, 50)) {
            REACHED(sim, raft_commits_under_later_leader);
            commit(sim, raft->proposals.items[i].content);
        } else {
            REACHED(sim, raft_proposals_lost);
            free(raft->proposals.items[i].content.data);
        }
    }
    raft->proposals.count = 0;
}

static void hold_election(struct sim *sim)
{
    struct raft *raft = &sim->raft;
    uint64_t delay_ns = sim->scenario.weather.election_ns;
    uint64_t candidates = 0;

    if (raft->election_ns == NEVER)
        raft->election_ns = sim->world.now_ns + draw_between(&sim->world, delay_ns, 2 * delay_ns);
    if (sim->world.now_ns < raft->election_ns)
        return;
    for (unsigned i = 0; i < sim->scenario.machines; i++) {
        if (has_majority(sim, (int)i))
            candidates |= BIT(i);
    }
    if (candidates != 0)
        elect(sim, draw_member(&sim->world, candidates));
}

/* A leader steps down only after running for a while without its majority. */
static void doubt(struct sim *sim, struct raft_peer *peer)
{
    struct thread *control = &sim->machines[peer->index].control;
    bool leads = sim->raft.leader == (int)peer->index;

    if (!peer->believes_it_leads || !thread_is_running(control))
        return;
    if (leads && has_majority(sim, sim->raft.leader)) {
        peer->doubting_since_ns = NEVER;
    } else if (peer->doubting_since_ns == NEVER) {
        peer->doubting_since_ns = sim->world.now_ns;
    } else if (sim->world.now_ns - peer->doubting_since_ns >
               2 * sim->scenario.weather.election_ns) {
        peer->believes_it_leads = false;
        if (leads)
            sim->raft.leader = RAFT_NO_LEADER;
        thread_wake(control);
    }
}

static void follow_roster(struct sim *sim)
{
    struct raft *raft = &sim->raft;
    struct node_roster roster;
    uint64_t different;

    /* A leader changes nothing until it has applied the whole log. */
    if (raft->peers[raft->leader].applied < raft->log.count ||
        node_roster(sim->machines[raft->leader].node, &roster) == 0)
        return;
    raft->learners = roster.voters | roster.invited;
    different = raft->voters ^ roster.voters;
    if (different == 0)
        return;
    REACHED(sim, raft_voters_changed);
    raft->voters ^= BIT(draw_member(&sim->world, different));
    world_trace(&sim->world, "raft: voters %llx", (unsigned long long)raft->voters);
}

static void tick(void *context)
{
    struct sim *sim = context;
    struct raft *raft = &sim->raft;

    timer_set(&sim->world, &raft->tick,
              sim->world.now_ns + sim->scenario.weather.election_ns / TICKS_PER_ELECTION);
    if (has_majority(sim, raft->leader)) {
        raft->election_ns = NEVER;
        follow_roster(sim);
        commit_proposals(sim);
    } else {
        hold_election(sim);
    }
    for (unsigned i = 0; i < sim->scenario.machines; i++)
        doubt(sim, &raft->peers[i]);
    spread_news(sim);
}

void raft_init(struct sim *sim)
{
    struct raft *raft = &sim->raft;

    raft->leader = RAFT_NO_LEADER;
    raft->election_ns = NEVER;
    raft->voters = BIT(sim->scenario.node.node_count) - 1;
    for (unsigned i = 0; i < SIM_NODES_MAX; i++) {
        raft->peers[i] = (struct raft_peer){.sim = sim, .index = i};
        timer_init(&raft->peers[i].news, learn, &raft->peers[i]);
    }
    timer_init(&raft->tick, tick, sim);
    timer_set(&sim->world, &raft->tick, 0);
}

void raft_free(struct sim *sim)
{
    struct raft *raft = &sim->raft;

    for (size_t i = 0; i < raft->log.count; i++) {
        free(raft->log.items[i].content.data);
        free(raft->log.items[i].snapshot.data);
    }
    for (size_t i = 0; i < raft->proposals.count; i++)
        free(raft->proposals.items[i].content.data);
    free(raft->log.items);
    free(raft->proposals.items);
}

/* Skips to one of the first `limit` entries, if some node has taken its snapshot. */
static void restore(struct sim *sim, struct raft_peer *peer, size_t limit)
{
    size_t count = draw_between(&sim->world, peer->applied + 1, limit);
    const struct blob *snapshot = &sim->raft.log.items[count - 1].snapshot;

    if (snapshot->data == NULL)
        return;
    REACHED(sim, raft_snapshots_restored);
    builds_deliver(&sim->machines[peer->index], snapshot->data, snapshot->size, true);
    peer->applied = count;
}

/* Raft's own entries can bring on a snapshot before any view is agreed. */
static void restore_nothing(struct machine *machine)
{
    uint8_t snapshot[NODE_ENTRY_MAX];

    builds_deliver(machine, snapshot, node_snapshot(machine->node, snapshot), true);
}

/* What a node finds on its own disk may be far behind the cluster. */
void raft_start(struct sim *sim, unsigned node)
{
    struct raft_peer *peer = &sim->raft.peers[node];
    size_t stored = peer->applied;

    peer->applied = 0;
    if (stored > 0 && draw_percent(&sim->world, 40))
        restore(sim, peer, stored);
    else if (draw_percent(&sim->world, 10))
        restore_nothing(&sim->machines[node]);
    peer->known = draw_between(&sim->world, peer->applied, stored);
}

void raft_stop(struct sim *sim, unsigned node)
{
    sim->raft.peers[node].believes_it_leads = false;
    if (sim->raft.leader == (int)node)
        sim->raft.leader = RAFT_NO_LEADER;
}

static void apply_next(struct sim *sim, struct raft_peer *peer)
{
    struct raft_entry *entry = &sim->raft.log.items[peer->applied++];
    struct machine *machine = &sim->machines[peer->index];
    uint8_t snapshot[NODE_ENTRY_MAX];
    size_t size;

    /* A node that is stopping takes no more entries. */
    if (!builds_deliver(machine, entry->content.data, entry->content.size, false) ||
        machine->stopping)
        return;
    size = node_snapshot(machine->node, snapshot);
    if (entry->snapshot.data == NULL)
        entry->snapshot = blob_of(snapshot, size);
    else if (entry->snapshot.size != size || memcmp(entry->snapshot.data, snapshot, size) != 0)
        world_fail(&sim->world, "nodes differ after Raft's entry %zu", peer->applied);
}

void raft_feed(struct sim *sim, unsigned node)
{
    struct raft_peer *peer = &sim->raft.peers[node];

    if (peer->known > peer->applied + 1 && draw_percent(&sim->world, 20))
        restore(sim, peer, peer->known);
    while (peer->applied < peer->known) {
        apply_next(sim, peer);
        if (draw_percent(&sim->world, 50))
            break;
    }
    if (peer->applied < peer->known)
        thread_wake(&sim->machines[node].control);
}

bool raft_believes_it_leads(const struct sim *sim, unsigned node)
{
    return sim->raft.peers[node].believes_it_leads;
}

void raft_propose(struct sim *sim, unsigned node, const uint8_t *entry, size_t size)
{
    const struct weather *weather = &sim->scenario.weather;
    struct raft *raft = &sim->raft;
    struct raft_proposal *proposal;

    world_trace(&sim->world, "raft: node %u proposes", node + 1);
    if (size > NODE_ENTRY_MAX)
        world_fail(&sim->world, "node %u proposed %zu bytes", node + 1, size);
    if (!raft->peers[node].believes_it_leads ||
        (!sim->calm && draw_percent(&sim->world, weather->proposal_loss_percent))) {
        REACHED(sim, raft_proposals_lost);
        return;
    }
    proposal = ARRAY_PUSH(raft->proposals);
    proposal->content = blob_of(entry, size);
    proposal->due_ns =
        sim->world.now_ns + draw_scale(&sim->world, 50 * NS_PER_US, weather->apply_ns);
    if (raft->leader == (int)node)
        proposal->term = raft->term;
    else
        REACHED(sim, raft_proposals_of_deposed_leader);
    timer_hasten(&sim->world, &raft->tick, proposal->due_ns);
    faults_notice(sim, MOMENT_PROPOSAL, node);
}

void raft_transfer(struct sim *sim, unsigned from, unsigned to)
{
    if (sim->raft.leader != (int)from || !in_touch(sim, from, to) || !has_majority(sim, (int)to) ||
        draw_percent(&sim->world, 20))
        return;
    REACHED(sim, raft_transfers);
    sim->raft.peers[from].believes_it_leads = false;
    elect(sim, to);
}

void raft_force_voters(struct sim *sim, unsigned node, uint64_t voters)
{
    sim->raft.forced |= BIT(node);
    if (sim->raft.forced == voters)
        sim->raft.voters = voters;
}

void raft_depose(struct sim *sim)
{
    sim->raft.leader = RAFT_NO_LEADER;
    sim->raft.election_ns = sim->world.now_ns;
}
