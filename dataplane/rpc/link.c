/* The table of links, and a link's life from creation to release. */
#include "base/random.h"
#include "dataplane/rpc/state.h"

/* A client cannot aim at a bucket, because the server chooses the id. */
static struct link_bucket *bucket_of(struct rpc *rpc, struct address address, uint64_t id)
{
    uint64_t key = id * RANDOM_GOLDEN + ((uint64_t)address.ip << 16 | address.port);

    return &rpc->buckets[key * RANDOM_GOLDEN >> (64 - rpc->bucket_bits)];
}

struct rpc_link *rpc_link_find(struct rpc *rpc, bool paired, struct address address, uint64_t id)
{
    struct rpc_link *link;

    LIST_FOREACH (link, bucket_of(rpc, address, id), bucket_entry) {
        if (link->id == id && link->address.ip == address.ip &&
            link->address.port == address.port && (link->kind == LINK_PAIRED) == paired)
            return link;
    }
    return NULL;
}

static void link_init(struct rpc_link *link)
{
    struct rpc *rpc = link->rpc;
    bool paired = link->kind == LINK_PAIRED;

    link->state = link->kind == LINK_CONNECTED ? LINK_HELLO : LINK_OPEN;
    link->role = rpc->config.key.role;
    link->pool = paired ? &rpc->paired_pool : &rpc->client_pool;
    link->queue.payload_max =
        MIN(link->pool->payload_max, rpc->config.packet_size - PACKET_OVERHEAD);
    TAILQ_INIT(&link->queue.segments);
    TAILQ_INIT(&link->receiver.held);
    link->receiver.window = paired ? PACKET_WINDOW_MAX : CLIENT_WINDOW;
    link->receiver.stall_due_ns = RPC_NEVER;
    link->receiver.ack_due_ns = RPC_NEVER;
    link->receiver.echo_arrived_ns = RPC_NEVER;
    link->sender.peer_window = link->receiver.window;
    rpc_path_init(&link->path);
}

struct rpc_link *rpc_link_create(struct rpc *rpc, enum link_kind kind, struct address address,
                                 uint64_t id)
{
    struct rpc_link *link = rpc_timers_make_room(rpc) ? rpc_allocate(rpc, sizeof(*link)) : NULL;
    struct link_bucket *bucket = bucket_of(rpc, address, id);

    if (link == NULL)
        return NULL;
    *link = (struct rpc_link){.rpc = rpc, .kind = kind, .address = address, .id = id};
    if (kind == LINK_ACCEPTED && !rpc_quota_join(link)) {
        rpc_release(rpc, link);
        return NULL;
    }
    link_init(link);
    LIST_INSERT_HEAD(bucket, link, bucket_entry);
    rpc->link_count++;
    if (kind == LINK_ACCEPTED) {
        TAILQ_INSERT_TAIL(&rpc->accepted, link, accepted_entry);
        rpc->accepted_count++;
    }
    return link;
}

struct rpc_link *rpc_pair(struct rpc *rpc, struct address peer, uint64_t session)
{
    struct rpc_link *link = rpc_link_create(rpc, LINK_PAIRED, peer, session);

    if (link != NULL)
        rpc_auth_key_link(link, rpc->config.address);
    return link;
}

void rpc_link_rename(struct rpc_link *link, uint64_t id)
{
    struct link_bucket *bucket = bucket_of(link->rpc, link->address, id);

    LIST_REMOVE(link, bucket_entry);
    link->id = id;
    LIST_INSERT_HEAD(bucket, link, bucket_entry);
}

void rpc_link_wake(struct rpc_link *link)
{
    if (link->ready || link->state == LINK_CLOSED)
        return;
    link->ready = true;
    TAILQ_INSERT_TAIL(&link->rpc->ready, link, ready_entry);
}

/* Puts the link out of reach, but keeps its memory for whoever is using it up the stack. */
static void retire(struct rpc_link *link)
{
    struct rpc *rpc = link->rpc;

    link->state = LINK_CLOSED;
    rpc_timer_set(link, RPC_NEVER);
    if (link->ready)
        TAILQ_REMOVE(&rpc->ready, link, ready_entry);
    if (link->kind == LINK_ACCEPTED) {
        TAILQ_REMOVE(&rpc->accepted, link, accepted_entry);
        rpc->accepted_count--;
        rpc_handshake_spend(link);
        rpc_quota_leave(link);
    }
    LIST_REMOVE(link, bucket_entry);
    LIST_INSERT_HEAD(&rpc->dead, link, bucket_entry);
    rpc->link_count--;
}

static void say_goodbye(struct rpc_link *link)
{
    if (link->kind != LINK_PAIRED && link->state != LINK_HELLO)
        rpc_transmit_bare(link->rpc, link->address, PACKET_RESET, link->id, &link->auth.sending);
}

void rpc_link_fail(struct rpc_link *link, enum rpc_close_cause cause)
{
    const struct rpc_host *host = &link->rpc->host;

    if (cause != RPC_CLOSED_RESET)
        say_goodbye(link);
    retire(link);
    if (host->closed != NULL)
        host->closed(host->context, link, cause);
}

void rpc_close(struct rpc_link *link)
{
    if (link->state == LINK_CLOSED)
        return;
    say_goodbye(link);
    retire(link);
    if (!link->rpc->busy)
        rpc_links_reap(link->rpc);
}

void rpc_links_reap(struct rpc *rpc)
{
    while (!LIST_EMPTY(&rpc->dead)) {
        struct rpc_link *link = LIST_FIRST(&rpc->dead);

        LIST_REMOVE(link, bucket_entry);
        rpc_queue_clear(link);
        rpc_receiver_clear(link);
        rpc_release(rpc, link);
    }
}

void rpc_links_destroy(struct rpc *rpc)
{
    for (size_t i = 0; i < (size_t)1 << rpc->bucket_bits; i++) {
        while (!LIST_EMPTY(&rpc->buckets[i]))
            retire(LIST_FIRST(&rpc->buckets[i]));
    }
    rpc_links_reap(rpc);
}

bool rpc_is_open(const struct rpc_link *link)
{
    return link->state == LINK_OPEN;
}

enum rpc_role rpc_link_role(const struct rpc_link *link)
{
    return link->role;
}

struct address rpc_link_address(const struct rpc_link *link)
{
    return link->address;
}

uint64_t rpc_round_trip_ns(const struct rpc_link *link)
{
    return link->path.round_trip_ns;
}

void rpc_set_user(struct rpc_link *link, void *user)
{
    link->user = user;
}

void *rpc_user(const struct rpc_link *link)
{
    return link->user;
}
