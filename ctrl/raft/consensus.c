#include "ctrl/raft/consensus.h"

#include <sys/param.h>

#include "base/address.h"
#include "base/log.h"
#include "base/units.h"
#include "ctrl/raft/envelope.h"
#include "ctrl/raft/libraft.h"
#include "ctrl/raft/raft_servers.h"
#include "ctrl/roster.h"

#define PROPOSALS_MAX 64
#define TICKS_PER_ELECTION 6
#define RECONNECT_MS 25
#define SILENCE_MIN_MS 1000 /* before a connection is given up; TCP's own retries fit in it */

/*
 * libraft preallocates three segments, so they are small. It misnumbers the log if a snapshot
 * leaves it only the open one, so more entries trail a snapshot than one segment can hold.
 */
#define SEGMENT_SIZE (256 << 10)
#define SNAPSHOT_TRAILING 8192
#define SNAPSHOT_THRESHOLD 256

/*
 * Returns NULL once Raft has halted, as it does here if the envelope cannot be read. An error from
 * the state machine would not stop libraft 0.15, and would abort 0.22.
 */
static const uint8_t *open_or_halt(struct consensus *consensus, const struct raft_buffer *envelope,
                                   enum envelope_kind kind, size_t *size)
{
    struct raft_guard *guard = &consensus->guard;
    struct failure cause;
    const uint8_t *content = envelope_open(envelope, kind, size, guard->directory, &cause);

    if (content == NULL)
        raft_guard_halt(guard, &cause);
    return guard->halted ? NULL : content;
}

static int fsm_apply(struct raft_fsm *fsm, const struct raft_buffer *envelope, void **result)
{
    struct consensus *consensus = fsm->data;
    size_t size;
    const uint8_t *entry = open_or_halt(consensus, envelope, ENVELOPE_ENTRY, &size);

    *result = NULL;
    if (entry != NULL)
        node_apply(consensus->node, entry, size);
    consensus->applied = true;
    return 0;
}

static int fsm_snapshot(struct raft_fsm *fsm, struct raft_buffer **buffers, unsigned *count)
{
    struct consensus *consensus = fsm->data;
    uint8_t snapshot[NODE_ENTRY_MAX];

    if (!raft_guard_may_snapshot(&consensus->guard))
        return RAFT_BUSY;

    size_t size = node_snapshot(consensus->node, snapshot);

    *count = 1;
    *buffers = raft_malloc(sizeof(**buffers));
    if (*buffers != NULL && envelope_seal(*buffers, ENVELOPE_SNAPSHOT, snapshot, size))
        return 0;
    raft_free(*buffers);
    return RAFT_BUSY; /* it will ask again */
}

static int fsm_restore(struct raft_fsm *fsm, struct raft_buffer *envelope)
{
    struct consensus *consensus = fsm->data;
    size_t size;
    const uint8_t *snapshot = open_or_halt(consensus, envelope, ENVELOPE_SNAPSHOT, &size);

    if (snapshot != NULL)
        node_restore(consensus->node, snapshot, size);
    consensus->applied = true;
    raft_free(envelope->base);
    return 0;
}

static const char *cause_of(struct consensus *consensus, int error)
{
    if (raft_errmsg(&consensus->raft)[0] != '\0')
        return raft_errmsg(&consensus->raft);
    if (consensus->guard.io.errmsg[0] != '\0')
        return consensus->guard.io.errmsg;
    return raft_strerror(error);
}

/* Adds those of `nodes` that the file lists, as voters. */
static int list_voters(struct raft_configuration *members, const struct node_config *config,
                       uint64_t nodes)
{
    struct node_roster listed;
    int error = 0;

    roster_of_config(&listed, config);
    FOR_EACH_NODE (node, listed.voters & nodes)
        if (error == 0)
            error = raft_configuration_add(members, node + 1,
                                           address_text(listed.management[node]).text, RAFT_VOTER);
    return error;
}

/* A view in Raft's log, as it was at the start. */
struct recollection {
    struct consensus *consensus;
    raft_index index; /* 0 if there is none */
    size_t size;
    uint8_t view[NODE_ENTRY_MAX];
};

/*
 * Until there is a leader, Raft applies nothing, and the node would know only the nodes in its
 * file. But a view is proposed only once the one before is committed, so all but the last are.
 * This comes before Raft starts, so a node that cannot read what it has stored never takes part.
 */
static void recall_view(void *context, const struct raft_stored *stored)
{
    struct recollection *committed = context;
    struct consensus *consensus = committed->consensus;
    const uint8_t *latest = NULL;
    size_t latest_size = 0;
    raft_index latest_index = 0;
    uint32_t latest_id = 0;
    size_t size;

    if (stored->snapshot != NULL)
        open_or_halt(consensus, stored->snapshot->bufs, ENVELOPE_SNAPSHOT, &size);
    for (size_t i = 0; i < stored->count; i++) {
        const struct raft_entry *entry = &stored->entries[i];
        const uint8_t *view = entry->type == RAFT_COMMAND
                                  ? open_or_halt(consensus, &entry->buf, ENVELOPE_ENTRY, &size)
                                  : NULL;

        if (view == NULL || node_entry_view(view, size) <= latest_id)
            continue;
        if (latest != NULL && latest_size <= sizeof(committed->view)) {
            committed->index = latest_index;
            committed->size = latest_size;
            memcpy(committed->view, latest, latest_size);
        }
        latest = view;
        latest_size = size;
        latest_index = stored->first + i;
        latest_id = node_entry_view(view, size);
    }
}

