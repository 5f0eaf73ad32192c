/*
 * The stand-in for a node's disk: the files of its logs, and what of them a power failure keeps.
 *
 * A call takes no time; the disk thread's turn comes late instead. To die between two calls, a
 * process is given a fuse: once that has burnt down, its calls change nothing.
 */
#pragma once

#include "tests/sim/scenario.h"

#define DRIVE_NO_FUSE (-1)

struct sim;

struct bytes {
    uint8_t *data;
    size_t size;
    size_t capacity;
};

struct file {
    uint64_t number;
    struct bytes content; /* as the process sees it */
    bool dirty;
    size_t clean_size;     /* if dirty: this much has not changed since the last sync, */
    struct bytes old_tail; /* and this followed it */
};

typedef ARRAY(struct file) directory; /* sorted by number */

struct drive {
    directory logs[SIM_LCORES_MAX];
    directory old_copy[SIM_LCORES_MAX];
    bool has_old_copy;
    int fuse;                /* calls that still take effect */
    int error;               /* if not 0, an errno that writes and syncs may fail with */
    bool has_failed;         /* a call of the present process has */
    uint64_t harmed_through; /* the last incarnation whose files have been tampered with */
};

enum harm {
    HARM_BIT_FLIP,
    HARM_MISSING_FILE,
    HARM_OLD_COPY,
    HARM_BLANK,
    HARM_COUNT,
};

/* The context of each call is a struct machine. */
extern const struct node_disk drive_calls;

void bytes_resize(struct bytes *bytes, size_t size); /* new bytes are 0 */
void directory_remove(directory *files, struct file *file);
void directory_clear(directory *files);
void drive_free(struct drive *drive);

/* harm.c. Of each sector that was not synced, the new or the old contents are left. */
void file_tear(struct sim *sim, struct file *file);
void drive_lose_power(struct sim *sim, struct drive *drive);

void drive_keep_old_copy(struct drive *drive);
void drive_harm(struct sim *sim, struct drive *drive, enum harm harm);

/* The latest epoch that some sound block of the newest files says was acknowledged. */
uint64_t drive_testimony(const struct drive *drive);
