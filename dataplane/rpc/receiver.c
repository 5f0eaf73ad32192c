/*
 * The receiving half of a link: order, delivery, reassembly and acknowledgements.
 *
 * A packet that arrives in order is delivered from where it lies, and needs no memory. Others
 * are copied and held until their turn.
 */
#include "base/units.h"
#include "dataplane/rpc/state.h"

#define ACK_EVERY 32 /* packets, so that a fast sender gets its buffers back */

static void acknowledge_by(struct receiver *receiver, uint64_t due_ns)
{
    receiver->ack_due_ns = MIN(receiver->ack_due_ns, due_ns);
}

static void note_progress(struct receiver *receiver)
{
    receiver->stalls = 0;
    receiver->stall_due_ns = RPC_NEVER;
}

static bool get_message(struct reader *reader, struct rpc_message *message)
{
    size_t size = get_u8(reader);

    if (size >= PACKET_SHORT_LENGTH)
        size = size - PACKET_SHORT_LENGTH + (size_t)get_u8(reader) * PACKET_SHORT_LENGTH;
    message->size = size;
    message->data = get_bytes(reader, size);
    return size > 0 && !reader->failed;
}

void rpc_receiver_hand_over(struct rpc *rpc)
{
    struct delivery *delivery = &rpc->delivery;
    unsigned count = delivery->count;

    delivery->count = 0;
    if (count > 0 && delivery->link->state == LINK_OPEN)
        rpc->host.messages(rpc->host.context, delivery->link, delivery->messages, count);
}

/* Leaves the last messages in the delivery, which holds none of another link's. */
static void deliver_batch(struct rpc_link *link, struct reader *reader)
{
    struct delivery *delivery = &link->rpc->delivery;

    assert(delivery->count == 0 || delivery->link == link);
    delivery->link = link;
    while (reader->left > 0 && link->state == LINK_OPEN) {
        if (!get_message(reader, &delivery->messages[delivery->count])) {
            rpc_link_fail(link, RPC_CLOSED_BROKEN);
            return;
        }
        if (++delivery->count == RPC_BATCH_MAX)
            rpc_receiver_hand_over(link->rpc);
    }
}

static void end_assembly(struct rpc_link *link)
{
    struct receiver *receiver = &link->receiver;

    rpc_quota_end_assembly(link);
    rpc_release(link->rpc, receiver->assembly);
    receiver->assembly = NULL;
    receiver->assembly_size = 0;
    receiver->assembled = 0;
}

/* On a client link, a want of memory leaves the packet unacknowledged, to be sent again. */
static bool begin_assembly(struct rpc_link *link, size_t size)
{
    struct rpc *rpc = link->rpc;

    if (size == 0 || size > RPC_MESSAGE_MAX) {
        rpc_link_fail(link, RPC_CLOSED_BROKEN);
        return false;
    }
    if (rpc_quota_may_assemble(link, size))
        link->receiver.assembly = rpc_allocate(rpc, size);
    if (link->receiver.assembly == NULL) {
        rpc->counters.dropped_no_memory++;
        if (link->kind == LINK_PAIRED)
            rpc_link_fail(link, RPC_CLOSED_MEMORY);
        return false;
    }
    link->receiver.assembly_size = size;
    rpc_quota_begin_assembly(link);
    return true;
}

static void deliver_slice(struct rpc_link *link, const struct reader *slice)
{
    const struct rpc_host *host = &link->rpc->host;
    struct receiver *receiver = &link->receiver;
    struct rpc_message message = {.data = receiver->assembly, .size = receiver->assembly_size};

    if (slice->left > receiver->assembly_size - receiver->assembled) {
        rpc_link_fail(link, RPC_CLOSED_BROKEN);
        return;
    }
    put_bytes(receiver->assembly + receiver->assembled, slice->at, slice->left);
    receiver->assembled += slice->left;
    if (receiver->assembled == receiver->assembly_size) {
        host->messages(host->context, link, &message, 1);
        end_assembly(link);
    }
}

