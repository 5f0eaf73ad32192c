#include "ctrl/host/log_files.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/param.h>
#include <sys/stat.h>
#include <unistd.h>

#define SEGMENT_NAME_MAX 40

/* Pages leave the cache in steps, since the last must stay or the next append would read it. */
#define EVICTION_STEP (2U << 20)

struct segment_name {
    char text[SEGMENT_NAME_MAX];
};

static struct segment_name name_of(unsigned lcore, uint64_t segment)
{
    struct segment_name name;

    snprintf(name.text, sizeof(name.text), "%02u-%010" PRIu64 ".log", lcore, segment);
    return name;
}

/* 0 unless this is exactly the name of one of the lcore's segments. */
static uint64_t segment_of(const char *name, unsigned lcore)
{
    const char *dash = strchr(name, '-');
    uint64_t segment = dash != NULL ? strtoull(dash + 1, NULL, 10) : 0;

    return strcmp(name, name_of(lcore, segment).text) == 0 ? segment : 0;
}

static int result_of(long returned)
{
    return returned < 0 ? -errno : 0;
}

static void close_file(struct log_file *file)
{
    if (file->fd >= 0)
        close(file->fd);
    *file = (struct log_file){.fd = -1};
}

/* Returns the descriptor, or a negative errno. */
static int open_file(struct log_files *files, unsigned lcore, uint64_t segment, int flags)
{
    struct log_file *file = &files->open[lcore];
    char path[PATH_MAX + sizeof("/" DATA_DIR_LOG "/") + SEGMENT_NAME_MAX];

    if (file->fd >= 0 && file->segment == segment && flags == 0)
        return file->fd;
    close_file(file);
    file->segment = segment;
    /* TSan sees neither openat() nor libuv's close, and would take this for another's socket. */
    snprintf(path, sizeof(path), "%s/" DATA_DIR_LOG "/%s", files->data_dir,
             name_of(lcore, segment).text);
    file->fd = TEMP_FAILURE_RETRY(open(path, O_RDWR | O_CLOEXEC | flags, 0640));
    return file->fd >= 0 ? file->fd : -errno;
}

