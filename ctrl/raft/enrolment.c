#include "ctrl/raft/enrolment.h"

#include <dirent.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/log.h"
#include "base/units.h"
#include "ctrl/raft/raft_servers.h"
#include "ctrl/roster.h"

/*
 * How long blank nodes listen for a cluster that exists before they found one, in quarters of the
 * failure timeout. A founder that is silent may be the last that has the history.
 */
#define LISTEN_WITH_ALL 1
#define LISTEN_WITH_MAJORITY 20

static const struct node_config *config_of(const struct enrolment *enrolment)
{
    return &enrolment->home->config->node;
}

static bool start_raft(struct enrolment *enrolment, enum consensus_origin origin,
                       struct failure *failure)
{
    return consensus_start(&enrolment->consensus, enrolment->loop, enrolment->home, enrolment->node,
                           origin, failure);
}

bool enrolment_start(struct enrolment *enrolment, uv_loop_t *loop, struct raft_home *home,
                     struct node *node, struct failure *failure)
{
    enrolment->loop = loop;
    enrolment->home = home;
    enrolment->node = node;
    arc4random_buf(&enrolment->ticket, sizeof(enrolment->ticket));
    enrolment->ticket |= 1;
    return !home->claimed || start_raft(enrolment, CONSENSUS_RESUME, failure);
}

/* Returns the nodes that are heard, and notes an admission. */
static uint64_t listen_as_blank(struct enrolment *enrolment)
{
    uint64_t heard = node_bit(config_of(enrolment)->self);
    struct gossip gossip;

    FOR_EACH_NODE (node, ~node_bit(config_of(enrolment)->self)) {
        if (!gossip_hear(enrolment->node, (unsigned)node, &gossip))
            continue;
        heard |= node_bit(node);
        if (gossip.phase == PHASE_BLANK || gossip.phase == PHASE_FOUNDING)
            enrolment->veterans &= ~node_bit(node);
        else
            enrolment->veterans |= node_bit(node);
        if (gossip.phase == PHASE_SETTLED && gossip.word == enrolment->ticket)
            enrolment->learning_end = gossip.index;
    }
    return heard;
}

static bool may_found(struct enrolment *enrolment, uint64_t heard)
{
    const struct node_config *config = config_of(enrolment);
    uint64_t now_ms = uv_now(enrolment->loop);
    struct node_roster founders;

    roster_of_config(&founders, config);
    if (config->joining || enrolment->veterans != 0 || node_hears_mismatch(enrolment->node) ||
        !is_majority(&founders, heard)) {
        enrolment->majority_ms = 0;
        return false;
    }
    if (enrolment->majority_ms == 0)
        enrolment->majority_ms = now_ms;

    unsigned quarters = (founders.voters & ~heard) == 0 ? LISTEN_WITH_ALL : LISTEN_WITH_MAJORITY;

    return (now_ms - enrolment->majority_ms) * NS_PER_MS >=
           config->failure_timeout_ns / 4 * quarters;
}

static bool poll_blank(struct enrolment *enrolment, struct failure *failure)
{
    uint64_t heard = listen_as_blank(enrolment);

    gossip_tell(enrolment->node, (struct gossip){.phase = PHASE_BLANK, .word = enrolment->ticket});
    if (enrolment->learning_end != 0) {
        log_line("raft: this node was blank, and the leader has admitted it");
        return start_raft(enrolment, CONSENSUS_LEARN, failure);
    }
    return !may_found(enrolment, heard) || start_raft(enrolment, CONSENSUS_FOUND, failure);
}

static bool poll_learning(struct enrolment *enrolment, struct failure *failure)
{
    struct consensus *consensus = &enrolment->consensus;

    gossip_tell(enrolment->node, (struct gossip){.phase = PHASE_LEARNING});
    if (raft_guard_kept_index(&consensus->guard) < enrolment->learning_end)
        return true;
    consensus->guard.learning = false;
    return enrolment->home->claim(enrolment->home, failure);
}

/* A peer has shown that the cluster went on without a majority, after this node last knew it. */
static enum enrolment_step follow_recovery(struct enrolment *enrolment, struct failure *failure)
{
    struct raft_home *home = enrolment->home;
    struct recovery latest = enrolment->consensus.transport.latest;

