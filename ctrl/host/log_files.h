/*
 * The files behind struct node_disk: data_dir/log/LCORE-SEGMENT.log. The calls that take an lcore
 * belong to that lcore's disk thread, and answer as node.h says.
 */
#pragma once

#include "ctrl/host/data_dir.h"

/* The segment that a disk thread used last. */
struct log_file {
    _Alignas(64) int fd;
    uint64_t segment;
    uint64_t cached_from; /* the page cache holds nothing of ours before this */
    uint64_t written_to;
};

struct log_files {
    const char *data_dir;
    int fd; /* of log/ */
    struct log_file open[WIRE_LCORES_MAX];
};

/* Closing does no harm after a failure, nor to a zeroed structure. */
bool log_files_open(struct log_files *files, const struct data_dir *dir, struct failure *failure);
void log_files_close(struct log_files *files);

int log_files_range(struct log_files *files, unsigned lcore, uint64_t *first, uint64_t *last);
int64_t log_files_size(struct log_files *files, unsigned lcore, uint64_t segment);
int log_files_read(struct log_files *files, unsigned lcore, uint64_t segment, uint64_t offset,
                   void *data, size_t size);
int log_files_write(struct log_files *files, unsigned lcore, uint64_t segment, uint64_t offset,
                    const struct iovec *pieces, unsigned count);
int log_files_truncate(struct log_files *files, unsigned lcore, uint64_t segment, uint64_t size);
int log_files_sync(struct log_files *files, unsigned lcore, uint64_t segment);
int log_files_create(struct log_files *files, unsigned lcore, uint64_t segment);
int log_files_remove(struct log_files *files, unsigned lcore, uint64_t segment);
void log_files_name(const struct log_files *files, unsigned lcore, uint64_t segment,
                    char name[NODE_FILE_NAME_MAX]);
