/* All that a node's threads share. The first part never changes once the node is made. */
#pragma once

#include "ctrl/mailbox.h"
#include "ctrl/roster.h"

/* What a disk thread found at start. */
struct survey {
    uint64_t log_id;
    bool finished; /* or else only the id is known */
    struct report report;
    char damage[NODE_FILE_NAME_MAX + 41]; /* empty if the log is sound */
    char blank[NODE_FILE_NAME_MAX];       /* the name of its one segment, if no view has used it */
};

struct mailboxes {
    struct mailbox to_lcore;
    struct mailbox to_control;
    struct survey surveys[2]; /* each written once, before the count passes it */
    atomic_uint surveys_posted;
    struct disk_queue *disk_queue; /* with on_disk */
};

struct shared {
    struct node_config config;
    struct node_host host;
    const struct catalog *catalog;
    uint64_t incarnation;
    struct mailboxes *mail; /* by lcore */

    /* Written by the control thread while no lcore has a NOTE_INSTALL unanswered. */
    struct view offered;

    /* Until when the lcores may answer from the last committed epoch. */
    _Atomic uint64_t lease_until_ns;

    atomic_bool stopped; /* by shared_fatal() */
};

/* Any thread: ends the node. Only the first call is heard. */
__attribute__((format(printf, 2, 3))) void shared_fatal(struct shared *shared, const char *format,
                                                        ...);

void shared_post_survey(struct shared *shared, unsigned lcore, const struct survey *survey);

static inline uint64_t shared_now_ns(const struct shared *shared)
{
    return shared->host.now_ns(shared->host.context);
}
