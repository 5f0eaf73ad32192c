#include <errno.h>
#include <inttypes.h>

#include "tests/sim/sim.h"

void bytes_resize(struct bytes *bytes, size_t size)
{
    if (size >= bytes->capacity) {
        bytes->capacity = 2 * size + 1;
        bytes->data = must(realloc(bytes->data, bytes->capacity));
    }
    if (size > bytes->size)
        memset(bytes->data + bytes->size, 0, size - bytes->size);
    bytes->size = size;
}

void directory_remove(directory *files, struct file *file)
{
    free(file->content.data);
    free(file->old_tail.data);
    files->count--;
    memmove(file, file + 1, (files->items + files->count - file) * sizeof(*file));
}

void directory_clear(directory *files)
{
    while (files->count > 0)
        directory_remove(files, &files->items[files->count - 1]);
    free(files->items);
    *files = (directory){0};
}

void drive_free(struct drive *drive)
{
    for (unsigned lcore = 0; lcore < SIM_LCORES_MAX; lcore++) {
        directory_clear(&drive->logs[lcore]);
        directory_clear(&drive->old_copy[lcore]);
    }
}

static struct file *find(struct machine *machine, unsigned lcore, uint64_t number)
{
    directory *files = &machine->drive.logs[lcore];

    for (size_t i = files->count; i-- > 0;) {
        if (files->items[i].number == number)
            return &files->items[i];
    }
    return NULL;
}

static bool has_died(struct machine *machine)
{
    if (machine->drive.fuse > 0)
        machine->drive.fuse--;
    else if (machine->drive.fuse == 0)
        return true;
    return false;
}

static bool fails(struct machine *machine)
{
    if (machine->drive.error == 0 || draw_percent(&machine->sim->world, 50))
        return false;
    REACHED(machine->sim, disk_calls_failed);
    machine->drive.has_failed = true;
    return true;
}

/* Before a change from `offset` on: saves what a power failure may bring back. */
static void soil(struct file *file, size_t offset)
{
    size_t more;

    if (!file->dirty) {
        file->dirty = true;
        file->clean_size = file->content.size;
        file->old_tail.size = 0;
    }
    if (offset >= file->clean_size)
        return;
    more = file->clean_size - offset;
    bytes_resize(&file->old_tail, file->old_tail.size + more);
    memmove(file->old_tail.data + more, file->old_tail.data, file->old_tail.size - more);
    memcpy(file->old_tail.data, file->content.data + offset, more);
    file->clean_size = offset;
}

static int drive_range(void *context, unsigned lcore, uint64_t *first, uint64_t *last)
{
    const directory *files = &((struct machine *)context)->drive.logs[lcore];

    *first = files->count > 0 ? files->items[0].number : 0;
    *last = files->count > 0 ? files->items[files->count - 1].number : 0;
    return 0;
}

static int64_t drive_size(void *context, unsigned lcore, uint64_t segment)
{
    const struct file *file = find(context, lcore, segment);

    return file != NULL ? (int64_t)file->content.size : -ENOENT;
}

static int drive_read(void *context, unsigned lcore, uint64_t segment, uint64_t offset, void *data,
                      size_t size)
{
    const struct file *file = find(context, lcore, segment);

    if (file == NULL)
        return -ENOENT;
    if (offset + size > file->content.size)
        return -EIO;
    put_bytes(data, file->content.data + offset, size);
    return 0;
}

static int drive_write(void *context, unsigned lcore, uint64_t segment, uint64_t offset,
                       const struct iovec *pieces, unsigned count)
{
    struct machine *machine = context;
    struct file *file = find(machine, lcore, segment);

    if (file == NULL || has_died(machine))
        return -ENOENT;
    soil(file, offset);
    for (unsigned i = 0; i < count; i++) {
        bool failed = fails(machine);
        size_t size = pieces[i].iov_len;

        if (failed)
            size = draw_below(&machine->sim->world, size);
        if (offset + size >= file->content.size)
            bytes_resize(&file->content, offset + size);
        put_bytes(file->content.data + offset, pieces[i].iov_base, size);
        offset += size;
        if (failed)
            return -machine->drive.error;
    }
    return 0;
}

static int drive_truncate(void *context, unsigned lcore, uint64_t segment, uint64_t size)
{
    struct machine *machine = context;
    struct file *file = find(machine, lcore, segment);

    faults_notice_file_change(machine->sim, machine->index);
    if (file == NULL || has_died(machine))
        return -ENOENT;
    machine->sim->coverage->logs_cut_short += size < file->content.size;
    soil(file, size);
    bytes_resize(&file->content, size);
    return 0;
}

/* After a failed sync the kernel may drop the pages that it could not write. */
static int drive_sync(void *context, unsigned lcore, uint64_t segment)
{
    struct machine *machine = context;
    struct file *file = find(machine, lcore, segment);

    if (file == NULL || has_died(machine))
        return -ENOENT;
    if (fails(machine)) {
        file_tear(machine->sim, file);
        return -machine->drive.error;
    }
    file->dirty = false;
    return 0;
}

static int compare_files(const void *left, const void *right)
{
    return COMPARE(((const struct file *)left)->number, ((const struct file *)right)->number);
}

static int drive_create(void *context, unsigned lcore, uint64_t segment)
{
    struct machine *machine = context;
    struct file *file;

    faults_notice_file_change(machine->sim, machine->index);
    if (find(machine, lcore, segment) != NULL || has_died(machine))
        return -EEXIST;
    file = ARRAY_PUSH(machine->drive.logs[lcore]);
    file->number = segment;
    bytes_resize(&file->content, 0);
    ARRAY_SORT(machine->drive.logs[lcore], compare_files);
    return 0;
}

static int drive_remove(void *context, unsigned lcore, uint64_t segment)
{
    struct machine *machine = context;
    struct file *file = find(machine, lcore, segment);

    faults_notice_file_change(machine->sim, machine->index);
    if (has_died(machine))
        return -EIO;
    if (file == NULL)
        return -ENOENT;
    directory_remove(&machine->drive.logs[lcore], file);
    return 0;
}

static void drive_name(void *context, unsigned lcore, uint64_t segment,
                       char name[NODE_FILE_NAME_MAX])
{
    (void)context;
    snprintf(name, NODE_FILE_NAME_MAX, "log-%u-%" PRIu64, lcore, segment);
}

const struct node_disk drive_calls = {
    .range = drive_range,
    .size = drive_size,
    .read = drive_read,
    .write = drive_write,
    .truncate = drive_truncate,
    .sync = drive_sync,
    .create = drive_create,
    .remove = drive_remove,
    .name = drive_name,
};
