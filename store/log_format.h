/*
 * The log's format, version 1. docs/storage.md describes it.
 *
 * Each lcore has one log, in numbered segments, and a segment is a run of blocks. There is no
 * other file: a checkpoint is a copy of every row, appended to the log among the epochs, after
 * which the segments before it can go. Replaying blocks in order, the last write winning, gives the
 * store as of any epoch that has a LOG_COMMIT.
 */
#pragma once

#include "store/row.h"

_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "these structures are the bytes on disk");

#define LOG_FORMAT 1
#define LOG_MAGIC 0x4c53 /* "SL" */
#define LOG_ALIGNMENT 8
#define LOG_BLOCK_MAX (2U << 20)

enum log_kind {
    LOG_SEGMENT = 1, /* begins each segment; the body is a log_segment */
    LOG_ROWS,        /* the body is log_rows */
    LOG_COMMIT,      /* this epoch is whole */
    LOG_DROP,        /* partition `detail` is emptied */
    LOG_CHECKPOINT,  /* every row has been logged since segment `detail` began */
    LOG_NOTE,        /* only for `acknowledged` */

    /* Orders to the disk thread, which are never stored. */
    LOG_ORDER_RESET = 100, /* begin again, empty */
    LOG_ORDER_LOAD,        /* replay through `epoch`, and cut off the rest */
    LOG_ORDER_ROTATE,      /* begin a segment, for a checkpoint */
    LOG_ORDER_TRIM,        /* remove the segments before that one */
};

struct log_header {
    uint64_t checksum; /* of all that follows it in the block, seeded by where the block lies */
    uint16_t magic;
    uint16_t kind;
    uint32_t size;         /* of the body, a multiple of LOG_ALIGNMENT */
    uint64_t epoch;        /* the state that the block belongs to; never falls along the log */
    uint64_t acknowledged; /* every member had synced this epoch when the block was made */
    uint64_t max_ts;
    uint64_t detail; /* of LOG_ROWS, how many */
};

struct log_segment {
    uint32_t format;
    uint16_t partitions;
    uint8_t lcores;
    uint8_t lcore;
    uint32_t node;
    uint32_t origin; /* 1 if the store is empty where the segment begins */
    uint64_t cluster_id;
    uint64_t log_id; /* random; tells this log from one made afresh in its place */
    uint64_t number;
    uint64_t previous_size; /* of the segment before */
};

#define LOG_ROW_DELETED (1U << 31)

/* Followed by the key and the value, unaligned. */
struct __attribute__((packed)) log_row {
    uint32_t table; /* a hash of its name and placement, so that tables may come and go */
    uint16_t partition;
    uint16_t key_size;
    uint32_t value_size; /* or LOG_ROW_DELETED */
    uint64_t wts;
    uint64_t epoch;
};

static inline size_t log_block_size(const struct log_header *header)
{
    return sizeof(*header) + header->size;
}

/* What seeds the checksum of a block, so that it is valid nowhere else. A segment's first has 0. */
uint64_t log_seed(uint64_t log_id, uint64_t segment, uint64_t offset);

/* Each takes a header with its body behind it. */
void log_seal(struct log_header *header, uint64_t seed);

enum log_check {
    LOG_VALID,
    LOG_INVALID,
    LOG_INCOMPLETE
};

enum log_check log_check_block(const struct log_header *header, size_t available, uint64_t seed);

struct log_cursor {
    const uint8_t *at;
    size_t left;
};

/* Decodes a row of a LOG_ROWS body, all but the key's hash and table. False if it does not fit. */
bool log_next_row(struct log_cursor *cursor, uint32_t *table, struct key *key, struct image *image);
