#include "dataplane/rpc/path.h"

#include <sys/param.h>

#include "base/invariant.h"
#include "base/units.h"
#include "dataplane/rpc/packet.h"

#define WINDOW_INITIAL 32U
/* Enough packets behind a lost one to reveal the loss without a timeout. */
#define WINDOW_MIN 8U
#define SLACK_MIN_NS NS_PER_MS
#define SAMPLE_MAX_NS (2000 * NS_PER_MS)
#define UNCONFIRMED_MAX_NS (200 * NS_PER_MS)
#define REORDERING_MIN_NS (50 * NS_PER_US)
#define BACKOFF_MAX 16U

void rpc_path_init(struct path *path)
{
    *path = (struct path){.window = WINDOW_INITIAL, .threshold = PACKET_WINDOW_MAX};
}

static void smooth(struct path *path, uint64_t sample_ns)
{
    uint64_t error_ns = MAX(sample_ns, path->round_trip_ns) - MIN(sample_ns, path->round_trip_ns);

    path->deviation_ns = (3 * path->deviation_ns + error_ns) / 4;
    path->round_trip_ns = (7 * path->round_trip_ns + sample_ns) / 8;
}

/*
 * A thread that was descheduled, at either end, inflates the samples of one round trip. Taking
 * one sample a round trip, and the lesser of the last two, keeps that out of the timeout.
 */
void rpc_path_measure(struct path *path, uint64_t sent_ns, uint64_t delay_ns, uint64_t now_ns)
{
    uint64_t elapsed_ns = now_ns - sent_ns;
    uint64_t sample_ns = elapsed_ns - MIN(delay_ns, elapsed_ns);
    uint64_t filtered_ns;

    if (path->samples > 0 && sent_ns + NS_PER_US <= path->sampled_at_ns)
        return;
    sample_ns = MIN(MAX(sample_ns, NS_PER_US), SAMPLE_MAX_NS);
    filtered_ns = path->samples > 0 ? MIN(sample_ns, path->last_sample_ns) : sample_ns;
    path->last_sample_ns = sample_ns;
    path->sampled_at_ns = now_ns;
    if (path->samples == 2) {
        smooth(path, filtered_ns);
        return;
    }
    path->samples++;
    path->round_trip_ns = filtered_ns;
    path->deviation_ns = filtered_ns / 4;
}

uint64_t rpc_path_timeout_ns(const struct path *path, unsigned backoff, uint64_t ceiling_ns)
{
    uint64_t slack_ns = MAX(4 * path->deviation_ns, SLACK_MIN_NS);
    uint64_t timeout_ns = path->round_trip_ns + slack_ns + ACK_DELAY_NS;

    /* A lone sample may have measured a pause. */
    if (path->samples < 2)
        timeout_ns = MIN(timeout_ns, UNCONFIRMED_MAX_NS);
    return MIN(timeout_ns << MIN(backoff, BACKOFF_MAX), MAX(ceiling_ns, 2 * timeout_ns));
}

uint64_t rpc_path_reordering_ns(const struct path *path)
{
    return MAX(path->round_trip_ns / 4, REORDERING_MIN_NS);
}

void rpc_path_grow(struct path *path, unsigned acknowledged)
{
    assert(path->window >= WINDOW_MIN && path->window <= PACKET_WINDOW_MAX);
    if (path->window < path->threshold) {
        path->window = MIN(path->window + acknowledged, path->threshold);
        return;
    }
    path->credit += acknowledged;
    if (path->credit >= path->window) {
        path->credit = 0;
        path->window = MIN(path->window + 1, PACKET_WINDOW_MAX);
    }
}

/* Losing most of a window suggests an outage, after which nothing is known of the path. */
void rpc_path_shrink(struct path *path, unsigned lost)
{
    path->threshold = MAX(path->window * 7 / 10, WINDOW_MIN);
    path->window = lost > path->window / 2 ? WINDOW_MIN : path->threshold;
    path->credit = 0;
}
