/*
 * The control thread: a libuv loop that runs Raft and node_control_poll(), and hears signals.
 * It is whichever thread opens it. Only control_thread_wake() may be called from another.
 */
#pragma once

#include <stdatomic.h>

#include "ctrl/raft/enrolment.h"

/* A descriptor that the loop watches. */
struct control_source {
    int fd;
    uv_poll_t poll;
};

struct control_thread {
    uv_loop_t loop;
    struct enrolment enrolment;
    struct node *node;
    uv_prepare_t before_blocking;
    struct control_source wakes;
    struct control_source timer; /* a timerfd, since libuv's timers count whole milliseconds */
    struct control_source signals;
    uint64_t timer_ns; /* what it is set for */
    bool due;          /* node_control_poll() has work */
    bool retiring;
    bool stopping;
    enum enrolment_step step;
    uint64_t enrolled_ms; /* when enrolment_poll() last ran */
    struct failure *failure;
    atomic_bool woken; /* so that a flurry of wake-ups costs one system call */
};

/* Call before any thread starts, so that SIGTERM and SIGINT come to the loop alone. */
void control_thread_block_signals(void);

/* `thread` starts zeroed. After a success, close it once nobody can wake it any more. */
bool control_thread_open(struct control_thread *thread, struct failure *failure);
void control_thread_close(struct control_thread *thread);

/* Starts Raft if the node has its state, which may apply entries to the node at once. */
bool control_thread_start(struct control_thread *thread, struct raft_home *home, struct node *node,
                          struct failure *failure);

/*
 * Returns false if Raft cannot go on. Returns true once the node has retired after a SIGTERM or
 * SIGINT, or on a second one.
 */
bool control_thread_run(struct control_thread *thread, struct failure *failure);

void control_thread_wake(struct control_thread *thread);
