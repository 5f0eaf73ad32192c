#include "ctrl/host/data_dir.h"

#include <bsd/string.h>
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <libgen.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "base/units.h"

#define IDENTITY "identity"
#define IDENTITY_NEW "identity.new"
#define DISOWNED "disowned"
#define IDENTITY_TAG "scar-node"
#define FORMAT 1
#define LOCK_ATTEMPTS 100
#define LOCK_RETRY_US 10000

enum identity_field {
    FIELD_FORMAT,
    FIELD_CLUSTER,
    FIELD_NODE,
    FIELD_INCARNATION,
    FIELD_RECOVERIES, /* these two may be left out */
    FIELD_KEPT,
    FIELD_COUNT
};

static bool parse_identity(const char *text, uint64_t fields[FIELD_COUNT])
{
    if (strncmp(text, IDENTITY_TAG, strlen(IDENTITY_TAG)) != 0)
        return false;
    text += strlen(IDENTITY_TAG);
    for (unsigned i = 0; i < FIELD_COUNT; i++) {
        char *end;

        fields[i] = strtoull(text, &end, 10);
        if (end == text)
            return i == FIELD_RECOVERIES && *text == '\n';
        text = end;
    }
    return *text == '\n';
}

static bool has_file(const struct data_dir *dir, const char *name)
{
    return faccessat(dir->fd, name, F_OK, 0) == 0;
}

