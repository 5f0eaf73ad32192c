/*
 * The command that writes rows as JSON Lines.
 */
#include <stdlib.h>
#include <unistd.h>

#include "apps/common/progress.h"
#include "apps/scarctl/backup/files.h"
#include "apps/scarctl/backup/rows.h"
#include "apps/scarctl/commands.h"
#include "apps/scarctl/report.h"

struct exporter {
    struct output output;
    struct failure failure;
    bool shows_progress;
    uint64_t rows;
};

/* In ASCII, the lines survive any editor's or shell's idea of their encoding. */
static bool write_row(void *context, const struct row *row)
{
    struct exporter *exporter = context;
    json_t *object = json_pack("{s:o}", "table", cli_json_text(row->table));
    char *line;

    cli_json_set_bytes(object, "key", row->key.data, row->key.size);
    cli_json_set_bytes(object, "value", row->value.data, row->value.size);
    line = json_dumps(object, JSON_COMPACT | JSON_ENSURE_ASCII);
    json_decref(object);
    if (line == NULL)
        return FAIL(&exporter->failure, "out of memory");
    fprintf(exporter->output.stream, "%s\n", line);
    free(line);
    if (!output_is_sound(&exporter->output, &exporter->failure))
        return false;
    exporter->rows++;
    if (exporter->shows_progress)
        progress_rows("exporting", exporter->rows, 0);
    return true;
}

/* SCAR_ABORTED leaves its cause in exporter->failure. */
static enum scar_status write_tables(const struct session *session, struct exporter *exporter)
{
    const struct wire_map *map = admin_map(session->client);
    unsigned count = session->table != NULL ? 1 : map->table_count;

    for (unsigned i = 0; i < count; i++) {
        const char *table = session->table != NULL ? session->table : map->tables[i].name;
        enum scar_status status = rows_walk(session->client, table, write_row, exporter);

        if (status != SCAR_OK)
            return status;
    }
    return output_commit(&exporter->output, &exporter->failure) ? SCAR_OK : SCAR_ABORTED;
}

int command_export(struct session *session, const struct word *operands, size_t count)
{
    const char *path = count > 0 ? operands[0].data : "-";
    bool to_file = output_is_file(path);
    struct exporter exporter = {0};
    enum scar_status status;

    if (!output_open(&exporter.output, path, &exporter.failure))
        return report_usage(session, "%s", exporter.failure.text);
    exporter.shows_progress = !isatty(fileno(exporter.output.stream));
    status = write_tables(session, &exporter);
    output_close(&exporter.output);
    progress_clear();
    if (status == SCAR_ABORTED)
        return report_usage(session, "%s", exporter.failure.text);
    if (status != SCAR_OK)
        return report_status(session, status);
    return to_file ? rows_report(session, "exported", exporter.rows) : EXIT_SUCCESS;
}