/* Takes the payload of the packet whose turn it is. */
static void deliver(struct rpc_link *link, enum packet_type type, struct reader payload)
{
    struct receiver *receiver = &link->receiver;

    if (type != PACKET_BATCH || link->rpc->delivery.link != link)
        rpc_receiver_hand_over(link->rpc);
    if (link->state != LINK_OPEN)
        return;
    note_progress(receiver);
    if ((type == PACKET_SLICE) != (receiver->assembly != NULL)) {
        rpc_link_fail(link, RPC_CLOSED_BROKEN);
        return;
    }
    if (type == PACKET_FIRST && !begin_assembly(link, get_u32(&payload)))
        return;
    receiver->expected++;
    if (receiver->assembly != NULL)
        deliver_slice(link, &payload);
    else
        deliver_batch(link, &payload);
}

void rpc_receiver_resume(struct rpc_link *link)
{
    struct receiver *receiver = &link->receiver;

    while (link->state == LINK_OPEN && !receiver->paused) {
        struct rpc_segment *segment = TAILQ_FIRST(&receiver->held);

        assert(segment == NULL || segment->sequence >= receiver->expected);
        if (segment == NULL || segment->sequence != receiver->expected)
            return;
        TAILQ_REMOVE(&receiver->held, segment, entry);
        acknowledge_by(receiver, 0);
        deliver(link, segment->type, reader_of(segment->payload, segment->size));
        rpc_receiver_hand_over(link->rpc);
        rpc_segment_return(link, segment);
    }
}

static void hold(struct rpc_link *link, const struct packet *packet)
{
    struct segment_list *held = &link->receiver.held;
    struct rpc_segment *before = TAILQ_LAST(held, segment_list);
    struct rpc_segment *segment;

    assert(packet->sequence - link->receiver.expected < link->receiver.window);
    while (before != NULL && before->sequence > packet->sequence)
        before = TAILQ_PREV(before, segment_list, entry);
    if (before != NULL && before->sequence == packet->sequence) {
        link->rpc->counters.duplicates++;
        return;
    }
    segment = rpc_quota_is_tight(link) ? NULL : rpc_segment_take(link, packet->type);
    if (segment == NULL) {
        link->rpc->counters.dropped_no_memory++;
        return;
    }
    segment->sequence = packet->sequence;
    segment->size = (uint16_t)packet->payload_size;
    put_bytes(segment->payload, packet->payload, packet->payload_size);
    if (before != NULL)
        TAILQ_INSERT_AFTER(held, before, segment, entry);
    else
        TAILQ_INSERT_HEAD(held, segment, entry);
}

void rpc_receiver_take_data(struct rpc_link *link, const struct packet *packet)
{
    struct receiver *receiver = &link->receiver;
    const struct rpc_segment *first = TAILQ_FIRST(&receiver->held);
    uint64_t now_ns = link->rpc->now_ns;
    bool its_turn = packet->sequence == receiver->expected && !receiver->paused &&
                    (first == NULL || first->sequence != packet->sequence);
    bool can_wait = its_turn && first == NULL && !(packet->flags & PACKET_URGENT) &&
                    ++receiver->unacknowledged < ACK_EVERY;

    receiver->echo_us = packet->stamp_us;
    receiver->echo_arrived_ns = now_ns;
    acknowledge_by(receiver, can_wait ? now_ns + ACK_DELAY_NS : 0);
    if (its_turn) {
        deliver(link, packet->type, reader_of(packet->payload, packet->payload_size));
        /* The handler may pause the link, and then what is held must stay so. */
        if (first != NULL)
            rpc_receiver_hand_over(link->rpc);
        rpc_receiver_resume(link);
    } else if (packet->sequence < receiver->expected) {
        link->rpc->counters.duplicates++;
    } else {
        hold(link, packet);
    }
}