static int start_raft(struct consensus *consensus)
{
    struct recollection committed = {.consensus = consensus};

    consensus->guard.inspect = recall_view;
    consensus->guard.context = &committed;

    int error = raft_start(&consensus->raft);

    consensus->guard.context = NULL;
    if (error == 0 && committed.index > raft_last_applied(&consensus->raft))
        node_restore(consensus->node, committed.view, committed.size);
    return error;
}

static bool check_address(const struct config *config, const char *key, struct address known,
                          struct address listed, struct failure *failure)
{
    if (known.ip == listed.ip && known.port == listed.port)
        return true;
    return FAIL(failure,
                "the cluster knows node %u by %s = %s, and %s has %s; to move a node, remove it "
                "and add it again with an empty data_dir",
                config->number, key, address_text(known).text, config->path,
                address_text(listed).text);
}

static bool check_addresses(const struct consensus *consensus, const struct config *config,
                            struct failure *failure)
{
    const struct raft_server *server =
        raft_find_server(&consensus->raft.configuration, config->number);
    const struct config_member *listed = &config->members[config->node.self];
    struct config_member known = *listed;
    struct node_roster roster;

    node_roster(consensus->node, &roster);
    if (has_node(roster_known(&roster), config->node.self))
        known.address = roster.addresses[config->node.self];
    if (server != NULL)
        address_parse(server->address, 0, &known.management);
    return check_address(config, "address", known.address, listed->address, failure) &&
           check_address(config, "management", known.management, listed->management, failure);
}

/* An election takes up to twice its timeout, and should be over when a death is detected. */
static void tune(struct consensus *consensus, unsigned failure_timeout_ms)
{
    unsigned election_ms = failure_timeout_ms * 2 / 5;

    consensus->guard.election_ms = election_ms;
    raft_set_election_timeout(&consensus->raft, election_ms);
    raft_set_heartbeat_timeout(&consensus->raft, MAX(election_ms / TICKS_PER_ELECTION, 1));
    raft_set_install_snapshot_timeout(&consensus->raft, consensus->transport.timeout_ms);
    raft_set_pre_vote(&consensus->raft, true);
    raft_set_snapshot_threshold(&consensus->raft, SNAPSHOT_THRESHOLD);
    raft_set_snapshot_trailing(&consensus->raft, SNAPSHOT_TRAILING);
    raft_uv_set_segment_size(&consensus->guard.io, SEGMENT_SIZE);
    raft_uv_set_connect_retry_delay(&consensus->guard.io, RECONNECT_MS);
    /* Recovery would set a damaged segment aside, and with it entries that we acknowledged. */
    raft_uv_set_auto_recovery(&consensus->guard.io, false);
}

static int open_raft(struct consensus *consensus, uv_loop_t *loop, const struct raft_home *home)
{
    const struct config *config = home->config;
    unsigned failure_timeout_ms = (unsigned)(config->node.failure_timeout_ns / NS_PER_MS);

    raft_transport_init(&consensus->transport, loop, config->node.cluster_id, &config->node.key,
                        home->recovery, MAX(2 * failure_timeout_ms, SILENCE_MIN_MS));
    libraft_prepare_transport(&consensus->transport.base);

    int error = raft_uv_init(&consensus->guard.io, loop, home->path, &consensus->transport.base);

    if (error != 0)
        return error;
    consensus->has_io = true;
    consensus->guard.directory = home->path;
    raft_guard_install(&consensus->guard);
    error = raft_init(&consensus->raft, &consensus->guard.io, &consensus->fsm, config->number,
                      address_text(config->members[config->node.self].management).text);
    if (error != 0)
        return error;
    consensus->has_raft = true;
    tune(consensus, failure_timeout_ms);
    return 0;
}

static int found(struct consensus *consensus, const struct node_config *config)
{
    struct raft_configuration members;

    raft_configuration_init(&members);

    int error = list_voters(&members, config, UINT64_MAX);

    if (error == 0)
        error = raft_bootstrap(&consensus->raft, &members);
    raft_configuration_close(&members);
    return error;
}

static int start_alone(struct consensus *consensus, const struct node_config *config)
{
    struct raft_configuration members;

    raft_configuration_init(&members);

    int error = list_voters(&members, config, node_bit(config->self));

    consensus->guard.recovered = &members;
    if (error == 0)
        error = start_raft(consensus);
    consensus->guard.recovered = NULL;
    raft_configuration_close(&members);
    return error;
}

