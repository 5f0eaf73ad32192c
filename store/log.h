/*
 * The blocks that an lcore has made for its log, until they are on disk. Only that lcore touches
 * this. The open epoch's rows stay here until it commits, so a log never holds a rolled-back write.
 */
#pragma once

#include <bsd/sys/queue.h>

#include "store/heap.h"
#include "store/log_format.h"

struct log_block {
    STAILQ_ENTRY(log_block) queue;
    size_t capacity; /* of the body */
    struct log_header header;
    uint8_t body[];
};

STAILQ_HEAD(log_blocks, log_block);

struct log {
    struct log_blocks open;  /* the open epoch's rows */
    struct log_blocks ready; /* in log order, for the disk thread */
    struct log_block *open_tail;
    struct log_block *copy_tail;
    size_t open_bytes;
    uint64_t ready_bytes; /* ever */
    bool overflowed;      /* a block that could not be done without found no memory */
    uint32_t table_ids[UINT8_MAX + 1];
    struct heap heap;
};

void log_init(struct log *log, void *memory, size_t size);

/* Adds a write of the open epoch. False if memory is out. */
bool log_write(struct log *log, const struct key *key, const struct image *image, uint64_t epoch);

/* Adds the image that a row had at the end of `committed`. False if memory is short. */
bool log_copy(struct log *log, const struct key *key, const struct image *image,
              uint64_t committed);

/* Adds a block without a body, or an order. */
void log_mark(struct log *log, enum log_kind kind, uint64_t epoch, uint64_t detail);

void log_commit(struct log *log, uint64_t epoch);
void log_rollback(struct log *log);

/* The next block for the disk thread, or NULL. It comes back through log_free(). */
struct log_block *log_take(struct log *log);
void log_free(struct log *log, struct log_block *block);