void rpc_pause(struct rpc_link *link, bool paused)
{
    struct receiver *receiver = &link->receiver;

    if (receiver->paused == paused)
        return;
    receiver->paused = paused;
    note_progress(receiver);
    if (!paused && receiver->window_closed)
        acknowledge_by(receiver, 0);
    rpc_link_wake(link);
}

void rpc_receiver_transmit(struct rpc_link *link, struct packet *packet)
{
    struct receiver *receiver = &link->receiver;
    bool holding = !TAILQ_EMPTY(&receiver->held);

    packet->link = link->id;
    packet->key = &link->auth.sending;
    packet->number = link->auth.sent++;
    packet->flags |= link->kind == LINK_PAIRED ? PACKET_PAIRED : 0;
    packet->flags |= holding ? PACKET_HOLDING : 0;
    packet->ack = receiver->expected;
    packet->window = receiver->paused ? 0 : (uint16_t)receiver->window;
    packet->echo_us = receiver->echo_us;
    packet->delay_us = PACKET_NO_ECHO;
    if (receiver->echo_arrived_ns != RPC_NEVER) {
        uint64_t delay_us = (link->rpc->now_ns - receiver->echo_arrived_ns) / NS_PER_US;

        packet->delay_us = (uint16_t)MIN(delay_us, PACKET_NO_ECHO);
    }
    receiver->window_closed = receiver->paused;
    if (!holding || packet->type == PACKET_ACK) {
        receiver->ack_due_ns = RPC_NEVER;
        receiver->unacknowledged = 0;
    }
    rpc_transmit(link->rpc, link->address, packet);
}

static void send_ack(struct rpc_link *link)
{
    uint8_t bits[PACKET_WINDOW_MAX / 8] = {0};
    struct packet packet = {.type = PACKET_ACK, .payload = bits};
    const struct rpc_segment *segment;

    TAILQ_FOREACH (segment, &link->receiver.held, entry) {
        uint64_t index = segment->sequence - link->receiver.expected;

        assert(index < PACKET_WINDOW_MAX);
        bits[index / 8] |= (uint8_t)(1U << index % 8);
        packet.payload_size = index / 8 + 1;
    }
    rpc_receiver_transmit(link, &packet);
}

/*
 * Memory held for a stream that has stopped must come back. The timeout is counted in strikes,
 * each timed from the last, so that a pause of this thread costs the other end only one.
 */
static bool has_stalled(struct rpc_link *link)
{
    struct receiver *receiver = &link->receiver;
    uint64_t now_ns = link->rpc->now_ns;
    uint64_t strike_ns = rpc_strike_ns(link);

    if (strike_ns == RPC_NEVER || receiver->paused ||
        (receiver->assembly == NULL && TAILQ_EMPTY(&receiver->held)))
        return false;
    if (now_ns >= receiver->stall_due_ns) {
        receiver->stalls++;
        receiver->stall_due_ns = RPC_NEVER;
        acknowledge_by(receiver, 0);
    }
    if (receiver->stall_due_ns == RPC_NEVER)
        receiver->stall_due_ns = now_ns + strike_ns;
    return receiver->stalls == SILENCE_STRIKES;
}

void rpc_receiver_flush(struct rpc_link *link)
{
    if (has_stalled(link))
        rpc_link_fail(link, RPC_CLOSED_SILENT);
    else if (link->rpc->now_ns >= link->receiver.ack_due_ns)
        send_ack(link);
}

uint64_t rpc_receiver_due_ns(const struct rpc_link *link)
{
    return MIN(link->receiver.ack_due_ns, link->receiver.stall_due_ns);
}

void rpc_receiver_clear(struct rpc_link *link)
{
    struct segment_list *held = &link->receiver.held;

    end_assembly(link);
    while (!TAILQ_EMPTY(held)) {
        struct rpc_segment *segment = TAILQ_FIRST(held);

        TAILQ_REMOVE(held, segment, entry);
        rpc_segment_return(link, segment);
    }
}
