/* The lcore loop, and what it does when there is nothing to do. */
#include "dataplane/lcore.h"

#include <sys/prctl.h>

#include <rte_lcore.h>
#include <rte_pause.h>

#include "base/units.h"

/* After traffic, an answer often follows sooner than a sleep and a wake-up would take. */
#define YIELD_NS 30000ULL
#define TIMER_SLACK_NS 1000 /* the kernel's default would make every deadline 50 us late */
#define SLEEP_MAX_NS NS_PER_S
#define NAP_MIN_NS 20000ULL
#define NAP_MAX_NS 500000ULL
#define NAP_SHARE 8 /* a nap is this fraction of the silence so far */
#define ANNOUNCEMENTS 6
#define ANNOUNCE_FIRST_GAP_NS (100 * NS_PER_MS)

/* Tells the neighbours our MAC, which may be new. It repeats, since a link takes time to come up.
 */
static void announce(struct lcore *lcore)
{
    transmit_arp_request(lcore, lcore->dataplane->interface.ip);
    lcore->announce_due_ns = lcore->now_ns + (ANNOUNCE_FIRST_GAP_NS << lcore->announcements);
    if (++lcore->announcements == ANNOUNCEMENTS)
        lcore->announce_due_ns = RPC_NEVER;
}

static void set_armed(struct lcore *lcore, bool armed)
{
    if (lcore->armed != armed)
        port_arm(&lcore->dataplane->port, lcore->index, armed);
    lcore->armed = armed;
}

static void release_burst(struct lcore *lcore)
{
    if (lcore->burst.count > 0)
        rte_pktmbuf_free_bulk(lcore->burst.mbufs, lcore->burst.count);
    lcore->burst.count = 0;
}

/* The first half of a turn: fills the burst. Returns whether the doorbell had been rung. */
static bool gather(struct lcore *lcore)
{
    bool rung = doorbell_answer(&lcore->doorbell);

    release_burst(lcore);
    lcore->now_ns = dataplane_now_ns();

    unsigned frames = receive_from_port(lcore, &lcore->burst);

    if (rung || lcore->rings_waiting)
        frames += receive_from_rings(lcore, &lcore->burst);
    lcore->idle = frames == 0;
    if (!lcore->idle) {
        lcore->traffic_ns = lcore->now_ns;
        set_armed(lcore, false);
    }
    if (lcore->index == 0 && lcore->now_ns >= lcore->announce_due_ns)
        announce(lcore);
    /* What is for others leaves now, rather than wait for our handler. */
    transmit_flush(lcore);
    return rung;
}

static void sleep_for(struct lcore *lcore, uint64_t timeout_ns)
{
    const struct port *port = &lcore->dataplane->port;
    bool has_queue = lcore->index < port->rx_queues;
    int fd = has_queue && port->wait != PORT_WAIT_NAP ? port->fds[lcore->index] : -1;

    /* A frame that came before arming raises no interrupt, so take one more turn first. */
    if (has_queue && port->wait == PORT_WAIT_INTERRUPT && !lcore->armed) {
        set_armed(lcore, true);
        return;
    }
    if (has_queue && port->wait == PORT_WAIT_NAP) {
        uint64_t nap_ns = RTE_MAX((lcore->now_ns - lcore->traffic_ns) / NAP_SHARE, NAP_MIN_NS);

        nap_ns = RTE_MIN(nap_ns, NAP_MAX_NS);
        timeout_ns = RTE_MIN(timeout_ns, nap_ns);
    }
    lcore->counters.sleeps++;

    int events = doorbell_sleep(&lcore->doorbell, fd, RTE_MIN(timeout_ns, SLEEP_MAX_NS));

    if (events != 0)
        port_woken(port, lcore->index, events);
    set_armed(lcore, false);
}

static void rest(struct lcore *lcore, uint64_t due_ns)
{
    if (lcore->index == 0)
        due_ns = RTE_MIN(due_ns, lcore->announce_due_ns);
    if (!lcore->idle || due_ns <= lcore->now_ns)
        return;
    if (lcore->dataplane->poll == DATAPLANE_BUSY) {
        rte_pause();
        return;
    }

    uint64_t now_ns = dataplane_now_ns();

    if (due_ns <= now_ns)
        return;
    if (now_ns - lcore->traffic_ns < YIELD_NS)
        sched_yield();
    else
        sleep_for(lcore, due_ns - now_ns);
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
    struct dataplane *dataplane = lcore->dataplane;
    const struct burst *burst = &lcore->burst;
    uint64_t due_ns = 0;

    set_up_thread(lcore);
    while (!atomic_load_explicit(&dataplane->stopping, memory_order_relaxed)) {
        bool rung = gather(lcore);

        if (rung || burst->count > 0 || lcore->now_ns >= due_ns) {
            due_ns =
                dataplane->handler(dataplane->context, lcore->index, burst->packets, burst->count);
            transmit_flush(lcore);
        }
        rest(lcore, due_ns);
    }
    rte_thread_unregister();
    return NULL;
}

void dataplane_adopt(struct dataplane *dataplane)
{
    RTE_VERIFY(dataplane->lcore_count == 1 && dataplane->running == 0);
    sched_setaffinity(0, sizeof(cpu_set_t), &dataplane->cpus.sets[0]);
    prctl(PR_SET_TIMERSLACK, TIMER_SLACK_NS);
    dataplane->lcores[0]->now_ns = dataplane_now_ns();
}

unsigned dataplane_receive(struct dataplane *dataplane, struct rpc_packet *packets)
{
    struct lcore *lcore = dataplane->lcores[0];

    gather(lcore);
    memcpy(packets, lcore->burst.packets, lcore->burst.count * sizeof(*packets));
    return lcore->burst.count;
}

void dataplane_flush(struct dataplane *dataplane)
{
    transmit_flush(dataplane->lcores[0]);
}

void dataplane_rest(struct dataplane *dataplane, uint64_t until_ns)
{
    rest(dataplane->lcores[0], until_ns);
}
