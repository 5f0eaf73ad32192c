/*
 * The command that restores a backup.
 */
#include <inttypes.h>

#include "apps/common/progress.h"
#include "apps/scarctl/backup/archive.h"
#include "apps/scarctl/backup/files.h"
#include "apps/scarctl/backup/loader.h"
#include "apps/scarctl/commands.h"
#include "apps/scarctl/report.h"

static bool feed(struct loader *loader, const struct input *input, struct archive_reader *reader,
                 bool (*take)(struct loader *loader, const struct row *row))
{
    struct archive_row stored;
    struct failure failure;
    bool opened;

    rewind(input->stream);
    opened = archive_open(reader, input_read, input->stream);
    while (opened && archive_next(reader, &stored)) {
        const struct row row = {
            .table = reader->summary.tables[stored.table].name,
            .key = {stored.key, stored.key_size},
            .value = {stored.value, stored.value_size},
        };

        if (!take(loader, &row))
            return false;
    }
    if (!input_is_sound(input, &failure))
        return loader_fail(loader, SCAR_INVALID, "%s", failure.text);
    return reader->whole ||
           loader_fail(loader, SCAR_INVALID, "%s: %s", input->name, reader->failure.text);
}

static bool check_empty(struct loader *loader, struct scar_client *client)
{
    const struct wire_map *map = admin_map(client);

    for (unsigned i = 0; i < map->table_count; i++) {
        uint64_t rows;
        enum scar_status status = scar_count(client, map->tables[i].name, &rows);

        if (status != SCAR_OK)
            return loader_fail(loader, status, "%s", scar_error(client));
        if (rows > 0)
            return loader_fail(loader, SCAR_INVALID,
                               "the cluster is not empty: \"%s\" has %" PRIu64
                               " row%s; --merge writes the backup's rows over the cluster's",
                               map->tables[i].name, rows, rows == 1 ? "" : "s");
    }
    return true;
}

/* Rows go where the cluster says, so this is harmless, but may betray the wrong module. */
static void warn_of_placements(const struct archive_summary *summary, const struct wire_map *map)
{
    for (unsigned i = 0; i < summary->table_count; i++) {
        const struct wire_table *old = &summary->tables[i];
        int found = rows_find_table(map, old->name);

        if (summary->table_rows[i] == 0 || found < 0)
            continue;
        if (map->tables[found].placement == old->placement &&
            map->tables[found].prefix_size == old->prefix_size)
            continue;
        progress_clear();
        cli_warn("note: this cluster places \"%s\" otherwise than the backup's did", old->name);
    }
}

int command_restore(struct session *session, const struct word *operands, size_t count)
{
    static struct archive_reader reader;
    struct failure failure;
    struct loader *loader;
    struct input input;

    (void)count;
    if (!input_open(&input, operands[0].data, &failure))
        return report_usage(session, "%s", failure.text);
    loader = loader_create(session);
    if (feed(loader, &input, &reader, loader_check) &&
        (session->merge || check_empty(loader, session->client))) {
        warn_of_placements(&reader.summary, admin_map(session->client));
        feed(loader, &input, &reader, loader_put);
    }
    fclose(input.stream);
    return loader_finish(loader, "restored", "run it again with --merge");
}
