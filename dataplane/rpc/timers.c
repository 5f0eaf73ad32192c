/* The heap that orders links by when they next need attention. */
#include "dataplane/rpc/state.h"

#define CAPACITY_MIN 16U

bool rpc_timers_make_room(struct rpc *rpc)
{
    unsigned capacity = MAX(2 * rpc->timer_capacity, CAPACITY_MIN);
    struct timer *timers;

    if (rpc->link_count + 1 < rpc->timer_capacity)
        return true;
    timers = rpc_allocate(rpc, capacity * sizeof(*timers));
    if (timers == NULL)
        return false;
    for (unsigned i = 1; i <= rpc->timer_count; i++)
        timers[i] = rpc->timers[i];
    rpc_release(rpc, rpc->timers);
    rpc->timers = timers;
    rpc->timer_capacity = capacity;
    return true;
}

static void place(struct rpc *rpc, unsigned index, struct timer timer)
{
    rpc->timers[index] = timer;
    timer.link->timer = index;
}

/* Moves the vacancy at the index up or down to where the timer belongs, and fills it. */
static void settle(struct rpc *rpc, unsigned index, struct timer timer)
{
    const struct timer *timers = rpc->timers;

    while (index > 1 && timers[index / 2].due_ns > timer.due_ns) {
        place(rpc, index, timers[index / 2]);
        index /= 2;
    }
    while (2 * index <= rpc->timer_count) {
        unsigned child = 2 * index;

        if (child < rpc->timer_count && timers[child + 1].due_ns < timers[child].due_ns)
            child++;
        if (timers[child].due_ns >= timer.due_ns)
            break;
        place(rpc, index, timers[child]);
        index = child;
    }
    place(rpc, index, timer);
}

void rpc_timer_set(struct rpc_link *link, uint64_t due_ns)
{
    struct rpc *rpc = link->rpc;
    unsigned index = link->timer;

    if (due_ns != RPC_NEVER) {
        if (index == 0)
            index = ++rpc->timer_count;
        settle(rpc, index, (struct timer){.due_ns = due_ns, .link = link});
    } else if (index != 0) {
        struct timer last = rpc->timers[rpc->timer_count--];

        link->timer = 0;
        if (last.link != link)
            settle(rpc, index, last);
    }
}
