/* The lcore loop, and what it does when there is nothing to do. */
#include "dataplane/lcore.h"

#include <sys/prctl.h>

#include <rte_lcore.h>
#include <rte_pause.h>

/* After traffic, an answer often follows sooner than a sleep and a wake-up would take. */
#define YIELD_NS 30000ULL
#define TIMER_SLACK_NS 1000 /* the kernel's default would make every deadline 50 us late */
#define SLEEP_MAX_NS 1000000000ULL
#define NAP_MIN_NS 20000ULL
#define NAP_MAX_NS 500000ULL
#define NAP_SHARE 8 /* a nap is this fraction of the silence so far */
#define ANNOUNCEMENTS 6
#define ANNOUNCE_FIRST_GAP_NS 100000000ULL

struct loop {
    struct lcore *lcore;
    uint64_t handler_due_ns;
    uint64_t announce_due_ns;
    unsigned announcements;
    uint64_t traffic_ns; /* when a frame last came */
    bool armed;          /* the RX interrupt is enabled */
};

/* Tells the neighbours our MAC, which may be new. It repeats, since a link takes time to come up.
 */
static void announce(struct loop *loop)
{
    struct lcore *lcore = loop->lcore;

    transmit_arp_request(lcore, lcore->dataplane->interface.ip);
    loop->announce_due_ns = lcore->now_ns + (ANNOUNCE_FIRST_GAP_NS << loop->announcements);
    if (++loop->announcements == ANNOUNCEMENTS)
        loop->announce_due_ns = RPC_NEVER;
}

/* Returns whether any frame came. */
static bool turn(struct loop *loop)
{
    struct lcore *lcore = loop->lcore;
    struct dataplane *dataplane = lcore->dataplane;
    bool rung = doorbell_answer(&lcore->doorbell);
    struct burst burst;

    burst.count = 0;
    lcore->now_ns = dataplane_now_ns();

    unsigned frames = receive_from_port(lcore, &burst);

    if (rung || lcore->rings_waiting)
        frames += receive_from_rings(lcore, &burst);
    if (lcore->now_ns >= loop->announce_due_ns)
        announce(loop);
    /* What is for others leaves now, rather than wait for our handler. */
    transmit_flush(lcore);
    if (rung || burst.count > 0 || lcore->now_ns >= loop->handler_due_ns) {
        loop->handler_due_ns =
            dataplane->handler(dataplane->context, lcore->index, burst.packets, burst.count);
        transmit_flush(lcore);
        rte_pktmbuf_free_bulk(burst.mbufs, burst.count);
    }
    return frames > 0;
}

static void set_armed(struct loop *loop, bool armed)
{
    if (loop->armed != armed)
        port_arm(&loop->lcore->dataplane->port, loop->lcore->index, armed);
    loop->armed = armed;
}

static void sleep_for(struct loop *loop, uint64_t timeout_ns)
{
    struct lcore *lcore = loop->lcore;
    const struct port *port = &lcore->dataplane->port;
    bool has_queue = lcore->index < port->rx_queues;
    int fd = has_queue && port->wait != PORT_WAIT_NAP ? port->fds[lcore->index] : -1;

    /* A frame that came before arming raises no interrupt, so take one more turn first. */
    if (has_queue && port->wait == PORT_WAIT_INTERRUPT && !loop->armed) {
        set_armed(loop, true);
        return;
    }
    if (has_queue && port->wait == PORT_WAIT_NAP) {
        uint64_t nap_ns = RTE_MAX((lcore->now_ns - loop->traffic_ns) / NAP_SHARE, NAP_MIN_NS);

        nap_ns = RTE_MIN(nap_ns, NAP_MAX_NS);
        timeout_ns = RTE_MIN(timeout_ns, nap_ns);
    }
    lcore->counters.sleeps++;

    int events = doorbell_sleep(&lcore->doorbell, fd, RTE_MIN(timeout_ns, SLEEP_MAX_NS));

    if (events != 0)
        port_woken(port, lcore->index, events);
    set_armed(loop, false);
}

static void rest(struct loop *loop)
{
    uint64_t due_ns = RTE_MIN(loop->handler_due_ns, loop->announce_due_ns);

    if (due_ns <= loop->lcore->now_ns)
        return;
    if (loop->lcore->dataplane->poll == DATAPLANE_BUSY) {
        rte_pause();
        return;
    }

    uint64_t now_ns = dataplane_now_ns();

    if (due_ns <= now_ns)
        return;
    if (now_ns - loop->traffic_ns < YIELD_NS)
        sched_yield();
    else
        sleep_for(loop, due_ns - now_ns);
}

static void set_up_thread(const struct lcore *lcore)
{
    char name[16];

    snprintf(name, sizeof(name), "lcore-%u", lcore->index);
    pthread_setname_np(pthread_self(), name);
    prctl(PR_SET_TIMERSLACK, TIMER_SLACK_NS);
    /* This gives the thread an lcore id, and with it a cache of mbufs. It can do without. */
    rte_thread_register();
}

void *lcore_main(void *argument)
{
    struct lcore *lcore = argument;
    struct loop loop = {.lcore = lcore, .announce_due_ns = lcore->index == 0 ? 0 : RPC_NEVER};

    set_up_thread(lcore);
    while (!atomic_load_explicit(&lcore->dataplane->stopping, memory_order_relaxed)) {
        if (turn(&loop)) {
            loop.traffic_ns = lcore->now_ns;
            set_armed(&loop, false);
        } else {
            rest(&loop);
        }
    }
    arp_clear(&lcore->arp);
    rte_thread_unregister();
    return NULL;
}
