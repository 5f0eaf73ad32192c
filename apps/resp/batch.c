#include "apps/resp/batch.h"

#include <bsd/string.h>
#include <stdlib.h>

#include "apps/common/cli.h"

#define MESSAGE_MAX 512

void job_visit_keys(const struct job *job, key_visitor *visit, void *context)
{
    const struct unit *unit = job->first;

    for (size_t i = 0; i < job->unit_count; i++, unit = STAILQ_NEXT(unit, entry))
        unit_visit_keys(unit, visit, context);
}

static void end(struct batch *batch, enum scar_status status, const char *message)
{
    char copy[MESSAGE_MAX]; /* the sessions' next requests may overwrite the client's error */

    strlcpy(copy, message, sizeof(copy));
    scar_tx_abort(batch->tx);
    workspace_destroy(&batch->workspace);
    batch->done(batch, status, copy);
}

static void end_if_refused(struct batch *batch, enum scar_status status)
{
    if (status != SCAR_OK)
        end(batch, status, scar_error(batch->client));
}

static void on_committed(void *context, const struct scar_result *result)
{
    end(context, scar_result_status(result), scar_result_message(result));
}

static enum scar_status write_entry(struct scar_tx *tx, const struct entry *entry)
{
    if (entry->value.data == NULL)
        return scar_tx_delete(tx, NULL, entry->key.data, entry->key.size);
    return scar_tx_put(tx, NULL, entry->key.data, entry->key.size, entry->value.data,
                       entry->value.size);
}

static void commit(struct batch *batch)
{
    struct scar_tx *tx = batch->tx;
    enum scar_status status = SCAR_OK;
    bool wrote = false;

    for (size_t i = 0; i < batch->workspace.count && status == SCAR_OK; i++) {
        const struct entry *entry = &batch->workspace.entries[i];

        if (entry->written)
            status = write_entry(tx, entry);
        wrote |= entry->written;
    }
    if (!wrote) {
        /* The one fetch was of one moment, and needs no validation. */
        end(batch, SCAR_OK, "");
        return;
    }
    if (status == SCAR_OK) {
        batch->tx = NULL;
        status = scar_tx_commit_async(tx, on_committed, batch);
    }
    end_if_refused(batch, status);
}

static void execute(struct batch *batch)
{
    size_t reply_bytes = 0;
    struct job *job;

    TAILQ_FOREACH (job, &batch->jobs, entry) {
        struct unit *unit = job->first;

        for (size_t i = 0; i < job->unit_count; i++, unit = STAILQ_NEXT(unit, entry)) {
            if (unit->answered)
                continue;
            unit_run(unit, job->session, &batch->workspace);
            reply_bytes += unit->reply.bytes.size;
            if (reply_bytes > REPLY_BYTES_MAX) {
                end(batch, SCAR_TOO_LARGE, "the reply is over the limit of 32 MiB");
                return;
            }
        }
    }
    commit(batch);
}

static void on_fetched(void *context, const struct scar_result *result)
{
    struct batch *batch = context;
    size_t index = 0;

    if (scar_result_status(result) != SCAR_OK) {
        end(batch, scar_result_status(result), scar_result_message(result));
        return;
    }
    for (size_t i = 0; i < batch->workspace.count; i++) {
        struct entry *entry = &batch->workspace.entries[i];

        if (!entry->wanted)
            continue;
        entry->value = scar_result_value(result, index);
        entry->stamp = admin_tx_stamp(batch->tx, result, index);
        index++;
    }
    execute(batch);
}

static void fetch(struct batch *batch)
{
    const struct workspace *workspace = &batch->workspace;
    struct scar_key *keys = cli_allocate(workspace->count * sizeof(*keys));
    size_t count = 0;

    for (size_t i = 0; i < workspace->count; i++) {
        const struct entry *entry = &workspace->entries[i];

        if (entry->wanted)
            keys[count++] = (struct scar_key){NULL, entry->key.data, entry->key.size};
    }
    if (count > 0)
        end_if_refused(batch, scar_tx_get_many_async(batch->tx, keys, count, on_fetched, batch));
    else
        execute(batch);
    free(keys);
}

static void on_begun(void *context, const struct scar_result *result)
{
    if (scar_result_status(result) == SCAR_OK)
        fetch(context);
    else
        end(context, scar_result_status(result), scar_result_message(result));
}

static void name_key(void *context, struct word key, bool read)
{
    workspace_entry(context, key)->wanted |= read;
}

void batch_start(struct batch *batch, struct scar_client *client)
{
    const struct job *job;

    batch->started = true;
    batch->client = client;
    workspace_init(&batch->workspace, batch->demand.keys);
    TAILQ_FOREACH (job, &batch->jobs, entry)
        job_visit_keys(job, name_key, &batch->workspace);
    end_if_refused(batch, scar_begin_async(client, SCAR_SERIALIZABLE, &batch->tx, on_begun, batch));
}
