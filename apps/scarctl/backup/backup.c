/*
 * The commands that take a backup and check one.
 */
#include <inttypes.h>
#include <stdlib.h>
#include <time.h>

#include "apps/common/progress.h"
#include "apps/scarctl/backup/archive.h"
#include "apps/scarctl/backup/files.h"
#include "apps/scarctl/commands.h"
#include "apps/scarctl/report.h"

#define ATTEMPTS_MAX 10
#define PAUSE_STEP_MS 100 /* each pause between attempts is this much longer */
#define POLL_MS 100

struct backup {
    struct output output;
    uint32_t table_ids[WIRE_TABLES_MAX];
    struct failure failure;
    bool ended;
    enum scar_status status; /* SCAR_ABORTED for trouble on this side */
    uint64_t epoch;
    struct archive_writer writer;
};

static json_t *json_of_summary(const struct archive_summary *summary)
{
    static const char *const placements[] = {
        [WIRE_PLACE_HASH] = "hash",
        [WIRE_PLACE_PREFIX] = "prefix",
        [WIRE_PLACE_EVERYWHERE] = "everywhere",
    };
    json_t *tables = json_array();

    for (unsigned i = 0; i < summary->table_count; i++) {
        const struct wire_table *table = &summary->tables[i];

        json_array_append_new(
            tables, json_pack("{s:o, s:s, s:i, s:I}", "name", cli_json_text(table->name),
                              "placement", placements[table->placement], "prefix_size",
                              table->prefix_size, "rows", (json_int_t)summary->table_rows[i]));
    }
    return json_pack("{s:s, s:I, s:I, s:I, s:I, s:o}", "status", "ok", "rows",
                     (json_int_t)summary->rows, "bytes", (json_int_t)summary->size, "epoch",
                     (json_int_t)summary->epoch, "time", (json_int_t)summary->taken_s, "tables",
                     tables);
}

static int report_summary(const struct session *session, const char *lead,
                          const struct archive_summary *summary)
{
    const time_t taken = (time_t)summary->taken_s;
    char date[64] = "an unknown time";
    struct tm parts;

    progress_clear();
    if (session->json) {
        cli_print_json(json_of_summary(summary));
        return EXIT_SUCCESS;
    }
    if (gmtime_r(&taken, &parts) != NULL)
        strftime(date, sizeof(date), "%F %T UTC", &parts);
    printf("%s %" PRIu64 " row%s in %" PRIu64 " bytes, as of %s\n", lead, summary->rows,
           summary->rows == 1 ? "" : "s", summary->size, date);
    for (unsigned i = 0; i < summary->table_count; i++) {
        if (summary->table_rows[i] == 0)
            continue;
        printf("%12" PRIu64 "  ", summary->table_rows[i]);
        cli_write_text(stdout, summary->tables[i].name, strlen(summary->tables[i].name));
        putchar('\n');
    }
    return EXIT_SUCCESS;
}

static int check(const struct session *session, const char *path)
{
    static struct archive_reader reader;
    struct archive_row row;
    struct failure failure;
    struct input input;
    bool readable;

    if (!input_open(&input, path, &failure))
        return report_usage(session, "%s", failure.text);
    if (archive_open(&reader, input_read, input.stream)) {
        while (archive_next(&reader, &row))
            progress_rows("checking", reader.summary.rows, 0);
    }
    readable = input_is_sound(&input, &failure);
    fclose(input.stream);
    if (!readable)
        return report_usage(session, "%s", failure.text);
    if (!reader.whole)
        return report_failure(session, EXIT_NO, "damaged", "%s: %s", input.name,
                              reader.failure.text);
    return report_summary(session, "the backup is whole:", &reader.summary);
}