    if (home->claimed && (latest.count != home->recovery.count + 1 ||
                          !has_node(latest.kept, config_of(enrolment)->self))) {
        home->disown(home, failure);
        return ENROLMENT_FAILED;
    }
    enrolment->next = latest;
    return ENROLMENT_RESTART;
}

static bool is_ahead(struct gossip a, struct gossip b)
{
    return a.word != b.word ? a.word > b.word : a.index > b.index;
}

/* The latest log has every committed entry that any of the others has. */
static enum enrolment_step poll_forcing(struct enrolment *enrolment)
{
    const struct raft_outline *log = &enrolment->consensus.guard.log;
    struct gossip own = {PHASE_FORCING, raft_outline_last_term(log), raft_outline_last_index(log)};
    unsigned self = config_of(enrolment)->self;
    struct gossip other;

    gossip_tell(enrolment->node, own);
    FOR_EACH_NODE (node, enrolment->forced & ~node_bit(self))
        if (!gossip_hear(enrolment->node, (unsigned)node, &other) || other.phase != PHASE_FORCING ||
            is_ahead(other, own) || (!is_ahead(own, other) && node < self))
            return ENROLMENT_GO_ON;
    enrolment->next = (struct recovery){enrolment->home->recovery.count + 1, enrolment->forced};
    enrolment->recovering = true;
    return ENROLMENT_RESTART;
}

/* The order ends when the node lets it lapse, or when a leader has carried it out. */
static bool is_forcing(struct enrolment *enrolment)
{
    struct node_roster roster;

    if (enrolment->forced == 0)
        return false;
    node_roster(enrolment->node, &roster);
    if ((roster.voters & ~enrolment->forced) != 0)
        enrolment->forced = 0;
    if (!consensus_has_leader(&enrolment->consensus))
        return enrolment->forced != 0;
    if ((raft_voter_mask(&enrolment->consensus.raft.configuration) & ~enrolment->forced) == 0)
        enrolment->forced = 0;
    return false;
}

enum enrolment_step enrolment_poll(struct enrolment *enrolment, struct failure *failure)
{
    struct consensus *consensus = &enrolment->consensus;

    if (!consensus->has_raft)
        return poll_blank(enrolment, failure) ? ENROLMENT_GO_ON : ENROLMENT_FAILED;
    if (consensus_failed(consensus, failure))
        return ENROLMENT_FAILED;
    if (consensus->transport.latest.count > enrolment->home->recovery.count)
        return follow_recovery(enrolment, failure);
    if (!enrolment->home->claimed)
        return poll_learning(enrolment, failure) ? ENROLMENT_GO_ON : ENROLMENT_FAILED;
    if (is_forcing(enrolment))
        return poll_forcing(enrolment);
    if (consensus->guard.term <= 1)
        gossip_tell(enrolment->node, (struct gossip){.phase = PHASE_FOUNDING});
    else
        gossip_tell(enrolment->node, voters_poll(&enrolment->voters, consensus));
    return ENROLMENT_GO_ON;
}

/*
 * A learner has promised nothing. The recovered log may lack what it has learnt, and that may end
 * where an earlier node of its number was the only voter.
 */
static bool forget_log(const struct raft_home *home, struct failure *failure)
{
    DIR *files = opendir(home->path);
    int error = 0;

    if (files == NULL)
        return FAIL(failure, "cannot open %s: %s", home->path, strerror(errno));
    for (const struct dirent *file = readdir(files); file != NULL; file = readdir(files))
        if (unlinkat(dirfd(files), file->d_name, 0) != 0 && errno != EISDIR)
            error = errno;
    closedir(files);
    return error == 0 || FAIL(failure, "cannot empty %s: %s", home->path, strerror(error));
}

/* It also ends the connections to the lost nodes, which may only be asleep. */
bool enrolment_restart(struct enrolment *enrolment, struct failure *failure)
{
    enum consensus_origin origin = enrolment->home->claimed ? CONSENSUS_RESUME : CONSENSUS_LEARN;

    if (enrolment->recovering) {
        log_line("raft: restarting with this node as the only voter");
        origin = CONSENSUS_RECOVER;
    }
    consensus_stop(&enrolment->consensus);
    if (origin == CONSENSUS_LEARN && !forget_log(enrolment->home, failure))
        return false;
    enrolment->home->recovery = enrolment->next;
    enrolment->recovering = false;
    enrolment->forced = 0;
    return start_raft(enrolment, origin, failure);
}
