#include "ctrl/host/consensus.h"

#include <fcntl.h>
#include <sys/param.h>
#include <unistd.h>

#include "ctrl/host/address.h"
#include "ctrl/host/log.h"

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

/* libraft takes multiples of 8 bytes, so entries and snapshots go in a padded envelope. */
#define ENVELOPE_VERSION 1
#define ENVELOPE_HEADER 8 /* u32 version, u32 size */

static bool envelope_seal(struct raft_buffer *envelope, const uint8_t *data, size_t size)
{
    envelope->len = ENVELOPE_HEADER + roundup(size, 8);
    envelope->base = raft_calloc(1, envelope->len);
    if (envelope->base == NULL)
        return false;
    put_bytes(put_u32(put_u32(envelope->base, ENVELOPE_VERSION), (uint32_t)size), data, size);
    return true;
}

static const uint8_t *envelope_open(const struct raft_buffer *envelope, size_t *size)
{
    struct reader reader = reader_of(envelope->base, envelope->len);

    if (get_u32(&reader) != ENVELOPE_VERSION)
        return NULL;
    *size = get_u32(&reader);
    return get_bytes(&reader, *size);
}

static int fsm_apply(struct raft_fsm *fsm, const struct raft_buffer *envelope, void **result)
{
    struct consensus *consensus = fsm->data;
    size_t size;
    const uint8_t *entry = envelope_open(envelope, &size);

    *result = NULL;
    if (entry == NULL)
        return RAFT_MALFORMED;
    node_apply(consensus->node, entry, size);
    consensus->applied = true;
    return 0;
}

static int fsm_snapshot(struct raft_fsm *fsm, struct raft_buffer **buffers, unsigned *count)
{
    struct consensus *consensus = fsm->data;
    uint8_t snapshot[NODE_ENTRY_MAX];
    size_t size = node_snapshot(consensus->node, snapshot);

    *count = 1;
    *buffers = raft_malloc(sizeof(**buffers));
    if (*buffers != NULL && envelope_seal(*buffers, snapshot, size))
        return 0;
    raft_free(*buffers);
    return RAFT_BUSY; /* it will ask again */
}

static int fsm_restore(struct raft_fsm *fsm, struct raft_buffer *envelope)
{
    struct consensus *consensus = fsm->data;
    size_t size;
    const uint8_t *snapshot = envelope_open(envelope, &size);

    if (snapshot == NULL)
        return RAFT_MALFORMED;
    node_restore(consensus->node, snapshot, size);
    consensus->applied = true;
    raft_free(envelope->base);
    return 0;
}

static const char *cause_of(struct consensus *consensus, int error)
{
    if (consensus->raft.errmsg[0] != '\0')
        return consensus->raft.errmsg;
    if (consensus->guard.io.errmsg[0] != '\0')
        return consensus->guard.io.errmsg;
    return raft_strerror(error);
}

/* libraft writes term 1 and then the first entry. Killed in between, it would do neither again. */
static void undo_half_bootstrap(const struct data_dir *dir)
{
    if (!dir->claimed && faccessat(dir->fd, "raft/metadata2", F_OK, 0) != 0 &&
        faccessat(dir->fd, "raft/0000000000000001-0000000000000001", F_OK, 0) != 0)
        unlinkat(dir->fd, "raft/metadata1", 0);
}

static int bootstrap(struct raft *raft, const struct config *config)
{
    struct raft_configuration members;
    int error = 0;

    raft_configuration_init(&members);
    for (unsigned node = 0; node < config->node.node_count && error == 0; node++)
        error = raft_configuration_add(
            &members, node + 1, address_text(config->members[node].management).text, RAFT_VOTER);
    if (error == 0)
        error = raft_bootstrap(raft, &members);
    raft_configuration_close(&members);
    return error == RAFT_CANTBOOTSTRAP ? 0 : error;
}

