/*
 * The sending half of a link: what may go out, what has been lost, and when to give up.
 *
 * A timeout proves nothing, since the other thread may just be descheduled, so it resends one
 * packet and leaves the window alone. Only an acknowledgement proves a loss: it shows that a
 * later transmission has arrived and an earlier one has not.
 */
#include "base/units.h"
#include "dataplane/rpc/state.h"

#define OVERTAKEN_MAX 3 /* a packet is lost once one this far behind it has arrived */
#define CEILING_NS (16 * NS_PER_MS)

static void set_state(struct sender *sender, struct rpc_segment *segment, enum segment_state state)
{
    sender->in_flight -= segment->state == SEGMENT_IN_FLIGHT;
    sender->lost -= segment->state == SEGMENT_LOST;
    segment->state = state;
    sender->in_flight += state == SEGMENT_IN_FLIGHT;
    sender->lost += state == SEGMENT_LOST;
}

/* Returns 1 if this is news. */
static unsigned mark_arrived(struct sender *sender, struct rpc_segment *segment)
{
    if (segment->state == SEGMENT_HELD)
        return 0;
    set_state(sender, segment, SEGMENT_HELD);
    return 1;
}

static unsigned take_cumulative(struct rpc_link *link, uint64_t ack)
{
    struct sender *sender = &link->sender;
    unsigned arrived = 0;

    assert(ack <= sender->next);
    for (; sender->acknowledged < ack; sender->acknowledged++) {
        assert(TAILQ_FIRST(&link->queue.segments)->sequence == sender->acknowledged);
        arrived += mark_arrived(sender, TAILQ_FIRST(&link->queue.segments));
        rpc_queue_drop_first(link);
    }
    return arrived;
}

static unsigned take_selective(struct rpc_link *link, const struct packet *packet)
{
    struct sender *sender = &link->sender;
    struct rpc_segment *segment = TAILQ_FIRST(&link->queue.segments);
    unsigned arrived = 0;

    for (size_t i = 0; i < 8 * packet->payload_size && segment != link->queue.unsent; i++) {
        if (packet->payload[i / 8] >> i % 8 & 1) {
            arrived += mark_arrived(sender, segment);
            sender->held_end = MAX(sender->held_end, segment->sequence + 1);
        }
        segment = TAILQ_NEXT(segment, entry);
    }
    return arrived;
}

/* A transmission of echoed_ns has arrived, and every arrival before it has been marked. */
static void detect_losses(struct rpc_link *link, uint64_t echoed_ns)
{
    struct sender *sender = &link->sender;
    uint64_t reordering_ns = rpc_path_reordering_ns(&link->path);
    struct rpc_segment *segment = TAILQ_FIRST(&link->queue.segments);
    bool congested = false;

    for (; segment != link->queue.unsent; segment = TAILQ_NEXT(segment, entry)) {
        if (segment->state != SEGMENT_IN_FLIGHT)
            continue;
        if (segment->sent_ns + reordering_ns < echoed_ns ||
            (!segment->resent && segment->sequence + OVERTAKEN_MAX < sender->held_end)) {
            set_state(sender, segment, SEGMENT_LOST);
            congested |= segment->sequence >= sender->recovery_end;
        } else if (!segment->resent) {
            break; /* the rest were all sent later */
        }
    }
    if (congested) {
        rpc_path_shrink(&link->path, sender->lost);
        sender->recovery_end = sender->next;
    }
}

/* Measures the round trip, and returns when the echoed packet was sent, or 0 if unknown. */
uint64_t rpc_sender_take_echo(struct rpc_link *link, const struct packet *packet)
{
    uint64_t now_ns = link->rpc->now_ns;
    uint64_t now_us = now_ns / NS_PER_US;
    uint32_t age_us = (uint32_t)now_us - packet->echo_us;
    uint64_t sent_ns = (now_us - age_us) * NS_PER_US;

    if (packet->delay_us == PACKET_NO_ECHO || age_us > now_us)
        return 0;
    rpc_path_measure(&link->path, sent_ns, packet->delay_us * NS_PER_US, now_ns);
    return sent_ns;
}

void rpc_sender_heard(struct rpc_link *link)
{
    struct sender *sender = &link->sender;

    /* The other end is back, or has only now paired: do not sit out a long wait. */
    if (sender->unanswered > 1)
        sender->backoff = 0;
    sender->unanswered = 0;
    sender->silence_ns = 0;
    sender->overslept = false;
}

void rpc_sender_take_ack(struct rpc_link *link, const struct packet *packet)
{
    struct sender *sender = &link->sender;
    bool window_in_use = 2 * sender->in_flight >= link->path.window;
    bool advanced = packet->ack > sender->acknowledged;
    uint64_t echoed_ns;
    unsigned arrived;

    rpc_sender_heard(link);
    if (packet->ack < sender->acknowledged)
        return;
    echoed_ns = rpc_sender_take_echo(link, packet);
    sender->peer_window = packet->window;
    arrived = take_cumulative(link, packet->ack);
    if (packet->type == PACKET_ACK)
        arrived += take_selective(link, packet);
    if (advanced || arrived > 0) {
        sender->waiting = false;
        sender->backoff = 0;
    }
    if (packet->type == PACKET_ACK || !(packet->flags & PACKET_HOLDING))
        detect_losses(link, echoed_ns);
    if (window_in_use &&
        (sender->acknowledged >= sender->recovery_end || link->path.window < link->path.threshold))
        rpc_path_grow(&link->path, arrived);
}

