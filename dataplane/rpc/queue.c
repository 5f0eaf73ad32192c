/* A link's outgoing messages, packed into segments as they are reserved. */
#include "dataplane/rpc/state.h"

#define LENGTH_SIZE_MAX 2

void rpc_pool_init(struct pool *pool, unsigned packet_size)
{
    TAILQ_INIT(&pool->free);
    pool->payload_max = packet_size - PACKET_OVERHEAD;
}

static struct rpc_segment *pool_pop(struct pool *pool)
{
    struct rpc_segment *segment = TAILQ_FIRST(&pool->free);

    TAILQ_REMOVE(&pool->free, segment, entry);
    pool->free_count--;
    return segment;
}

void rpc_pool_destroy(struct rpc *rpc, struct pool *pool)
{
    while (pool->free_count > 0)
        rpc_release(rpc, pool_pop(pool));
}

struct rpc_segment *rpc_segment_take(struct rpc_link *link, enum packet_type type)
{
    struct pool *pool = link->pool;
    struct rpc_segment *segment;

    if (pool->free_count > 0)
        segment = pool_pop(pool);
    else
        segment = rpc_allocate(link->rpc, sizeof(*segment) + pool->payload_max);
    if (segment == NULL)
        return NULL;
    *segment = (struct rpc_segment){.payload = (uint8_t *)(segment + 1), .type = type};
    rpc_quota_charge(link, sizeof(*segment) + pool->payload_max);
    return segment;
}

void rpc_segment_return(struct rpc_link *link, struct rpc_segment *segment)
{
    struct pool *pool = link->pool;

    rpc_quota_refund(link, sizeof(*segment) + pool->payload_max);
    if (pool->free_count == POOL_FREE_MAX) {
        rpc_release(link->rpc, segment);
        return;
    }
    TAILQ_INSERT_HEAD(&pool->free, segment, entry);
    pool->free_count++;
}

static size_t open_bytes(const struct queue *queue)
{
    return queue->at != NULL ? queue->payload_max - queue->room : 0;
}

static void close_segment(struct queue *queue)
{
    if (queue->at == NULL)
        return;
    TAILQ_LAST(&queue->segments, segment_list)->size = (uint16_t)open_bytes(queue);
    queue->bytes += open_bytes(queue);
    queue->at = NULL;
    queue->room = 0;
}

static void append_segment(struct queue *queue, struct rpc_segment *segment)
{
    close_segment(queue);
    TAILQ_INSERT_TAIL(&queue->segments, segment, entry);
    queue->bytes += segment->size;
    if (queue->unsent == NULL)
        queue->unsent = segment;
}

static inline uint8_t *append_message(struct queue *queue, size_t size)
{
    uint8_t *message;

    if (size < PACKET_SHORT_LENGTH) {
        queue->room -= 1 + size;
        message = put_u8(queue->at, (uint8_t)size);
    } else {
        queue->room -= 2 + size;
        message = put_u8(queue->at, (uint8_t)(size | PACKET_SHORT_LENGTH));
        message = put_u8(message, (uint8_t)(size / PACKET_SHORT_LENGTH));
    }
    queue->at = message + size;
    return message;
}

static uint8_t *reserve_segment(struct rpc_link *link, size_t size)
{
    struct queue *queue = &link->queue;
    struct rpc_segment *segment = rpc_segment_take(link, PACKET_BATCH);

    if (segment == NULL)
        return NULL;
    append_segment(queue, segment);
    queue->at = segment->payload;
    queue->room = queue->payload_max;
    return append_message(queue, size);
}

/* One block holds the segments and then the bytes, so the whole message is queued or none. */
static uint8_t *reserve_slices(struct rpc_link *link, size_t size)
{
    struct queue *queue = &link->queue;
    size_t total = PACKET_TOTAL_SIZE + size;
    size_t count = howmany(total, queue->payload_max);
    struct rpc_segment *slices = rpc_allocate(link->rpc, count * sizeof(*slices) + total);
    uint8_t *bytes;

    if (slices == NULL)
        return NULL;
    rpc_quota_charge(link, count * sizeof(*slices) + total);
    bytes = (uint8_t *)(slices + count);
    for (size_t i = 0; i < count; i++) {
        size_t offset = i * queue->payload_max;

        slices[i] = (struct rpc_segment){
            .payload = bytes + offset,
            .block = i == count - 1 ? slices : NULL,
            .size = (uint16_t)MIN(total - offset, queue->payload_max),
            .type = i == 0 ? PACKET_FIRST : PACKET_SLICE,
        };
        append_segment(queue, &slices[i]);
    }
    return put_u32(bytes, (uint32_t)size);
}

static __attribute__((noinline)) uint8_t *reserve_slowly(struct rpc_link *link, size_t size)
{
    if (size == 0 || size > RPC_MESSAGE_MAX)
        return NULL;
    rpc_link_wake(link);
    if (size + LENGTH_SIZE_MAX <= link->queue.payload_max)
        return reserve_segment(link, size);
    return reserve_slices(link, size);
}

/* A link with an open segment is ready already, or else awaits the packet that will wake it. */
uint8_t *rpc_reserve(struct rpc_link *link, size_t size)
{
    bool fits = size - 1 < RPC_PACKET_MAX && size + LENGTH_SIZE_MAX <= link->queue.room;

    if (__builtin_expect(fits, 1))
        return append_message(&link->queue, size);
    return reserve_slowly(link, size);
}

size_t rpc_backlog(const struct rpc_link *link)
{
    return link->queue.bytes + open_bytes(&link->queue);
}

struct rpc_segment *rpc_queue_advance(struct queue *queue)
{
    struct rpc_segment *segment = queue->unsent;

    queue->unsent = TAILQ_NEXT(segment, entry);
    if (queue->unsent == NULL)
        close_segment(queue);
    return segment;
}

/* The block ends with the bytes of its last slice. */
static void release_block(struct rpc_link *link, const struct rpc_segment *last)
{
    rpc_quota_refund(link, (size_t)(last->payload + last->size - (uint8_t *)last->block));
    rpc_release(link->rpc, last->block);
}

void rpc_queue_drop_first(struct rpc_link *link)
{
    struct queue *queue = &link->queue;
    struct rpc_segment *segment = TAILQ_FIRST(&queue->segments);

    assert(segment != queue->unsent && queue->bytes >= segment->size);
    TAILQ_REMOVE(&queue->segments, segment, entry);
    queue->bytes -= segment->size;
    if (segment->type == PACKET_BATCH)
        rpc_segment_return(link, segment);
    else if (segment->block != NULL)
        release_block(link, segment);
}

void rpc_queue_clear(struct rpc_link *link)
{
    close_segment(&link->queue);
    link->queue.unsent = NULL;
    while (!TAILQ_EMPTY(&link->queue.segments))
        rpc_queue_drop_first(link);
}
