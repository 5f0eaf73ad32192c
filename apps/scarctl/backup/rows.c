#include "apps/scarctl/backup/rows.h"

#include <inttypes.h>
#include <stdlib.h>

#include "apps/common/cli.h"
#include "apps/common/progress.h"

#define PAGE_SIZE (512U << 10)

enum scar_status rows_walk(struct scar_client *client, const char *table, row_visitor *visit,
                           void *context)
{
    uint64_t cursor = 0;

    do {
        enum scar_status status = scar_scan(client, table, SCAR_SCAN_VALUES, cursor, PAGE_SIZE);
        const struct scar_result *page = scar_last_result(client);

        if (status != SCAR_OK)
            return status;
        for (size_t i = 0; i < scar_result_row_count(page); i++) {
            const struct row row = {table, scar_result_key(page, i), scar_result_value(page, i)};

            if (!visit(context, &row))
                return SCAR_ABORTED;
        }
        cursor = scar_result_cursor(page);
    } while (cursor != 0);
    return SCAR_OK;
}

int rows_find_table(const struct wire_map *map, const char *name)
{
    for (int i = 0; i < map->table_count; i++) {
        if (strcmp(map->tables[i].name, name) == 0)
            return i;
    }
    return -1;
}

int rows_report(const struct session *session, const char *deed, uint64_t count)
{
    progress_clear();
    if (session->json)
        cli_print_json(json_pack("{s:s, s:I}", "status", "ok", "rows", (json_int_t)count));
    else
        printf("%s %" PRIu64 " row%s\n", deed, count, count == 1 ? "" : "s");
    return EXIT_SUCCESS;
}