static bool add_entry(struct backup *backup, const struct wire_entry *entry)
{
    struct archive_row row = {0, entry->key_size, entry->value_size, entry->key, entry->value};
    unsigned table_count = backup->writer.summary.table_count;

    while (row.table < table_count && backup->table_ids[row.table] != entry->table)
        row.table++;
    if (row.table == table_count || entry->operations != WIRE_PUT || row.key_size > WIRE_KEY_MAX ||
        row.value_size > WIRE_VALUE_MAX)
        return false;
    archive_add(&backup->writer, &row);
    return true;
}

static bool take_page(void *context, struct reader entries)
{
    struct backup *backup = context;
    struct wire_entry entry;

    while (entries.left > 0) {
        if (!wire_get_entry(&entries, &entry) || !add_entry(backup, &entry))
            return FAIL(&backup->failure, "a node sent a page that does not parse");
    }
    return output_is_sound(&backup->output, &backup->failure);
}

static void on_ended(void *context, const struct scar_result *result)
{
    struct backup *backup = context;

    backup->ended = true;
    backup->status = scar_result_status(result);
    backup->epoch = admin_result_epoch(result);
    if (backup->status != SCAR_ABORTED)
        failure_set(&backup->failure, "%s", scar_result_message(result));
}

/* SCAR_CONFLICT means that another attempt may do better. */
static enum scar_status attempt(struct scar_client *client, struct backup *backup)
{
    const struct wire_map *map = admin_map(client);
    const uint32_t view = map->view;

    if (!output_restart(&backup->output, &backup->failure))
        return SCAR_ABORTED;
    for (unsigned i = 0; i < map->table_count; i++)
        backup->table_ids[i] = wire_name_id(map->tables[i].name);
    archive_begin(&backup->writer, backup->output.stream, map, (uint64_t)time(NULL));
    backup->ended = false;
    if (admin_backup_async(client, take_page, on_ended, backup) != SCAR_OK) {
        failure_set(&backup->failure, "%s", scar_error(client));
        return SCAR_ABORTED;
    }
    while (!backup->ended && map->view == view) {
        scar_poll(client, POLL_MS);
        progress_rows("backing up", backup->writer.summary.rows, 0);
    }
    scar_cancel(client); /* what a dead node still owes */
    if (backup->status != SCAR_UNAVAILABLE || map->view == view)
        return backup->status;
    failure_set(&backup->failure, "the view changed");
    return SCAR_CONFLICT;
}

static enum scar_status take(struct scar_client *client, struct backup *backup)
{
    enum scar_status status = attempt(client, backup);

    for (int attempts = 1; status == SCAR_CONFLICT && attempts < ATTEMPTS_MAX; attempts++) {
        progress_clear();
        cli_warn("starting again, attempt %d of %d: %s", attempts + 1, ATTEMPTS_MAX,
                 backup->failure.text);
        scar_poll(client, attempts * PAUSE_STEP_MS);
        status = attempt(client, backup);
    }
    if (status != SCAR_OK)
        return status;
    archive_end(&backup->writer, backup->epoch);
    return output_commit(&backup->output, &backup->failure) ? SCAR_OK : SCAR_ABORTED;
}

int command_backup(struct session *session, const struct word *operands, size_t count)
{
    static struct backup backup;
    const char *path = operands[0].data;
    enum scar_status status;

    (void)count;
    if (session->check)
        return check(session, path);
    if (!output_is_file(path))
        return report_usage(session, "a backup needs a regular file, which %s is not", path);
    status = session_connect(session, TIMEOUT_DEFAULT_MS);
    if (status != SCAR_OK)
        return report_status(session, status);
    if (!output_open(&backup.output, path, &backup.failure))
        return report_usage(session, "%s", backup.failure.text);
    status = take(session->client, &backup);
    output_close(&backup.output);
    if (status == SCAR_OK)
        return report_summary(session, "backed up", &backup.writer.summary);
    return report_failure(session, CLI_EXIT_ERROR, scar_status_name(status),
                          "the backup failed: %s", backup.failure.text);
}