bool log_files_open(struct log_files *files, const struct data_dir *dir, struct failure *failure)
{
    *files = (struct log_files){.data_dir = dir->config->data_dir, .fd = -1};
    for (unsigned lcore = 0; lcore < WIRE_LCORES_MAX; lcore++)
        files->open[lcore].fd = -1;
    signal(SIGXFSZ, SIG_IGN); /* so that a limit on file size is an error with a name */
    if (mkdirat(dir->fd, DATA_DIR_LOG, 0750) == 0 || errno == EEXIST)
        files->fd = openat(dir->fd, DATA_DIR_LOG, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    /* The last run may have died between making a name and syncing it. */
    if (files->fd >= 0 && fsync(files->fd) == 0 && fsync(dir->fd) == 0)
        return true;
    failure_set(failure, "cannot use %s/" DATA_DIR_LOG ": %s", files->data_dir, strerror(errno));
    log_files_close(files);
    return false;
}

void log_files_close(struct log_files *files)
{
    if (files->data_dir == NULL)
        return;
    for (unsigned lcore = 0; lcore < WIRE_LCORES_MAX; lcore++)
        close_file(&files->open[lcore]);
    if (files->fd >= 0)
        close(files->fd);
    files->fd = -1;
}

int log_files_range(struct log_files *files, unsigned lcore, uint64_t *first, uint64_t *last)
{
    struct dirent **entries;
    int count = scandirat(files->fd, ".", &entries, NULL, NULL);

    if (count < 0)
        return -errno;
    *first = 0;
    *last = 0;
    for (int i = 0; i < count; i++) {
        uint64_t segment = segment_of(entries[i]->d_name, lcore);

        if (segment != 0 && (*first == 0 || segment < *first))
            *first = segment;
        *last = MAX(*last, segment);
        free(entries[i]);
    }
    free(entries);
    return 0;
}

int64_t log_files_size(struct log_files *files, unsigned lcore, uint64_t segment)
{
    struct stat status;

    if (fstatat(files->fd, name_of(lcore, segment).text, &status, 0) != 0)
        return -errno;
    return status.st_size;
}

int log_files_read(struct log_files *files, unsigned lcore, uint64_t segment, uint64_t offset,
                   void *data, size_t size)
{
    int fd = open_file(files, lcore, segment, 0);

    if (fd < 0)
        return fd;
    for (size_t done = 0; done < size;) {
        ssize_t got = TEMP_FAILURE_RETRY(
            pread(fd, (uint8_t *)data + done, size - done, (off_t)(offset + done)));

        if (got <= 0)
            return got < 0 ? -errno : -EIO;
        done += (size_t)got;
    }
    return 0;
}

int log_files_write(struct log_files *files, unsigned lcore, uint64_t segment, uint64_t offset,
                    const struct iovec *pieces, unsigned count)
{
    int fd = open_file(files, lcore, segment, 0);
    size_t done = 0; /* of the first piece */

    if (fd < 0)
        return fd;
    while (count > 0) {
        const struct iovec rest = {(uint8_t *)pieces->iov_base + done, pieces->iov_len - done};
        ssize_t put = TEMP_FAILURE_RETRY(
            done > 0 ? pwritev(fd, &rest, 1, (off_t)offset)
                     : pwritev(fd, pieces, (int)MIN(count, IOV_MAX), (off_t)offset));

        if (put <= 0)
            return put < 0 ? -errno : -EIO;
        offset += (size_t)put;
        for (done += (size_t)put; count > 0 && done >= pieces->iov_len; count--)
            done -= pieces++->iov_len;
    }
    files->open[lcore].written_to = offset;
    return 0;
}

int log_files_truncate(struct log_files *files, unsigned lcore, uint64_t segment, uint64_t size)
{
    int fd = open_file(files, lcore, segment, 0);

    if (fd < 0)
        return fd;
    files->open[lcore].cached_from = 0;
    files->open[lcore].written_to = 0;
    return result_of(TEMP_FAILURE_RETRY(ftruncate(fd, (off_t)size)));
}

/*
 * Nothing reads a synced page before the next start. A file that we have not written loses all its
 * pages: after a sync that failed in an earlier run, Linux may hold clean ones that the disk lacks.
 */
static void evict(struct log_file *file)
{
    uint64_t end = file->written_to / EVICTION_STEP * EVICTION_STEP;

    if (file->written_to == 0)
        posix_fadvise(file->fd, 0, 0, POSIX_FADV_DONTNEED);
    else if (end > file->cached_from)
        posix_fadvise(file->fd, (off_t)file->cached_from, (off_t)(end - file->cached_from),
                      POSIX_FADV_DONTNEED);
    file->cached_from = end;
}

int log_files_sync(struct log_files *files, unsigned lcore, uint64_t segment)
{
    int fd = open_file(files, lcore, segment, 0);

    if (fd < 0)
        return fd;
    if (TEMP_FAILURE_RETRY(fdatasync(fd)) != 0)
        return -errno;
    evict(&files->open[lcore]);
    return 0;
}

int log_files_create(struct log_files *files, unsigned lcore, uint64_t segment)
{
    int fd = open_file(files, lcore, segment, O_CREAT | O_EXCL);

    return fd < 0 ? fd : result_of(TEMP_FAILURE_RETRY(fsync(files->fd)));
}

int log_files_remove(struct log_files *files, unsigned lcore, uint64_t segment)
{
    if (files->open[lcore].segment == segment)
        close_file(&files->open[lcore]);
    if (unlinkat(files->fd, name_of(lcore, segment).text, 0) != 0)
        return -errno;
    return result_of(TEMP_FAILURE_RETRY(fsync(files->fd)));
}

void log_files_name(const struct log_files *files, unsigned lcore, uint64_t segment,
                    char name[NODE_FILE_NAME_MAX])
{
    const struct segment_name last = name_of(lcore, segment);

    /* Of a path that is too long, the end says most. */
    if (snprintf(name, NODE_FILE_NAME_MAX, "%s/" DATA_DIR_LOG "/%s", files->data_dir, last.text) >=
        NODE_FILE_NAME_MAX)
        snprintf(name, NODE_FILE_NAME_MAX, ".../" DATA_DIR_LOG "/%s", last.text);
}