bool consensus_start(struct consensus *consensus, uv_loop_t *loop, struct raft_home *home,
                     struct node *node, enum consensus_origin origin, struct failure *failure)
{
    *consensus = (struct consensus){.node = node, .guard.learning = origin == CONSENSUS_LEARN};
    consensus->fsm = (struct raft_fsm){
        .version = 1,
        .data = consensus,
        .apply = fsm_apply,
        .snapshot = fsm_snapshot,
        .restore = fsm_restore,
    };

    int error = open_raft(consensus, loop, home);

    if (error == 0 && origin == CONSENSUS_FOUND)
        error = found(consensus, &home->config->node);
    if (error == 0 && origin != CONSENSUS_LEARN && !home->claim(home, failure))
        return false;
    if (error == 0)
        error = origin == CONSENSUS_RECOVER ? start_alone(consensus, &home->config->node)
                                            : start_raft(consensus);
    if (consensus->guard.halted)
        return !consensus_failed(consensus, failure);
    if (consensus->transport.base.errmsg[0] != '\0')
        return FAIL(failure, "%s", consensus->transport.base.errmsg);
    if (error == 0 && home->claimed && raft_last_index(&consensus->raft) == 0)
        error = RAFT_CORRUPT;
    if (error != 0)
        return FAIL(failure, "Raft cannot use %s: %s; " DATA_DIR_REMEDY, home->path,
                    cause_of(consensus, error));
    return !home->claimed || check_addresses(consensus, home->config, failure);
}

void consensus_stop(struct consensus *consensus)
{
    if (consensus->has_raft) {
        raft_close(&consensus->raft, NULL);
        uv_run(consensus->transport.loop, UV_RUN_DEFAULT);
        raft_guard_finish(&consensus->guard);
    }
    if (consensus->has_io)
        raft_uv_close(&consensus->guard.io);
    consensus->has_raft = false;
    consensus->has_io = false;
}

bool consensus_is_leader(const struct consensus *consensus)
{
    return consensus->has_raft && raft_guard_is_leader(&consensus->guard);
}

static void log_leader(struct consensus *consensus)
{
    const char *address;
    raft_id leader;

    raft_leader(&consensus->raft, &leader, &address);
    if (leader != consensus->leader && leader != 0)
        log_line("raft: node %llu leads term %llu", leader, consensus->guard.term);
    else if (leader != consensus->leader)
        log_line("raft: no leader");
    consensus->leader = leader;
}

static void report_to_node(struct consensus *consensus)
{
    raft_index applied = raft_last_applied(&consensus->raft);

    if (consensus->reported_index != applied && raft_guard_is_stable(&consensus->guard))
        consensus->voters = raft_voter_mask(&consensus->raft.configuration);
    consensus->reported_index = applied;
    node_set_raft(consensus->node, consensus->voters, (unsigned)consensus->leader);
}

bool consensus_has_leader(struct consensus *consensus)
{
    return raft_guard_has_leader(&consensus->guard, 2ULL * consensus->guard.election_ms);
}

bool consensus_settle(struct consensus *consensus)
{
    if (!consensus->has_raft)
        return false;
    raft_guard_settle(&consensus->guard);
    log_leader(consensus);
    report_to_node(consensus);

    bool news = consensus->applied || consensus->guard.halted ||
                consensus->leading != consensus_is_leader(consensus);

    consensus->applied = false;
    consensus->leading = consensus_is_leader(consensus);
    return news;
}

bool consensus_failed(struct consensus *consensus, struct failure *failure)
{
    if (consensus->guard.halted) {
        *failure = consensus->guard.failure;
        return true;
    }
    if (raft_state(&consensus->raft) != RAFT_UNAVAILABLE)
        return false;
    failure_set(failure, "Raft has stopped: %s", cause_of(consensus, RAFT_SHUTDOWN));
    return true;
}

static void on_proposal_done(struct raft_apply *request, int status, void *result)
{
    struct consensus *consensus = request->data;

    (void)result;
    if (status != 0 && status != RAFT_LEADERSHIPLOST)
        log_line("raft: cannot append to the log: %s", cause_of(consensus, status));
    consensus->proposals--;
    raft_free(request);
}

void consensus_propose(struct consensus *consensus, const uint8_t *entry, size_t size)
{
    struct raft_buffer envelope = {0};

    if (!consensus_is_leader(consensus) || consensus->proposals == PROPOSALS_MAX)
        return;

    struct raft_apply *request = raft_malloc(sizeof(*request));

    if (request != NULL && envelope_seal(&envelope, ENVELOPE_ENTRY, entry, size) &&
        raft_apply(&consensus->raft, request, &envelope, 1, on_proposal_done) == 0) {
        request->data = consensus;
        consensus->proposals++;
        return;
    }
    raft_free(envelope.base);
    raft_free(request);
}

void consensus_transfer(struct consensus *consensus, unsigned node)
{
    if (consensus_is_leader(consensus))
        raft_transfer(&consensus->raft, &consensus->transfer, node + 1, NULL);
}
