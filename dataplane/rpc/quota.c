/*
 * What clients may take of an endpoint: links, and the memory that those pin in queued replies,
 * held packets and half-assembled messages. Both are counted by IP address too, so that whoever
 * takes most is the one to lose it.
 */
#include "base/units.h"
#include "dataplane/rpc/state.h"

#define LIGHT_BACKLOG (16U << 10) /* a link with no more than this is never asked to wait */
#define GRACES_PER_TIMEOUT 10     /* an excess may last a tenth of the link timeout */
#define ASSEMBLY_NS_PER_BYTE 4096 /* a message that comes more slowly, 244 kB/s, makes way */

void rpc_quota_init(struct rpc *rpc)
{
    struct quota *quota = &rpc->quota;

    quota->bytes_max = rpc->config.client_memory != 0 ? rpc->config.client_memory : SIZE_MAX;
    quota->links_max = MIN(rpc->config.accept_max, quota->bytes_max / 2 / sizeof(struct rpc_link));
    quota->shed_ns = RPC_NEVER;
}

static uint64_t grace_ns(const struct rpc *rpc)
{
    return rpc->config.link_timeout_ns / GRACES_PER_TIMEOUT;
}

static struct origin *origin_of(struct rpc *rpc, uint32_t ip)
{
    struct origin_bucket *bucket = &rpc->quota.origins[ip * 0x9e3779b1U >> (32 - ORIGIN_BITS)];
    struct origin *origin;

    LIST_FOREACH (origin, bucket, entry) {
        if (origin->ip == ip)
            return origin;
    }
    origin = rpc_allocate(rpc, sizeof(*origin));
    if (origin == NULL)
        return NULL;
    *origin = (struct origin){.ip = ip};
    LIST_INSERT_HEAD(bucket, origin, entry);
    return origin;
}

bool rpc_quota_join(struct rpc_link *link)
{
    struct quota *quota = &link->rpc->quota;

    link->origin = origin_of(link->rpc, link->address.ip);
    if (link->origin == NULL)
        return false;
    link->origin->links++;
    if (quota->largest == NULL || quota->largest->links < link->origin->links)
        quota->largest = link->origin;
    return true;
}

void rpc_quota_leave(struct rpc_link *link)
{
    struct quota *quota = &link->rpc->quota;
    struct origin *origin = link->origin;

    rpc_quota_refund(link, link->pinned);
    origin->assembly_bytes -= link->receiver.assembly_size;
    quota->assembly_bytes -= link->receiver.assembly_size;
    link->origin = NULL;
    if (--origin->links > 0)
        return;
    if (quota->largest == origin)
        quota->largest = NULL;
    LIST_REMOVE(origin, entry);
    rpc_release(link->rpc, origin);
}

/* `largest` has at least as many links as the newcomer's address, so the walk finds one. */
void rpc_quota_evict(struct rpc *rpc)
{
    struct rpc_link *link = TAILQ_FIRST(&rpc->accepted);

    if (rpc->accepted_count <= rpc->quota.links_max)
        return;
    while (link->origin->links < rpc->quota.largest->links)
        link = TAILQ_NEXT(link, accepted_entry);
    rpc_link_fail(link, RPC_CLOSED_EVICTED);
}

bool rpc_quota_is_tight(const struct rpc_link *link)
{
    const struct quota *quota = &link->rpc->quota;

    return link->origin != NULL &&
           (quota->bytes > quota->bytes_max || link->origin->bytes > quota->bytes_max / 2);
}

bool rpc_is_over_quota(const struct rpc_link *link)
{
    return rpc_quota_is_tight(link) && rpc_backlog(link) > LIGHT_BACKLOG;
}

static bool has_assembly_room(const struct rpc_link *link, size_t size)
{
    const struct quota *quota = &link->rpc->quota;

    return quota->bytes <= quota->bytes_max && quota->assembly_bytes + size <= ASSEMBLY_BUDGET &&
           link->origin->assembly_bytes + size <= ASSEMBLY_BUDGET / 2;
}

/* Closes the links that hold room for a message and only drip it in. */
static void close_drippers(struct rpc *rpc)
{
    struct rpc_link *link = TAILQ_FIRST(&rpc->accepted);

    if (rpc->now_ns < rpc->quota.next_search_ns)
        return;
    rpc->quota.next_search_ns = rpc->now_ns + grace_ns(rpc);
    while (link != NULL) {
        const struct receiver *receiver = &link->receiver;
        uint64_t allowed_ns = grace_ns(rpc) + receiver->assembled * ASSEMBLY_NS_PER_BYTE;

        if (receiver->assembly != NULL && rpc->now_ns > receiver->assembly_began_ns + allowed_ns) {
            rpc_link_fail(link, RPC_CLOSED_EVICTED);
            link = TAILQ_FIRST(&rpc->accepted); /* the host may have closed others */
        } else {
            link = TAILQ_NEXT(link, accepted_entry);
        }
    }
}

bool rpc_quota_may_assemble(struct rpc_link *link, size_t size)
{
    if (link->origin == NULL || has_assembly_room(link, size))
        return true;
    close_drippers(link->rpc);
    return link->state == LINK_OPEN && has_assembly_room(link, size);
}

void rpc_quota_begin_assembly(struct rpc_link *link)
{
    size_t size = link->receiver.assembly_size;

    if (link->origin == NULL)
        return;
    link->receiver.assembly_began_ns = link->rpc->now_ns;
    link->origin->assembly_bytes += size;
    link->rpc->quota.assembly_bytes += size;
    rpc_quota_charge(link, size);
}

void rpc_quota_end_assembly(struct rpc_link *link)
{
    size_t size = link->receiver.assembly_size;

    if (link->origin == NULL)
        return;
    link->origin->assembly_bytes -= size;
    link->rpc->quota.assembly_bytes -= size;
    rpc_quota_refund(link, size);
}

static bool is_heavier(const struct rpc_link *link, const struct rpc_link *other)
{
    if (link->origin != other->origin)
        return link->origin->bytes > other->origin->bytes;
    return link->pinned > other->pinned;
}

struct rpc_link *rpc_heaviest_link(struct rpc_link *link)
{
    struct rpc_link *heaviest = link;
    struct rpc_link *other;

    TAILQ_FOREACH (other, &link->rpc->accepted, accepted_entry) {
        if (is_heavier(other, heaviest))
            heaviest = other;
    }
    return heaviest;
}

/* A burst of large replies may pass the quota, as long as their clients take them in good time. */
void rpc_quota_enforce(struct rpc *rpc)
{
    struct quota *quota = &rpc->quota;

    if (quota->bytes > quota->bytes_max && quota->shed_ns == RPC_NEVER)
        quota->shed_ns = rpc->now_ns + grace_ns(rpc);
    while (quota->bytes > quota->bytes_max && rpc->now_ns >= quota->shed_ns)
        rpc_link_fail(rpc_heaviest_link(TAILQ_FIRST(&rpc->accepted)), RPC_CLOSED_EVICTED);
    if (quota->bytes <= quota->bytes_max)
        quota->shed_ns = RPC_NEVER;
}

size_t rpc_client_memory(const struct rpc *rpc)
{
    return rpc->quota.bytes;
}
