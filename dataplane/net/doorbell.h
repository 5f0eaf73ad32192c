/*
 * Wakes a thread that may be asleep. Any thread may ring; one thread answers and sleeps.
 *
 * No ring is lost, because the sleeper goes from QUIET to ASLEEP in one atomic step that fails if
 * anyone has rung since it last answered. Only a ring that finds ASLEEP makes a system call.
 */
#pragma once

#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

enum doorbell_state {
    DOORBELL_QUIET,
    DOORBELL_RUNG,
    DOORBELL_ASLEEP,
};

struct doorbell {
    _Alignas(64) _Atomic enum doorbell_state state;
    int fd;
};

bool doorbell_open(struct doorbell *doorbell);
void doorbell_close(struct doorbell *doorbell);
void doorbell_ring(struct doorbell *doorbell);

/* Whether anyone rang. If so, what they wrote before ringing is now visible. */
static inline bool doorbell_answer(struct doorbell *doorbell)
{
    if (atomic_load_explicit(&doorbell->state, memory_order_relaxed) != DOORBELL_RUNG)
        return false;
    atomic_exchange(&doorbell->state, DOORBELL_QUIET);
    return true;
}

/* Sleeps until a ring, the timeout, or input on `fd` unless it is -1. Returns poll()'s events. */
int doorbell_sleep(struct doorbell *doorbell, int fd, uint64_t timeout_ns);
