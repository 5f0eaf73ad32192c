#include "ctrl/raft/voters.h"

#include "base/address.h"
#include "base/log.h"
#include "ctrl/raft/libraft.h"
#include "ctrl/raft/raft_servers.h"
#include "ctrl/roster.h"

#define ADMISSION_TURN_MS 32 /* the gossip has room for one ticket */

/* One look at the roster, Raft's configuration and the other nodes. */
struct review {
    struct voters *voters;
    struct consensus *consensus;
    struct raft *raft;
    const struct raft_configuration *members;
    unsigned self;
    struct node_roster roster;
    uint64_t others; /* of the roster */
    uint64_t heard;
    struct gossip gossip[WIRE_NODES_MAX];
};

static const struct raft_server *server_of(const struct review *review, uint64_t node)
{
    return raft_find_server(review->members, node + 1);
}

static raft_index match_index_of(const struct review *review, const struct raft_server *server)
{
    return libraft_match_index(review->raft, server->id);
}

static bool is_blank(const struct review *review, uint64_t node)
{
    return has_node(review->heard, node) && review->gossip[node].phase == PHASE_BLANK;
}

static bool was_added_blank(const struct review *review, uint64_t node)
{
    return review->voters->tickets[node] == review->gossip[node].word;
}

static bool remove_server(struct review *review, raft_id id, const char *cause)
{
    log_line("raft: removing node %llu, which %s", id, cause);
    return raft_remove(review->raft, &review->voters->change, id, NULL) == 0;
}

static bool remove_blank(struct review *review)
{
    FOR_EACH_NODE (node, review->others)
        if (is_blank(review, node) && !was_added_blank(review, node) && server_of(review, node))
            return remove_server(review, node + 1, "is blank");
    return false;
}

/* libraft adds a server as a spare, which is sent nothing. */
static bool add_missing(struct review *review)
{
    struct voters *voters = review->voters;

    FOR_EACH_NODE (node, review->others) {
        const struct raft_server *server = server_of(review, node);

        if (server != NULL && server->role == RAFT_SPARE)
            return raft_assign(review->raft, &voters->change, node + 1, RAFT_STANDBY, NULL) == 0;
        if (server != NULL || raft_add(review->raft, &voters->change, node + 1,
                                       address_text(review->roster.management[node]).text, NULL))
            continue;
        voters->tickets[node] = is_blank(review, node) ? review->gossip[node].word : 0;
        log_line("raft: adding node %u, without a vote", (unsigned)node + 1);
        return true;
    }
    return false;
}

/* Only with the whole log, so that libraft promotes it now and not in some later life. */
static bool promote(struct review *review)
{
    FOR_EACH_NODE (node, review->others & review->roster.voters) {
        const struct raft_server *server = server_of(review, node);

        if (server == NULL || server->role != RAFT_STANDBY ||
            review->gossip[node].phase <= PHASE_LEARNING ||
            match_index_of(review, server) != raft_last_index(review->raft))
            continue;
        log_line("raft: giving node %u a vote", (unsigned)node + 1);
        return raft_assign(review->raft, &review->voters->change, node + 1, RAFT_VOTER, NULL) == 0;
    }
    return false;
}

static bool is_wanted(const struct review *review, const struct raft_server *server)
{
    const struct node_roster *roster = &review->roster;
    uint64_t node = server->id - 1;

    return has_node(server->role == RAFT_VOTER ? roster->voters : roster_known(roster), node) &&
           strcmp(server->address, address_text(roster->management[node]).text) == 0;
}

static void hand_over(struct review *review)
{
    const struct raft_server *heir = NULL;

    FOR_EACH_NODE (node,
                   review->others & review->roster.voters & raft_voter_mask(review->members)) {
        const struct raft_server *server = server_of(review, node);

        if (heir == NULL || match_index_of(review, server) > match_index_of(review, heir))
            heir = server;
    }
    if (heir != NULL)
        consensus_transfer(review->consensus, (unsigned)heir->id - 1);
}

/* A voter stays for as long as the others could not commit its removal. */
static void remove_unwanted(struct review *review)
{
    if (!has_node(review->roster.voters, review->self)) {
        hand_over(review);
        return;
    }
    for (unsigned i = 0; i < review->members->n; i++) {
        const struct raft_server *server = &review->members->servers[i];
        uint64_t left = raft_voter_mask(review->members) & ~node_bit(server->id - 1);

        if (server->id != review->self + 1 && !is_wanted(review, server) &&
            count_nodes(left & review->heard) > count_nodes(left) / 2) {
            remove_server(review, server->id, "has left the cluster");
            return;
        }
    }
}

static struct gossip admit(const struct review *review)
{
    uint64_t tickets[WIRE_NODES_MAX];
    unsigned count = 0;

    FOR_EACH_NODE (node, review->others)
        if (is_blank(review, node) && was_added_blank(review, node))
            tickets[count++] = review->gossip[node].word;
    if (count == 0)
        return (struct gossip){.phase = PHASE_SETTLED};

    uint64_t turn = uv_now(review->consensus->transport.loop) / ADMISSION_TURN_MS;

    return (struct gossip){PHASE_SETTLED, tickets[turn % count],
                           libraft_commit_index(review->raft)};
}

struct gossip voters_poll(struct voters *voters, struct consensus *consensus)
{
    struct raft *raft = &consensus->raft;
    const struct raft_guard *guard = &consensus->guard;
    unsigned self = (unsigned)guard->id - 1;

    /* A leader has applied its whole log, so its roster is the latest. */
    if (!consensus_is_leader(consensus) || !raft_guard_is_stable(guard))
        return (struct gossip){.phase = PHASE_SETTLED};
    if (voters->term != guard->term)
        *voters = (struct voters){.term = guard->term};

    struct review review = {
        voters, consensus, raft, &raft->configuration, self, .heard = node_bit(self)};

    node_roster(consensus->node, &review.roster);
    review.others = roster_known(&review.roster) & ~node_bit(self);
    FOR_EACH_NODE (node, review.others)
        if (gossip_hear(consensus->node, (unsigned)node, &review.gossip[node]))
            review.heard |= node_bit(node);

    struct gossip gossip = admit(&review);

    if (!remove_blank(&review) && !add_missing(&review) && !promote(&review))
        remove_unwanted(&review);
    return gossip;
}
