#include "ctrl/host/control_thread.h"

#include <signal.h>
#include <sys/eventfd.h>
#include <sys/signalfd.h>
#include <sys/timerfd.h>
#include <unistd.h>

#include "base/log.h"
#include "base/units.h"

static sigset_t stop_signals(void)
{
    sigset_t signals;

    sigemptyset(&signals);
    sigaddset(&signals, SIGTERM);
    sigaddset(&signals, SIGINT);
    return signals;
}

void control_thread_block_signals(void)
{
    sigset_t signals = stop_signals();

    sigprocmask(SIG_BLOCK, &signals, NULL);
    signal(SIGPIPE, SIG_IGN); /* a peer that dies must not take us along */
}

void control_thread_wake(struct control_thread *thread)
{
    if (!atomic_exchange(&thread->woken, true))
        eventfd_write(thread->wakes.fd, 1);
}

/* A timer that is set too early is left so: one idle turn costs less than moving it every turn. */
static void set_timer(struct control_thread *thread, uint64_t due_ns)
{
    if (due_ns >= thread->timer_ns)
        return;

    /* A time of 0 would stop the timer. Any other that has passed fires it at once. */
    uint64_t at_ns = due_ns > 0 ? due_ns : 1;
    struct itimerspec setting = {.it_value = timespec_of_ns(at_ns)};

    thread->timer_ns = due_ns;
    timerfd_settime(thread->timer.fd, TFD_TIMER_ABSTIME, &setting, NULL);
}

static void on_before_blocking(uv_prepare_t *handle)
{
    struct control_thread *thread = handle->loop->data;
    bool news = consensus_settle(&thread->enrolment.consensus);

    /* There is a turn for every epoch, and enrolment is in no such hurry. */
    if (news || thread->enrolled_ms != uv_now(&thread->loop)) {
        thread->enrolled_ms = uv_now(&thread->loop);
        thread->step = enrolment_poll(&thread->enrolment, thread->failure);
    }
    if (thread->step == ENROLMENT_GO_ON && (news || thread->due)) {
        thread->due = false;
        set_timer(thread, node_control_poll(thread->node));
    }
    thread->stopping |= thread->retiring && node_has_retired(thread->node);
    if (thread->stopping || thread->step != ENROLMENT_GO_ON)
        uv_stop(&thread->loop);
}

static void on_signal(struct control_thread *thread)
{
    struct signalfd_siginfo info;

    if (read(thread->signals.fd, &info, sizeof(info)) != sizeof(info))
        return;
    log_line("stopping on SIG%s%s", sigabbrev_np((int)info.ssi_signo),
             thread->retiring ? ", at once" : "");
    thread->stopping = thread->retiring;
    thread->retiring = true;
    node_retire(thread->node);
}

static void on_readable(uv_poll_t *poll, int status, int events)
{
    struct control_thread *thread = poll->loop->data;
    eventfd_t count;

    (void)status;
    (void)events;
    if (poll == &thread->signals.poll) {
        on_signal(thread);
    } else if (poll == &thread->timer.poll) {
        eventfd_read(thread->timer.fd, &count);
        thread->timer_ns = RPC_NEVER;
    } else {
        /* In this order: a wake-up between the two needs no write, since a turn follows. */
        eventfd_read(thread->wakes.fd, &count);
        atomic_exchange(&thread->woken, false);
    }
    thread->due = true;
}

static bool watch(struct control_thread *thread, struct control_source *source, int fd)
{
    source->fd = fd;
    return fd >= 0 && uv_poll_init(&thread->loop, &source->poll, fd) == 0;
}

bool control_thread_open(struct control_thread *thread, struct failure *failure)
{
    sigset_t signals = stop_signals();
    int error = uv_loop_init(&thread->loop);

    if (error != 0)
        return FAIL(failure, "cannot create an event loop: %s", uv_strerror(error));
    thread->loop.data = thread;
    thread->timer_ns = RPC_NEVER;
    thread->due = true;
    uv_prepare_init(&thread->loop, &thread->before_blocking);
    if (watch(thread, &thread->wakes, eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC)) &&
        watch(thread, &thread->timer, timerfd_create(CLOCK_BOOTTIME, TFD_NONBLOCK | TFD_CLOEXEC)) &&
        watch(thread, &thread->signals, signalfd(-1, &signals, SFD_NONBLOCK | SFD_CLOEXEC)))
        return true;
    failure_set(failure, "cannot set up the event loop: %s", strerror(errno));
    control_thread_close(thread);
    return false;
}

static void unwatch(struct control_source *source)
{
    if (source->poll.loop == NULL)
        return;
    uv_close((uv_handle_t *)&source->poll, NULL);
    close(source->fd);
}

void control_thread_close(struct control_thread *thread)
{
    uv_close((uv_handle_t *)&thread->before_blocking, NULL);
    unwatch(&thread->wakes);
    unwatch(&thread->timer);
    unwatch(&thread->signals);
    consensus_stop(&thread->enrolment.consensus);
    uv_run(&thread->loop, UV_RUN_DEFAULT);
    uv_loop_close(&thread->loop);
}

bool control_thread_start(struct control_thread *thread, struct raft_home *home, struct node *node,
                          struct failure *failure)
{
    thread->node = node;
    return enrolment_start(&thread->enrolment, &thread->loop, home, node, failure);
}

/* Leaves only Raft's handles active, so that the loop can run dry once those are closed. */
static void run_loop(struct control_thread *thread)
{
    uv_poll_t *polls[] = {&thread->wakes.poll, &thread->timer.poll, &thread->signals.poll};
    const size_t count = sizeof(polls) / sizeof(polls[0]);

    thread->step = ENROLMENT_GO_ON;
    uv_update_time(&thread->loop);
    uv_prepare_start(&thread->before_blocking, on_before_blocking);
    for (size_t i = 0; i < count; i++)
        uv_poll_start(polls[i], UV_READABLE, on_readable);
    uv_run(&thread->loop, UV_RUN_DEFAULT);
    uv_prepare_stop(&thread->before_blocking);
    for (size_t i = 0; i < count; i++)
        uv_poll_stop(polls[i]);
}

bool control_thread_run(struct control_thread *thread, struct failure *failure)
{
    thread->failure = failure;
    run_loop(thread);
    while (thread->step == ENROLMENT_RESTART && !thread->stopping) {
        if (!enrolment_restart(&thread->enrolment, failure))
            return false;
        run_loop(thread);
    }
    return thread->step != ENROLMENT_FAILED;
}
