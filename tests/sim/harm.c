/* What befalls a node's files behind its back. */
#include "store/log_format.h"
#include "tests/sim/sim.h"

static void restore_old_bytes(struct file *file, size_t from, size_t to)
{
    for (size_t at = from; at < to && at < file->content.size; at++) {
        size_t offset = at - file->clean_size;

        file->content.data[at] = offset < file->old_tail.size ? file->old_tail.data[offset] : 0;
    }
}

/* Sectors are smaller than real ones, since so are the writes. */
void file_tear(struct sim *sim, struct file *file)
{
    static const unsigned loss_percents[] = {0, 10, 50, 100};
    struct world *world = &sim->world;
    size_t old_size = file->clean_size + file->old_tail.size;
    size_t new_size = file->content.size;
    size_t sector_size = draw_scale(world, 16, 512);
    unsigned loss_percent = loss_percents[draw_below(world, COUNT_OF(loss_percents))];

    if (!file->dirty)
        return;
    REACHED(sim, files_torn);
    if (draw_percent(world, 25))
        bytes_resize(&file->content, old_size);
    else if (new_size > old_size && draw_percent(world, 40))
        bytes_resize(&file->content, draw_between(world, old_size, new_size));
    restore_old_bytes(file, new_size, old_size);
    for (size_t at = file->clean_size; at < file->content.size; at += sector_size) {
        if (draw_percent(world, loss_percent))
            restore_old_bytes(file, at, at + sector_size);
    }
    file->dirty = false;
}

void drive_lose_power(struct sim *sim, struct drive *drive)
{
    for (unsigned lcore = 0; lcore < SIM_LCORES_MAX; lcore++) {
        for (size_t i = 0; i < drive->logs[lcore].count; i++)
            file_tear(sim, &drive->logs[lcore].items[i]);
    }
}

static void copy_directory(directory *to, const directory *from)
{
    directory_clear(to);
    for (size_t i = 0; i < from->count; i++) {
        const struct bytes *content = &from->items[i].content;
        struct file *file = ARRAY_PUSH(*to);

        file->number = from->items[i].number;
        bytes_resize(&file->content, content->size);
        put_bytes(file->content.data, content->data, content->size);
    }
}

void drive_keep_old_copy(struct drive *drive)
{
    for (unsigned lcore = 0; lcore < SIM_LCORES_MAX; lcore++)
        copy_directory(&drive->old_copy[lcore], &drive->logs[lcore]);
    drive->has_old_copy = true;
}

static void harm_one_file(struct sim *sim, directory *files, enum harm harm)
{
    struct world *world = &sim->world;
    struct file *file;

    if (files->count == 0)
        return;
    file = &files->items[draw_below(world, files->count)];
    if (harm == HARM_MISSING_FILE) {
        REACHED(sim, files_removed);
        directory_remove(files, file);
    } else if (file->content.size > 0) {
        size_t offset = draw_below(world, file->content.size);

        REACHED(sim, bits_flipped);
        file->content.data[offset] ^= BIT(draw_below(world, 8));
    }
}

void drive_harm(struct sim *sim, struct drive *drive, enum harm harm)
{
    unsigned lcores = sim->scenario.node.lcores;

    drive_lose_power(sim, drive);
    if (harm == HARM_BLANK) {
        REACHED(sim, nodes_replaced_by_blank);
        for (unsigned lcore = 0; lcore < lcores; lcore++)
            directory_clear(&drive->logs[lcore]);
    } else if (harm == HARM_OLD_COPY && drive->has_old_copy) {
        REACHED(sim, old_files_put_back);
        for (unsigned lcore = 0; lcore < lcores; lcore++)
            copy_directory(&drive->logs[lcore], &drive->old_copy[lcore]);
    } else {
        harm_one_file(sim, &drive->logs[draw_below(&sim->world, lcores)], harm);
    }
}

static uint64_t file_testimony(const struct file *file)
{
    const struct bytes *content = &file->content;
    const struct log_header *first = (const void *)content->data;
    uint64_t acknowledged = 0;
    uint64_t log_id;

    if (log_check_block(first, content->size, 0) != LOG_VALID)
        return 0;
    log_id = ((const struct log_segment *)(const void *)(first + 1))->log_id;
    for (size_t at = 0; at < content->size; at += LOG_ALIGNMENT) {
        const struct log_header *header = (const void *)(content->data + at);

        if (log_check_block(header, content->size - at, log_seed(log_id, file->number, at)) ==
                LOG_VALID &&
            header->acknowledged > acknowledged)
            acknowledged = header->acknowledged;
    }
    return acknowledged;
}

uint64_t drive_testimony(const struct drive *drive)
{
    uint64_t latest = 0;

    for (unsigned lcore = 0; lcore < SIM_LCORES_MAX; lcore++) {
        const directory *files = &drive->logs[lcore];
        uint64_t epoch = files->count > 0 ? file_testimony(&files->items[files->count - 1]) : 0;

        latest = epoch > latest ? epoch : latest;
    }
    return latest;
}
