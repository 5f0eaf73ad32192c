/*
 * When memory no longer holds every partition, the next view is cold: its survivors go back to one
 * epoch of their logs, the cut (hazard 16).
 *
 * Only the latest view's replicas count, since any other node's log may have stopped long ago. A
 * log holds committed epochs alone, and every replica has synced all that was acknowledged. So the
 * latest epoch that each partition has on some replica is safe. A replica that falls short of it,
 * whether by a torn tail or by old files, copies its rows afresh and overrides nothing.
 */
#include "base/units.h"
#include "ctrl/membership/planner.h"

/* Far more than epochs can run ahead of the disks, so no log anywhere reaches the next view's. */
#define COLD_EPOCH_GAP 65536

/* A log that a cold view has yet to cut still holds epochs that never happened. */
static uint64_t reach_of(const struct control *control, uint64_t node)
{
    const struct view *view = &control->view;
    uint64_t durable = detector_heartbeat(control, node)->report.durable;

    if (view->cold && durable < view->first_epoch - 1)
        return earliest(durable, view->committed_through);
    return durable;
}

struct cut cut_find(const struct control *control, uint64_t holders)
{
    const struct view *view = &control->view;
    struct cut cut = {.epoch = UINT64_MAX, .acknowledged = view->acknowledged};

    assert(control->config->on_disk && (holders & ~view->members) == 0);
    for (unsigned p = 0; p < view->partition_count; p++) {
        uint64_t latest = 0;

        FOR_EACH_NODE (node, view->placement[p].replicas & holders)
            if (latest < reach_of(control, node))
                latest = reach_of(control, node);
        cut.epoch = earliest(cut.epoch, latest);
    }
    FOR_EACH_NODE (node, holders)
        if (reach_of(control, node) >= cut.epoch)
            cut.nodes |= node_bit(node);
    assert(first_uncovered(view, holders) >= 0 || first_uncovered(view, cut.nodes) < 0);
    /* Even a damaged log can tell of what was acknowledged. */
    FOR_EACH_NODE (node, detector_hears(control) & view->members) {
        const struct heartbeat *heartbeat = detector_heartbeat(control, node);

        if (heartbeat->log_id == view->log_ids[node] &&
            cut.acknowledged < heartbeat->report.acknowledged)
            cut.acknowledged = heartbeat->report.acknowledged;
    }
    return cut;
}

void cut_settle(const struct control *control, const struct report *report, struct view *next)
{
    uint64_t latest = control->view.first_epoch;

    assert(next->cold && next->survivors != 0);
    FOR_EACH_NODE (node, next->survivors)
        assert(reach_of(control, node) >= next->committed_through);
    if (latest < next->committed_through)
        latest = next->committed_through;
    next->first_epoch = latest + COLD_EPOCH_GAP;
    next->floor = report->max_ts;
    next->acknowledged = next->committed_through;
    next->epoch_flags = 0;
}
