/*
 * The file that `scarctl backup` writes; docs/backup.md describes it. Any one thread may use a
 * reader or writer. The reader trusts nothing in the file, and gives out a row only once its block
 * has passed its checksum.
 */
#pragma once

#include <stdio.h>

#include "base/failure.h"
#include "client/wire/wire.h"

#define ARCHIVE_MAGIC "SCARBKUP"
#define ARCHIVE_MAGIC_SIZE 8
#define ARCHIVE_VERSION 1
#define ARCHIVE_PREAMBLE_SIZE 12
#define ARCHIVE_BLOCK_HEADER_SIZE 5
#define ARCHIVE_CHECKSUM_SIZE 8
#define ARCHIVE_PAYLOAD_MAX (2U << 20)
#define ARCHIVE_BLOCK_MAX (ARCHIVE_BLOCK_HEADER_SIZE + ARCHIVE_PAYLOAD_MAX + ARCHIVE_CHECKSUM_SIZE)

enum archive_block {
    ARCHIVE_TABLES = 1,
    ARCHIVE_ROWS,
    ARCHIVE_TRAILER,
};

struct archive_row {
    unsigned table; /* its place among the file's tables */
    uint16_t key_size;
    uint32_t value_size;
    const uint8_t *key;
    const uint8_t *value;
};

/* The counts are of what has passed so far. A reader learns the epoch last. */
struct archive_summary {
    uint64_t taken_s; /* Unix time */
    uint64_t epoch;
    uint64_t size; /* of the file */
    uint64_t rows;
    unsigned table_count;
    struct wire_table tables[WIRE_TABLES_MAX];
    uint64_t table_rows[WIRE_TABLES_MAX];
};

/* Returns fewer than `size` bytes only at the end, or on an error. */
typedef size_t archive_source(void *context, void *bytes, size_t size);

/* Too large for a stack, like the writer. */
struct archive_reader {
    archive_source *source;
    void *context;
    struct archive_summary summary;
    struct failure failure;
    bool whole; /* it has come to the end, and all was well */
    uint64_t checksum;
    uint64_t block_offset;
    struct reader payload;
    uint8_t block[ARCHIVE_BLOCK_MAX];
};

/* Reads as far as the tables. False leaves the cause in reader->failure. */
bool archive_open(struct archive_reader *reader, archive_source *source, void *context);

/* The row lasts until the next call. After false, see reader->whole, and call no more. */
bool archive_next(struct archive_reader *reader, struct archive_row *row);

/* The caller finds errors with ferror(). */
struct archive_writer {
    FILE *stream;
    struct archive_summary summary;
    uint64_t checksum;
    uint8_t *end; /* of the payload so far */
    uint8_t block[ARCHIVE_BLOCK_MAX];
};

void archive_begin(struct archive_writer *writer, FILE *stream, const struct wire_map *map,
                   uint64_t now_s);

/* The row must be within the limits of client/wire/wire.h. */
void archive_add(struct archive_writer *writer, const struct archive_row *row);
void archive_end(struct archive_writer *writer, uint64_t epoch);