/* Counts the plain files in a subdirectory, less those that it removes if asked to. */
static unsigned sweep(const struct data_dir *dir, const char *name, bool removing)
{
    int fd = openat(dir->fd, name, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    DIR *files = fd >= 0 ? fdopendir(fd) : NULL;
    struct stat status;
    unsigned count = 0;

    if (files == NULL)
        return 0;
    for (const struct dirent *file = readdir(files); file != NULL; file = readdir(files))
        if (fstatat(fd, file->d_name, &status, 0) == 0 && S_ISREG(status.st_mode))
            count += !removing || unlinkat(fd, file->d_name, 0) != 0;
    closedir(files);
    return count;
}

/* Taken for blank, it could found a new cluster, which would erase the rows. */
static bool check_blank(const struct data_dir *dir, struct failure *failure)
{
    if (!has_file(dir, IDENTITY_NEW) &&
        (sweep(dir, "raft", false) > 0 || sweep(dir, DATA_DIR_LOG, false) > 0))
        return FAIL(failure, "%s has lost its " IDENTITY " file; " DATA_DIR_REMEDY,
                    dir->config->data_dir);
    return true;
}

static bool begin_blank(const struct data_dir *dir, struct failure *failure)
{
    int fd = openat(dir->fd, IDENTITY_NEW, O_WRONLY | O_CREAT | O_CLOEXEC, 0640);

    if (fd < 0 || close(fd) != 0 || fsync(dir->fd) != 0 || sweep(dir, "raft", true) > 0)
        return FAIL(failure, "cannot write in %s: %s", dir->config->data_dir, strerror(errno));
    return true;
}

static bool refuse_disowned(const struct data_dir *dir, struct failure *failure)
{
    return FAIL(failure,
                "the cluster has recovered from a lost majority without this node; to use it "
                "again, empty %s, set join = on and run 'scarctl node add'",
                dir->config->data_dir);
}

static bool read_identity(struct data_dir *dir, struct failure *failure)
{
    const struct config *config = dir->config;
    const char *path = config->data_dir;
    int fd = openat(dir->fd, IDENTITY, O_RDONLY | O_CLOEXEC);
    uint64_t fields[FIELD_COUNT] = {0};
    char text[160] = "";

    if (fd < 0 && errno == ENOENT)
        return check_blank(dir, failure);
    if (fd < 0)
        return FAIL(failure, "cannot read %s/" IDENTITY ": %s", path, strerror(errno));

    bool whole = read(fd, text, sizeof(text) - 1) > 0 && parse_identity(text, fields);

    close(fd);
    if (!whole || fields[FIELD_FORMAT] != FORMAT)
        return FAIL(failure, "%s/" IDENTITY " is damaged, or from a later version of SCAR", path);
    if (fields[FIELD_CLUSTER] != config->node.cluster_id)
        return FAIL(failure, "%s belongs to a cluster other than \"%s\"", path, config->cluster);
    if (fields[FIELD_NODE] != config->number)
        return FAIL(failure, "%s belongs to node %" PRIu64 ", and this is node %u", path,
                    fields[FIELD_NODE], config->number);
    if (has_file(dir, DISOWNED))
        return refuse_disowned(dir, failure);
    if (!has_file(dir, "raft/metadata1") && !has_file(dir, "raft/metadata2"))
        return FAIL(
            failure,
            "%s has lost its raft directory, and with it this node's votes; " DATA_DIR_REMEDY,
            path);
    dir->home.recovery = (struct recovery){fields[FIELD_RECOVERIES], fields[FIELD_KEPT]};
    dir->home.claimed = true;
    if (dir->incarnation <= fields[FIELD_INCARNATION])
        dir->incarnation = fields[FIELD_INCARNATION] + 1;
    return true;
}

/* A node that ran without its log would leave it behind, to pass for the latest rows one day. */
static bool check_durability(const struct data_dir *dir, struct failure *failure)
{
    if (!dir->config->node.on_disk && faccessat(dir->fd, DATA_DIR_LOG, F_OK, 0) == 0)
        return FAIL(failure,
                    "%s/" DATA_DIR_LOG " holds rows, which durability = memory would abandon",
                    dir->config->data_dir);
    return true;
}

static const char *nearest_existing(const char *path, char copy[PATH_MAX])
{
    char *ancestor = copy;

    strlcpy(copy, path, PATH_MAX);
    while (access(ancestor, F_OK) != 0 && errno == ENOENT && strlen(ancestor) > 1)
        ancestor = dirname(ancestor);
    return ancestor;
}

uint64_t data_dir_room(const struct config *config)
{
    char path[PATH_MAX];
    char copy[PATH_MAX];
    struct statvfs system;
    struct stat status;
    uint64_t room = 0;

    snprintf(path, sizeof(path), "%.*s/" DATA_DIR_LOG, CONFIG_DATA_DIR_MAX, config->data_dir);
    if (statvfs(nearest_existing(path, copy), &system) == 0)
        room = system.f_bavail * system.f_frsize;

    DIR *log = opendir(path);

    if (log == NULL)
        return room;
    for (const struct dirent *entry = readdir(log); entry != NULL; entry = readdir(log))
        if (fstatat(dirfd(log), entry->d_name, &status, 0) == 0 && S_ISREG(status.st_mode))
            room += (uint64_t)status.st_size;
    closedir(log);
    return room;
}

static bool can_create(const char *path, struct failure *failure)
{
    char copy[PATH_MAX];
    const char *ancestor = nearest_existing(path, copy);

    if (access(ancestor, W_OK | X_OK) != 0)
        return FAIL(failure, "cannot write in %s: %s", ancestor, strerror(errno));
    return true;
}

static bool open_directory(struct data_dir *dir, struct failure *failure)
{
    dir->fd = open(dir->config->data_dir, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (dir->fd < 0)
        return FAIL(failure, "cannot open %s: %s", dir->config->data_dir, strerror(errno));
    return true;
}

/* A process that was just killed holds its lock for a moment longer, so `attempts` may be many. */
static bool lock(struct data_dir *dir, unsigned attempts, struct failure *failure)
{
    while (flock(dir->fd, LOCK_EX | LOCK_NB) != 0) {
        if (errno != EWOULDBLOCK)
            return FAIL(failure, "cannot lock %s: %s", dir->config->data_dir, strerror(errno));
        if (--attempts == 0)
            return FAIL(failure, "another scard is using %s", dir->config->data_dir);
        usleep(LOCK_RETRY_US);
    }
    return true;
}

enum data_dir_state data_dir_inspect(const struct config *config, struct failure *failure)
{
    struct data_dir dir = {.config = config};
    enum data_dir_state state = DATA_DIR_UNUSABLE;

    if (!can_create(config->data_dir, failure))
        return DATA_DIR_UNUSABLE;
    if (access(config->data_dir, F_OK) != 0)
        return DATA_DIR_READY;
    if (open_directory(&dir, failure) && read_identity(&dir, failure) &&
        check_durability(&dir, failure))
        state = lock(&dir, 1, failure) ? DATA_DIR_READY : DATA_DIR_IN_USE;
    data_dir_close(&dir);
    return state;
}

/* A new directory outlives a power cut only once its parent is synced. */
static bool make_directory(const char *path, struct failure *failure)
{
    char parent[PATH_MAX];

    if (access(path, F_OK) == 0)
        return true;
    if (mkdir(path, S_IRWXU | S_IRGRP | S_IXGRP) != 0 && errno != EEXIST)
        return FAIL(failure, "cannot create %s: %s", path, strerror(errno));
    strlcpy(parent, path, sizeof(parent));

    int fd = open(dirname(parent), O_RDONLY | O_DIRECTORY | O_CLOEXEC);

    if (fd >= 0) {
        fsync(fd);
        close(fd);
    }
    return true;
}

static bool make_directories(const char *path, struct failure *failure)
{
    char ancestor[PATH_MAX];

    for (const char *end = strchr(path + 1, '/'); end != NULL; end = strchr(end + 1, '/')) {
        snprintf(ancestor, sizeof(ancestor), "%.*s", (int)(end - path), path);
        if (!make_directory(ancestor, failure))
            return false;
    }
    return make_directory(path, failure);
}

static bool write_identity(const struct data_dir *dir, int fd)
{
    const struct config *config = dir->config;
    const struct recovery *recovery = &dir->home.recovery;

    return dprintf(fd, IDENTITY_TAG " %d %" PRIu64 " %u %" PRIu64, FORMAT, config->node.cluster_id,
                   config->number, dir->incarnation) > 0 &&
           (recovery->count == 0 ||
            dprintf(fd, " %" PRIu64 " %" PRIu64, recovery->count, recovery->kept) > 0) &&
           dprintf(fd, "\n") > 0;
}

static bool claim(struct raft_home *home, struct failure *failure)
{
    const struct data_dir *dir = (const struct data_dir *)home;
    const struct config *config = dir->config;
    int fd = openat(dir->fd, IDENTITY_NEW, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0640);

    home->claimed = fd >= 0 && write_identity(dir, fd) && fsync(fd) == 0 &&
                    renameat(dir->fd, IDENTITY_NEW, dir->fd, IDENTITY) == 0 && fsync(dir->fd) == 0;
    if (!home->claimed)
        failure_set(failure, "cannot write %s/" IDENTITY ": %s", config->data_dir, strerror(errno));
    if (fd >= 0)
        close(fd);
    return home->claimed;
}

static void disown(struct raft_home *home, struct failure *failure)
{
    const struct data_dir *dir = (const struct data_dir *)home;
    int fd = openat(dir->fd, DISOWNED, O_WRONLY | O_CREAT | O_CLOEXEC, 0640);

    if (fd >= 0 && close(fd) == 0)
        fsync(dir->fd);
    refuse_disowned(dir, failure);
}

bool data_dir_open(struct data_dir *dir, const struct config *config, struct failure *failure)
{
    struct timespec now;

    clock_gettime(CLOCK_REALTIME, &now);
    *dir = (struct data_dir){
        .home = {.config = config, .claim = claim, .disown = disown},
        .config = config,
        .fd = -1,
        .incarnation = timespec_ns(now) / NS_PER_US + 1,
    };
    snprintf(dir->home.path, sizeof(dir->home.path), "%.*s/raft", CONFIG_DATA_DIR_MAX,
             config->data_dir);
    if (make_directories(config->data_dir, failure) && open_directory(dir, failure) &&
        lock(dir, LOCK_ATTEMPTS, failure) && read_identity(dir, failure) &&
        check_durability(dir, failure) && make_directory(dir->home.path, failure) &&
        (dir->home.claimed || begin_blank(dir, failure)))
        return true;
    data_dir_close(dir);
    return false;
}

void data_dir_close(struct data_dir *dir)
{
    if (dir->fd >= 0)
        close(dir->fd);
    dir->fd = -1;
}
