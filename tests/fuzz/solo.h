/* A cluster of one node, with its files in memory and one client, for the fuzz targets. */
#pragma once

#include "ctrl/node.h"
#include "tests/fuzz/fuzz.h"

#define SOLO_SEGMENTS 16
#define SOLO_SEGMENT_SIZE (1U << 20)

struct solo_file {
    bool exists;
    size_t size;
    _Alignas(8) uint8_t bytes[SOLO_SEGMENT_SIZE];
};

extern struct solo_file solo_files[SOLO_SEGMENTS];

/* With `afresh` the files and the Raft log are forgotten first. */
void solo_start(bool on_disk, bool afresh);

/* Takes this many turns of every thread, moving time on when all are idle. */
void solo_run(unsigned turns);

void solo_send(const uint8_t *message, size_t size);

/* Checks the store, if it is at rest. */
void solo_stop(void);
