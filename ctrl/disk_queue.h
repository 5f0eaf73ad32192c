/* The blocks of a log on their way between an lcore and its disk thread. Neither ever waits. */
#pragma once

#include <stdatomic.h>

#include "store/log.h"

#define DISK_QUEUE_SIZE 1024
#define DISK_CHUNKS 2

/* Counts only rise, and each has one writer. */
struct disk_queue {
    _Alignas(64) atomic_uint submitted; /* by the lcore */
    atomic_uint chunks_applied;
    _Alignas(64) atomic_uint completed; /* by the disk thread: on disk, and free to reuse */
    atomic_uint chunks_read;
    struct log_block *blocks[DISK_QUEUE_SIZE];

    /* Whole, checked blocks on their way to the lcore during a load. */
    size_t chunk_sizes[DISK_CHUNKS];
    _Alignas(64) uint8_t chunks[DISK_CHUNKS][LOG_BLOCK_MAX];
};