uint64_t rpc_sender_due_ns(const struct rpc_link *link)
{
    const struct sender *sender = &link->sender;
    const struct rpc_segment *first = TAILQ_FIRST(&link->queue.segments);
    uint64_t ceiling_ns = CEILING_NS;
    uint64_t wait_ns;

    if (!sender->waiting)
        return RPC_NEVER;
    /* A gap was reported, with too few packets behind it to prove a loss. */
    if (sender->held_end > sender->acknowledged && first->state == SEGMENT_IN_FLIGHT &&
        !first->resent)
        return sender->waiting_since_ns + rpc_path_reordering_ns(&link->path);
    /* A client that has gone quiet is more often gone, or busy elsewhere, than cut off. */
    if (link->kind == LINK_ACCEPTED)
        ceiling_ns = MAX(ceiling_ns, sender->silence_ns / 16);
    wait_ns = rpc_path_timeout_ns(&link->path, sender->backoff, ceiling_ns);
    return sender->waiting_since_ns + MIN(wait_ns, rpc_strike_ns(link));
}

/*
 * Time for which this thread was paused says nothing about the other end, so it starts the count
 * afresh. It does so once only, and a thread that is always late still reaches the timeout.
 */
static bool has_fallen_silent(struct rpc_link *link, uint64_t due_ns)
{
    struct sender *sender = &link->sender;
    uint64_t now_ns = link->rpc->now_ns;
    uint64_t strike_ns = rpc_strike_ns(link);

    if (strike_ns == RPC_NEVER)
        return false;
    if (now_ns - due_ns > strike_ns && !sender->overslept) {
        sender->overslept = true;
        sender->silence_ns = 0;
        return false;
    }
    sender->silence_ns += MIN(now_ns - sender->waiting_since_ns, strike_ns);
    return sender->silence_ns >= link->rpc->config.link_timeout_ns;
}

bool rpc_sender_expire(struct rpc_link *link)
{
    struct sender *sender = &link->sender;
    uint64_t due_ns = rpc_sender_due_ns(link);

    if (link->rpc->now_ns < due_ns)
        return false;
    if (has_fallen_silent(link, due_ns)) {
        rpc_link_fail(link, RPC_CLOSED_SILENT);
        return false;
    }
    sender->waiting = false;
    sender->backoff++;
    sender->unanswered++;
    return true;
}

void rpc_sender_wait(struct rpc_link *link)
{
    if (link->sender.waiting)
        return;
    link->sender.waiting = true;
    link->sender.waiting_since_ns = link->rpc->now_ns;
}

static void send_segment(struct rpc_link *link, struct rpc_segment *segment)
{
    struct sender *sender = &link->sender;
    struct packet packet = {
        .type = segment->type,
        .sequence = segment->sequence,
        .payload = segment->payload,
        .payload_size = segment->size,
    };

    assert(segment->sequence >= sender->acknowledged && segment->sequence < sender->next);
    segment->resent = segment->state != SEGMENT_QUEUED;
    segment->sent_ns = link->rpc->now_ns;
    set_state(sender, segment, SEGMENT_IN_FLIGHT);
    link->rpc->counters.retransmissions += segment->resent;
    if (segment->resent || 2 * sender->in_flight >= MIN(link->path.window, sender->peer_window))
        packet.flags = PACKET_URGENT;
    rpc_receiver_transmit(link, &packet);
}

static void send_next(struct rpc_link *link)
{
    struct rpc_segment *segment = rpc_queue_advance(&link->queue);

    segment->sequence = link->sender.next++;
    send_segment(link, segment);
}

/*
 * Ignores both windows, since it also asks whether a closed one has opened. The first segment
 * goes out even if it was held: a receiver that is short of memory may have dropped it since.
 */
static void probe(struct rpc_link *link)
{
    struct rpc_segment *first = TAILQ_FIRST(&link->queue.segments);

    if (first == link->queue.unsent)
        send_next(link);
    else
        send_segment(link, first);
}

static void resend_lost(struct rpc_link *link)
{
    struct sender *sender = &link->sender;
    struct rpc_segment *segment = TAILQ_FIRST(&link->queue.segments);

    while (sender->lost > 0 && sender->in_flight < link->path.window) {
        assert(segment != link->queue.unsent);
        if (segment->state == SEGMENT_LOST)
            send_segment(link, segment);
        segment = TAILQ_NEXT(segment, entry);
    }
}

static bool counts_are_right(const struct rpc_link *link)
{
    const struct sender *sender = &link->sender;
    const struct rpc_segment *segment = TAILQ_FIRST(&link->queue.segments);
    unsigned counts[SEGMENT_HELD + 1] = {0};
    uint64_t sequence = sender->acknowledged;

    for (; segment != link->queue.unsent; segment = TAILQ_NEXT(segment, entry)) {
        if (segment->sequence != sequence++)
            return false;
        counts[segment->state]++;
    }
    return sequence == sender->next && counts[SEGMENT_QUEUED] == 0 &&
           counts[SEGMENT_IN_FLIGHT] == sender->in_flight && counts[SEGMENT_LOST] == sender->lost;
}

void rpc_sender_flush(struct rpc_link *link)
{
    struct sender *sender = &link->sender;

    if (rpc_sender_expire(link))
        probe(link);
    if (link->state == LINK_CLOSED)
        return;
    resend_lost(link);
    while (link->queue.unsent != NULL && sender->in_flight < link->path.window &&
           sender->next - sender->acknowledged < sender->peer_window)
        send_next(link);
    assert(sender->in_flight + sender->lost <= sender->next - sender->acknowledged);
    assert_costly(counts_are_right(link));
    if (!TAILQ_EMPTY(&link->queue.segments))
        rpc_sender_wait(link);
}
