/*
 * The threads of a node, which each run at times of their own.
 *
 * A thread runs only when the deadline that it returned, a packet or a wake-up calls for it, so a
 * wake-up that the node forgets shows as a stall.
 */
#pragma once

#include "tests/sim/scenario.h"

struct machine;

struct thread {
    struct machine *machine; /* NULL until it first runs */
    unsigned lcore;
    struct timer turn;
    uint64_t stalled_until_ns;
    unsigned spins; /* turns in a row that had no packet and asked for another at once */
    struct txn_counters seen;
    struct worker_counters worker_seen;
};

void threads_start(struct machine *machine);
void threads_stop(struct machine *machine);
void threads_resume(struct machine *machine); /* ends their stalls */

void thread_wake(struct thread *thread);
void thread_wake_disk(struct thread *thread); /* after the time that a sync takes */
void thread_stall(struct thread *thread, uint64_t until_ns);
bool thread_is_running(const struct thread *thread);
