/* MULTI, EXEC and WATCH. A watch is only a key and its version: the cluster holds nothing. */
#include <stdlib.h>

#include "apps/common/cli.h"
#include "apps/resp/session.h"

#define QUEUED_BYTES_MAX (16U << 20)
#define WATCHES_MAX WIRE_ROWS_MAX

static struct step *queued_steps(const struct multi *multi, size_t *count)
{
    *count = multi->steps.size / sizeof(struct step);
    return (void *)multi->steps.data;
}

void multi_reset(struct multi *multi)
{
    size_t count;
    struct step *steps = queued_steps(multi, &count);

    for (size_t i = 0; i < count; i++)
        free(steps[i].arguments);
    buffer_free(&multi->steps);
    watches_free(multi->watches);
    *multi = (struct multi){0};
}

bool multi_queue(struct multi *multi, struct step step, struct buffer *refusal)
{
    if (step.command->flags & COMMAND_NO_MULTI) {
        buffer_print(refusal, "Command not allowed inside a transaction");
        return false;
    }
    if (multi->bytes + step.arguments->footprint_bytes > QUEUED_BYTES_MAX) {
        buffer_print(refusal, "the queued commands are over the limit of 16 MiB");
        return false;
    }
    multi->bytes += step.arguments->footprint_bytes;
    buffer_append(&multi->steps, &step, sizeof(step));
    return true;
}

void run_multi(const struct call *call)
{
    if (call->session->multi.open)
        reply_error(call->reply, "ERR MULTI calls can not be nested");
    else
        reply_status(call->reply, "OK");
    call->session->multi.open = true;
}

void run_discard(const struct call *call)
{
    if (!call->session->multi.open) {
        reply_error(call->reply, "ERR DISCARD without MULTI");
        return;
    }
    multi_reset(&call->session->multi);
    reply_status(call->reply, "OK");
}

static void hand_over(struct multi *multi, struct unit *unit)
{
    size_t count;
    const struct step *steps = queued_steps(multi, &count);

    unit->is_exec = true;
    unit_assign(unit, steps, count, multi->watches);
    multi->steps.size = 0;
    multi->watches = NULL;
}

void run_exec(const struct call *call)
{
    struct multi *multi = &call->session->multi;

    if (!multi->open) {
        reply_error(call->reply, "ERR EXEC without MULTI");
        return;
    }
    if (multi->refused)
        reply_error(call->reply, "EXECABORT Transaction discarded because of previous errors.");
    else if (multi->watch_failed)
        reply_null_array(call->reply);
    else
        hand_over(multi, call->session->newest);
    multi_reset(multi);
}

static bool is_watched(const struct multi *multi, struct word key)
{
    for (const struct watch *watch = multi->watches; watch != NULL; watch = watch->next) {
        if (watch->key_size == key.size && memcmp(watch->key, key.data, key.size) == 0)
            return true;
    }
    return false;
}

static void add_watch(struct multi *multi, const struct entry *entry)
{
    struct watch *watch = cli_allocate(sizeof(*watch) + entry->key.size);

    watch->next = multi->watches;
    watch->stamp = entry->stamp;
    watch->key_size = entry->key.size;
    memcpy(watch->key, entry->key.data, entry->key.size);
    multi->watches = watch;
    multi->watch_count++;
}

/* The session takes no later command until this one is answered. */
void run_watch(const struct call *call)
{
    struct multi *multi = &call->session->multi;

    if (multi->open) {
        reply_error(call->reply, "ERR WATCH inside MULTI is not allowed");
        return;
    }
    for (size_t i = 1; i < call->count; i++) {
        if (is_watched(multi, call->words[i]))
            continue;
        if (multi->watch_count == WATCHES_MAX) {
            multi->watch_failed = true;
            reply_error(call->reply, "ERR the limit is %u watched keys", WATCHES_MAX);
            return;
        }
        add_watch(multi, workspace_entry(call->workspace, call->words[i]));
    }
    reply_status(call->reply, "OK");
}

void run_unwatch(const struct call *call)
{
    /* Queued, it runs in a batch, when EXEC has already taken the watches. */
    if (call->workspace == NULL)
        multi_reset(&call->session->multi);
    reply_status(call->reply, "OK");
}
