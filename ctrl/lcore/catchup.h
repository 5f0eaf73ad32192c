/*
 * How an lcore becomes a replica of a partition while the cluster keeps committing.
 *
 * From the first epoch of its view it takes the partition's live writes like any backup. Meanwhile
 * it pulls the older rows from the primary, a stretch at a time. An open request keeps the epoch
 * from ending, so every copy is exactly the last committed image, and no copy can outlive the
 * tombstone of a later delete (hazard 5). A view change loses nothing that was copied.
 */
#pragma once

#include "ctrl/view.h"

struct worker;

enum copy_state {
    COPY_NONE,
    COPY_WANTED,
    COPY_ASKED,
    COPY_DONE
};

struct copy {
    uint64_t cursor;
    uint8_t state;
    bool incomplete; /* a row of the stretch in hand did not fit */
};

struct catchup {
    unsigned joining; /* partitions */
    unsigned done;
    unsigned asking;
    uint64_t resume_ns;
    uint64_t report_epoch; /* all is copied, and will be on disk once this is acknowledged; or 0 */
    struct copy copies[VIEW_PARTITIONS_MAX];
};

/* Starts or resumes the copies that the worker's new view calls for. */
void catchup_install(struct worker *worker);

/* Returns when it next has work. */
uint64_t catchup_poll(struct worker *worker);

/* The open epoch must end before the copies can count. */
bool catchup_awaits_epoch(const struct worker *worker);

/* Takes a CATCHUP_ message. Returns false if it makes no sense. */
bool catchup_receive(struct worker *worker, unsigned from, uint8_t type, struct reader *reader);
