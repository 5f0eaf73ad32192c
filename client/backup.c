/*
 * One attempt at a backup with WIRE_BACKUP: pins an epoch, and takes the pages of all lcores at
 * once. Each lcore has one request outstanding, since it serves its pages strictly in turn.
 */
#include <stdlib.h>

#include "client/admin.h"
#include "client/core.h"

#define BACKUP_BODY_SIZE 12

struct source {
    struct backup *backup;
    unsigned node;
    unsigned lcore;
    uint32_t page;
};

/* Outlives its callback while requests are outstanding, so that a dead node delays nobody. */
struct backup {
    struct scar_client *client;
    admin_page_sink *sink;
    scar_callback *done; /* NULL once it has run */
    void *context;
    uint64_t epoch;
    unsigned outstanding;
    struct source *sources;
};

static void on_page(void *context, const struct scar_result *result);

static void conclude(void *context, const struct scar_result *result)
{
    struct backup *backup = context;
    scar_callback *done = backup->done;

    backup->done = NULL;
    if (done != NULL)
        done(backup->context, result);
}

static void release_if_idle(struct backup *backup)
{
    const struct scar_result success = {.epoch = backup->epoch, .message = ""};

    if (backup->outstanding > 0)
        return;
    conclude(backup, &success);
    free(backup->sources);
    free(backup);
}

static void ask_for_page(struct source *source)
{
    struct backup *backup = source->backup;
    uint8_t body[BACKUP_BODY_SIZE];
    const struct admin_request request = {
        .kind = WIRE_BACKUP,
        .node = source->node,
        .lcore = source->lcore,
        .body = body,
        .body_size = sizeof(body),
    };

    if (backup->done == NULL)
        return;
    put_u32(put_u64(body, backup->epoch), source->page++);
    if (admin_send_async(backup->client, &request, on_page, source) == SCAR_OK)
        backup->outstanding++;
    else
        result_fail(conclude, backup, backup->client->error_status, backup->client->error);
}

static void take_page(struct source *source, struct reader body)
{
    struct backup *backup = source->backup;
    bool last = get_u8(&body) != 0;

    if (body.failed)
        result_fail(conclude, backup, SCAR_UNAVAILABLE, "the node's reply does not parse");
    else if (!backup->sink(backup->context, body))
        result_fail(conclude, backup, SCAR_ABORTED, "a page was refused");
    else if (!last)
        ask_for_page(source);
}

static void on_page(void *context, const struct scar_result *result)
{
    struct source *source = context;
    struct backup *backup = source->backup;

    backup->outstanding--;
    if (result->status != SCAR_OK)
        conclude(backup, result);
    else if (backup->done != NULL)
        take_page(source, result_body(result));
    release_if_idle(backup);
}

static void ask_all(struct backup *backup, const struct wire_map *map)
{
    unsigned count = map->node_count * map->lcores;

    backup->sources = calloc(count, sizeof(*backup->sources));
    if (backup->sources == NULL) {
        result_fail(conclude, backup, SCAR_NO_MEMORY, "out of memory");
        return;
    }
    for (unsigned i = 0; i < count; i++) {
        struct source *source = &backup->sources[i];

        *source = (struct source){backup, .node = i / map->lcores, .lcore = i % map->lcores};
        if (map->members >> source->node & 1)
            ask_for_page(source);
    }
}

static void on_pinned(void *context, const struct scar_result *result)
{
    struct backup *backup = context;
    const struct wire_map *map = &backup->client->routing.map;

    backup->epoch = result->epoch;
    /* The map of another view might lack a member, and the backup would then lack its rows. */
    if (result->status != SCAR_OK)
        conclude(backup, result);
    else if (result->view != map->view)
        result_fail(conclude, backup, SCAR_CONFLICT, "the view changed");
    else
        ask_all(backup, map);
    release_if_idle(backup);
}

enum scar_status admin_backup_async(struct scar_client *client, admin_page_sink *sink,
                                    scar_callback *done, void *context)
{
    struct backup *backup = calloc(1, sizeof(*backup));
    struct request *request;

    if (backup == NULL)
        return client_out_of_memory(client);
    *backup = (struct backup){.client = client, .sink = sink, .done = done, .context = context};
    request = request_create(client, WIRE_BACKUP, BACKUP_BODY_SIZE, on_pinned, backup);
    if (request == NULL) {
        free(backup);
        return client->error_status;
    }
    memset(request->body, 0, BACKUP_BODY_SIZE);
    request_submit(client, request);
    return SCAR_OK;
}
