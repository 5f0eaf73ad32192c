/*
 * The inside of a node: what its threads share, and a part for each thread. A part is opaque here.
 * Its folder defines it, with the calls below and those of node.h that belong to its thread.
 */
#pragma once

#include "ctrl/shared.h"

struct node {
    struct shared shared;
    struct control *control;
    struct worker *workers[WIRE_LCORES_MAX];
    struct disk *disks[WIRE_LCORES_MAX]; /* with on_disk */
    struct mailboxes mail[];
};

/* membership/. NULL if memory is out; free() ends it. */
struct control *control_create(struct shared *shared, uint64_t seed);

/* lcore/ */
size_t worker_memory_size(const struct node_config *config);
struct worker *worker_create(struct shared *shared, unsigned lcore, uint64_t seed, void *memory);
void worker_destroy(struct worker *worker);
uint64_t worker_poll(struct worker *worker, const struct rpc_packet *packets, unsigned count);

/* disk/. It sets its mailboxes' disk_queue, so it comes before the worker. */
size_t disk_memory_size(void);
struct disk *disk_create(struct shared *shared, unsigned lcore, uint64_t seed, void *memory);
