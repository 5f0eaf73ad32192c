/*
 * One thread for each lcore, which runs node_disk_poll() and sleeps between wake-ups. They run on
 * the CPUs of the thread that starts them, which the data plane keeps clear of pinned lcores.
 */
#pragma once

#include <pthread.h>

#include "base/failure.h"
#include "ctrl/node.h"
#include "dataplane/net/doorbell.h"

struct disk_thread {
    struct doorbell doorbell;
    struct node *node;
    unsigned lcore;
    atomic_bool stopping;
    pthread_t thread;
};

struct disk_threads {
    unsigned running;
    struct disk_thread each[WIRE_LCORES_MAX];
};

/* `threads` starts zeroed. Start them before the lcores, and stop them after, even on failure. */
bool disk_threads_start(struct disk_threads *threads, struct node *node, unsigned lcores,
                        struct failure *failure);
void disk_threads_stop(struct disk_threads *threads);

/* From that lcore. */
static inline void disk_threads_wake(struct disk_threads *threads, unsigned lcore)
{
    doorbell_ring(&threads->each[lcore].doorbell);
}
