/*
 * The disk thread of one lcore. It alone touches this, but for the queue that it shares with the
 * lcore. It reaches the files only through struct node_disk.
 *
 * At start it surveys the log that it finds, for the control thread to report. It then does what
 * the lcore's blocks say, in order: throw the log away, replay it to a cut, or append and sync.
 */
#pragma once

#include "ctrl/disk_queue.h"
#include "ctrl/shared.h"

enum disk_phase {
    DISK_OPENING,
    DISK_SURVEYING,
    DISK_READY,
    DISK_LOADING,
    DISK_FAILED
};

/* A place in the log. */
struct log_position {
    uint64_t segment;
    uint64_t offset;
};

struct disk {
    struct shared *shared;
    const struct node_disk *files;
    unsigned lcore;
    enum disk_phase phase;
    uint64_t seed;
    uint64_t log_id;
    uint64_t first;      /* the oldest segment that may exist */
    uint64_t start;      /* where a replay begins */
    uint64_t last;       /* the newest */
    uint64_t end;        /* its size, once it is being appended to */
    uint64_t checkpoint; /* the segment that the latest checkpoint began in */
    struct log_position reading;
    bool whole; /* the survey has found all that a replay from `start` needs */
    struct survey survey;
    struct disk_queue queue;
};

/* Stops the node for an error that a call on this segment returned. True if there was none. */
bool disk_check(struct disk *disk, int64_t result, const char *action, uint64_t segment);

/* Begins a segment after the last. False if the disk has failed. */
bool disk_begin_segment(struct disk *disk, uint64_t epoch, bool origin);

/* disk_read.c. Each does a bounded part of its work, and the last two return whether it is done. */
void disk_open(struct disk *disk);
bool disk_survey(struct disk *disk);
bool disk_load(struct disk *disk, uint64_t cut);
