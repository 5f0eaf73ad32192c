/*
 * Preloaded into scard, makes the log's files as awkward as POSIX allows: reads and writes are
 * interrupted or fall short. A file beside data_dir, named for a fault, makes syncs fail or stall.
 */
#include <errno.h>
#include <limits.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <unistd.h>

#define LOG_DIRECTORY "/data/log/"
#define STALL_STEP_US 1000

/* Finds the node's directory, if this is a file of its log. */
static bool is_segment(int fd, char path[PATH_MAX])
{
    char link[32];

    memset(path, 0, PATH_MAX);
    snprintf(link, sizeof(link), "/proc/self/fd/%d", fd);

    char *end = readlink(link, path, PATH_MAX - 1) > 0 ? strstr(path, LOG_DIRECTORY) : NULL;

    if (end != NULL)
        *end = '\0';
    return end != NULL;
}

static bool has_fault(int fd, const char *fault)
{
    char directory[PATH_MAX];
    char path[2 * PATH_MAX];

    if (!is_segment(fd, directory))
        return false;
    snprintf(path, sizeof(path), "%s/%s", directory, fault);
    return access(path, F_OK) == 0;
}

static bool is_interrupted(void)
{
    static _Thread_local unsigned calls;

    errno = EINTR;
    return ++calls % 3 == 0;
}

// NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name): those of glibc are reserved
int fdatasync(int fd)
{
    while (has_fault(fd, "stall-sync"))
        usleep(STALL_STEP_US);
    if (!has_fault(fd, "fail-sync"))
        return (int)syscall(SYS_fdatasync, fd);
    errno = EIO;
    return -1;
}

/* scard is built with 64-bit offsets, so these are the names that it calls. */
// NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name): those of glibc are reserved
ssize_t pwritev64(int fd, const struct iovec *pieces, int count, off64_t offset)
{
    char directory[PATH_MAX];

    if (!is_segment(fd, directory))
        return syscall(SYS_pwritev, fd, pieces, count, offset, 0);
    if (is_interrupted())
        return -1;

    struct iovec fewer[] = {pieces[0], pieces[count > 1]};
    int kept = count > 1 ? 2 : 1;

    fewer[kept - 1].iov_len = (fewer[kept - 1].iov_len + 1) / 2;
    return syscall(SYS_pwritev, fd, fewer, kept, offset, 0);
}

// NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name): those of glibc are reserved
ssize_t pread64(int fd, void *data, size_t size, off64_t offset)
{
    char directory[PATH_MAX];

    if (!is_segment(fd, directory))
        return syscall(SYS_pread64, fd, data, size, offset);
    return is_interrupted() ? -1 : syscall(SYS_pread64, fd, data, (size + 1) / 2, offset);
}