static bool check_members(const struct raft *raft, const struct config *config,
                          struct failure *failure)
{
    const struct raft_configuration *members = &raft->configuration;

    if (members->n != config->node.node_count)
        return FAIL(failure, "%s is of a cluster of %u nodes, and %s lists %u", config->data_dir,
                    members->n, config->path, config->node.node_count);
    for (unsigned node = 0; node < members->n; node++) {
        struct address_text listed = address_text(config->members[node].management);

        if (strcmp(members->servers[node].address, listed.text) != 0)
            return FAIL(failure, "%s has node %u's management address as %s, and %s has %s",
                        config->data_dir, node + 1, members->servers[node].address, config->path,
                        listed.text);
    }
    return true;
}

/* An election takes up to twice its timeout, and should be over when a death is detected. */
static void tune(struct consensus *consensus, unsigned failure_timeout_ms)
{
    unsigned election_ms = failure_timeout_ms * 2 / 5;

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

static int open_raft(struct consensus *consensus, uv_loop_t *loop, const struct data_dir *dir)
{
    const struct config *config = dir->config;
    unsigned failure_timeout_ms = (unsigned)(config->node.failure_timeout_ns / 1000000);

    raft_transport_init(&consensus->transport, loop, config->node.cluster_id, &config->node.key,
                        MAX(2 * failure_timeout_ms, SILENCE_MIN_MS));

    int error =
        raft_uv_init(&consensus->guard.io, loop, dir->raft_path, &consensus->transport.base);

    if (error != 0)
        return error;
    consensus->has_io = true;
    raft_guard_install(&consensus->guard);
    undo_half_bootstrap(dir);
    error = raft_init(&consensus->raft, &consensus->guard.io, &consensus->fsm, config->number,
                      address_text(config->members[config->node.self].management).text);
    if (error != 0)
        return error;
    consensus->has_raft = true;
    tune(consensus, failure_timeout_ms);
    return dir->claimed ? 0 : bootstrap(&consensus->raft, config);
}

bool consensus_start(struct consensus *consensus, uv_loop_t *loop, struct data_dir *dir,
                     struct node *node, struct failure *failure)
{
    consensus->node = node;
    consensus->fsm = (struct raft_fsm){
        .version = 1,
        .data = consensus,
        .apply = fsm_apply,
        .snapshot = fsm_snapshot,
        .restore = fsm_restore,
    };

    int error = open_raft(consensus, loop, dir);

    if (error == 0 && !data_dir_claim(dir, failure))
        return false;
    if (error == 0)
        error = raft_start(&consensus->raft);
    if (consensus->transport.base.errmsg[0] != '\0')
        return FAIL(failure, "%s", consensus->transport.base.errmsg);
    if (error != 0)
        return FAIL(failure, "Raft cannot use %s: %s", dir->raft_path, cause_of(consensus, error));
    return check_members(&consensus->raft, dir->config, failure);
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
    return consensus->has_raft && raft_guard_is_leader(&consensus->guard) &&
           consensus->raft.transfer == NULL;
}

static void log_leader(struct consensus *consensus)
{
    const char *address;
    raft_id leader;

    raft_leader(&consensus->raft, &leader, &address);
    if (leader != consensus->leader && leader != 0)
        log_line("raft: node %llu leads term %llu", leader, consensus->raft.current_term);
    else if (leader != consensus->leader)
        log_line("raft: no leader");
    consensus->leader = leader;
}

bool consensus_settle(struct consensus *consensus)
{
    raft_guard_settle(&consensus->guard);
    log_leader(consensus);

    bool news = consensus->applied || consensus->leading != consensus_is_leader(consensus);

    consensus->applied = false;
    consensus->leading = consensus_is_leader(consensus);
    return news;
}

bool consensus_failed(struct consensus *consensus, struct failure *failure)
{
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

    if (request != NULL && envelope_seal(&envelope, entry, size) &&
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
