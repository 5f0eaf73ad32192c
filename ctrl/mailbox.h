/*
 * Notes between an lcore and its node's control thread. A mailbox has one writer and one reader,
 * and neither ever waits.
 */
#pragma once

#include <stdatomic.h>

#include "base/invariant.h"
#include "client/wire/wire.h"
#include "ctrl/health.h"
#include "ctrl/heartbeat.h"

#define MAILBOX_NOTES 256

/*
 * Heartbeats, statuses and orders may be dropped. The other notes may not, and each is answered or
 * superseded before more are sent, so this much room is kept for them.
 */
#define MAILBOX_RESERVE 32

enum note_kind {
    NOTE_HEARTBEAT, /* either way, through lcore 0 */

    NOTE_INSTALL, /* to an lcore: take up the view that the control thread has set out */
    NOTE_FENCE,
    NOTE_COMMIT, /* to lcore 0 of the barrier's leader */
    NOTE_STATUS,
    NOTE_COUNTERS, /* answered in its listing */

    NOTE_INSTALLED, /* from an lcore */
    NOTE_FENCED,
    NOTE_PREPARED, /* every lcore of the cluster is */
    NOTE_COPIED,
    NOTE_ORDER,
};

/* What the control thread knows that clients should hear. */
struct status {
    uint64_t reachable;
    uint64_t raft_voters;
    uint8_t raft_leader;
    bool refusing;
    char reason[WIRE_REASON_MAX + 1]; /* why the node is not serving; empty if it is */
};

struct note {
    enum note_kind kind;
    uint32_t view;
    union {
        struct {
            struct heartbeat body;
            struct address address; /* of the other node */
            uint64_t received_ns;
            unsigned to;   /* the node that it is for */
            bool unproven; /* it may be a replay, and tells only where its sender might be */
        } heartbeat;
        struct {
            uint64_t number;
            uint8_t flags; /* for the one after it */
        } epoch;
        struct {
            struct wire_order body;
            uint32_t version; /* of the roster that allowed it */
        } order;
        struct report report;
        struct status status;
        struct node_listing *listing;
    };
};

struct mailbox {
    _Alignas(64) atomic_uint written;
    _Alignas(64) atomic_uint read;
    struct note notes[MAILBOX_NOTES];
};

static inline void mailbox_init(struct mailbox *mailbox)
{
    atomic_init(&mailbox->written, 0);
    atomic_init(&mailbox->read, 0);
}

/* Returns false if the note may be dropped and has been. */
static inline bool mailbox_post(struct mailbox *mailbox, const struct note *note)
{
    unsigned written = atomic_load_explicit(&mailbox->written, memory_order_relaxed);
    unsigned count = written - atomic_load_explicit(&mailbox->read, memory_order_acquire);

    if ((note->kind == NOTE_HEARTBEAT || note->kind == NOTE_STATUS || note->kind == NOTE_ORDER) &&
        count >= MAILBOX_NOTES - MAILBOX_RESERVE)
        return false;
    assert(count < MAILBOX_NOTES);
    mailbox->notes[written % MAILBOX_NOTES] = *note;
    atomic_store_explicit(&mailbox->written, written + 1, memory_order_release);
    return true;
}

static inline bool mailbox_take(struct mailbox *mailbox, struct note *note)
{
    unsigned read = atomic_load_explicit(&mailbox->read, memory_order_relaxed);

    if (read == atomic_load_explicit(&mailbox->written, memory_order_acquire))
        return false;
    *note = mailbox->notes[read % MAILBOX_NOTES];
    atomic_store_explicit(&mailbox->read, read + 1, memory_order_release);
    return true;
}
