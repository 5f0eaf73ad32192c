/*
 * The host of one node: its clock, its memory, and threads that each run at times of their own.
 *
 * A thread runs only when the deadline that it returned, a packet or a wake-up calls for it, so a
 * wake-up that the node forgets shows as a stall.
 */
#pragma once

#include "tests/sim/scenario.h"

struct sim;
struct machine;

struct thread {
    struct machine *machine;
    unsigned lcore;
    struct timer turn;
    uint64_t stalled_until_ns;
    unsigned spins; /* turns in a row that had no packet and asked for another at once */
    struct txn_counters seen;
};

struct machine {
    struct sim *sim;
    unsigned index;
    struct node *node; /* NULL while down */
    struct node_host host;
    uint64_t incarnation;
    uint64_t clock_offset_ns;
    struct thread lcores[SIM_LCORES_MAX];
    struct thread control;
};

void machine_init(struct sim *sim, unsigned index);
void machine_start(struct machine *machine);
void machine_crash(struct machine *machine);
/* Ends every stall of its threads. */
void machine_resume(struct machine *machine);

void thread_wake(struct thread *thread);
void thread_stall(struct thread *thread, uint64_t until_ns);
bool thread_is_running(const struct thread *thread);
