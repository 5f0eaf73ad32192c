/*
 * How the next view is worked out, on the control thread.
 *
 *   planner.c     when to propose one
 *   next_view.c   its roster and members
 *   cut.c         where a cold view resumes from the logs
 *   placement.c   where its partitions live
 */
#pragma once

#include "ctrl/membership/control.h"

/* The nodes that this one hears, by where they stand in the current view. */
struct census {
    uint64_t heard;
    uint64_t present; /* members, in their incarnations */
    uint64_t fenced;  /* of those, with a final report */
    uint64_t copied;  /* of those, with the whole of what they were joining */
    uint64_t loading; /* of those, still reading their logs */
    uint64_t outside;
    uint64_t restarted; /* of those, members once, whose logs are sound and the view's own */
    uint64_t surveying; /* of those, members once, that do not know yet */
    uint64_t retiring;
    bool changing;
};

void planner_init(struct control *control, uint64_t seed);

/* Forgets its plans for the view that has just been replaced. */
void planner_enter_view(struct control *control);

/* On the Raft leader, proposes the next view if one is due. */
void planner_poll(struct control *control);

/* What the survivors' merged report means for `next`. */
void settle_fate(const struct report *report, struct view *next);

struct census take_census(const struct control *control);

uint64_t nodes_given_up(const struct control *control, uint64_t members);

/*
 * Drafts `next`, all but its fate, from the nodes outside and from `holders`, whose rows are
 * in memory or, if `cold`, on disk. False if no view is possible.
 */
bool draft_view(const struct control *control, const struct census *census, uint64_t holders,
                bool cold, struct view *next);

/* The nodes that leave by their own or the operator's wish. */
static inline uint64_t departing(const struct census *census, const struct view *next)
{
    return census->retiring | ~next->roster.voters;
}

/* The latest epoch that these nodes' logs hold of every partition, and those that reach it. */
struct cut {
    uint64_t epoch;
    uint64_t acknowledged; /* if this is later, the logs are not all that there was */
    uint64_t nodes;
};

struct cut cut_find(const struct control *control, uint64_t holders);
void cut_settle(const struct control *control, const struct report *report, struct view *next);

/* Places the partitions of `next`, whose roster and members are set. */
void place_partitions(const struct node_config *config, const struct view *view, uint64_t copied,
                      struct view *next);
