#include "ctrl/lcore/heartbeat_filter.h"

#define ECHO_TIMEOUTS 2 /* failure timeouts for which an echo is recent */

void heartbeat_filter_put_echo(const struct heartbeat_filter *filter, unsigned node, uint8_t *at)
{
    const struct beat_id *latest = &filter->contacts[node].latest;

    put_u64(put_u64(at, latest->incarnation), latest->sent_ns);
}

/* Of two incarnations, the later is the one that has heard from us since we heard the other. */
static bool is_fresh(const struct heartbeat_filter *filter, const struct contact *contact,
                     struct beat_id id, struct beat_id echo, uint64_t now_ns)
{
    if (echo.incarnation != filter->incarnation ||
        echo.sent_ns + ECHO_TIMEOUTS * filter->failure_timeout_ns < now_ns)
        return false;
    if (id.incarnation == contact->fresh.incarnation)
        return id.sent_ns > contact->fresh.sent_ns;
    return echo.sent_ns >= contact->fresh_ns;
}

/* A start with a clock that was set back has a smaller incarnation, and must wait for silence. */
static bool is_worth_echoing(const struct heartbeat_filter *filter, const struct contact *contact,
                             struct beat_id id, uint64_t now_ns)
{
    if (id.incarnation == contact->latest.incarnation)
        return id.sent_ns > contact->latest.sent_ns;
    return id.incarnation > contact->latest.incarnation ||
           now_ns > contact->latest_ns + filter->failure_timeout_ns;
}

bool heartbeat_filter_admit(struct heartbeat_filter *filter, const struct heartbeat *heartbeat,
                            struct reader echo, uint64_t now_ns)
{
    struct contact *contact = &filter->contacts[heartbeat->node];
    struct beat_id id = {heartbeat->incarnation, heartbeat->sent_ns};
    struct beat_id echoed = {.incarnation = get_u64(&echo)};

    echoed.sent_ns = get_u64(&echo);

    bool fresh = is_fresh(filter, contact, id, echoed, now_ns);

    if (fresh || is_worth_echoing(filter, contact, id, now_ns)) {
        contact->latest = id;
        contact->latest_ns = now_ns;
    }
    if (fresh) {
        contact->fresh = id;
        contact->fresh_ns = now_ns;
    }
    return fresh;
}
