#include "apps/resp/unit.h"

#include <stdlib.h>

#include "apps/common/cli.h"

struct unit *unit_create(bool resp3)
{
    struct unit *unit = cli_allocate(sizeof(*unit));

    unit->reply.resp3 = resp3;
    unit->answered = true;
    return unit;
}

void watches_free(struct watch *watches)
{
    while (watches != NULL) {
        struct watch *next = watches->next;

        free(watches);
        watches = next;
    }
}

void unit_destroy(struct unit *unit)
{
    for (size_t i = 0; i < unit->step_count; i++)
        free(unit->steps[i].arguments);
    free(unit->steps);
    watches_free(unit->watches);
    buffer_free(&unit->reply.bytes);
    free(unit);
}

static void count_key(void *context, struct word key, bool read)
{
    struct demand *demand = context;

    (void)key;
    (void)read;
    demand->keys++;
}

void unit_assign(struct unit *unit, const struct step *steps, size_t count, struct watch *watches)
{
    unit->answered = false;
    unit->watches = watches;
    unit->step_count = count;
    unit->steps = cli_allocate(count * sizeof(*steps));
    for (size_t i = 0; i < count; i++) {
        unit->steps[i] = steps[i];
        unit->flags |= steps[i].command->flags;
        unit->demand.bytes += steps[i].arguments->footprint_bytes;
    }
    unit_visit_keys(unit, count_key, &unit->demand);
}

static struct word key_of(const struct watch *watch)
{
    return (struct word){watch->key, watch->key_size};
}

void unit_visit_keys(const struct unit *unit, key_visitor *visit, void *context)
{
    for (size_t i = 0; i < unit->step_count; i++) {
        const struct command *command = unit->steps[i].command;
        const struct arguments *arguments = unit->steps[i].arguments;
        size_t end = command_keys_end(command, arguments);

        for (size_t at = command->first_key; at < end; at += command->key_step)
            visit(context, arguments->words[at], command_reads(command, arguments));
    }
    for (const struct watch *watch = unit->watches; watch != NULL; watch = watch->next)
        visit(context, key_of(watch), true);
}

/*
 * Every write gives a row a new version, but an absent key has none. There the cluster knows only
 * the last epoch in which it deleted that key or one stored near it, so the answer errs to yes.
 */
static bool has_changed(const struct watch *watch, const struct entry *entry)
{
    if (entry->written || entry->stamp.version != watch->stamp.version)
        return true;
    return entry->stamp.version == 0 && entry->stamp.changed_epoch > watch->stamp.read_epoch;
}

void unit_run(struct unit *unit, struct session *session, struct workspace *workspace)
{
    unit->reply.bytes.size = 0;
    for (const struct watch *watch = unit->watches; watch != NULL; watch = watch->next) {
        if (has_changed(watch, workspace_entry(workspace, key_of(watch)))) {
            reply_null_array(&unit->reply);
            return;
        }
    }
    if (unit->is_exec)
        reply_array(&unit->reply, unit->step_count);
    for (size_t i = 0; i < unit->step_count && unit->reply.bytes.size <= REPLY_BYTES_MAX; i++) {
        const struct arguments *arguments = unit->steps[i].arguments;
        struct call call = {session, workspace, arguments->words, arguments->count, &unit->reply};

        unit->steps[i].command->run(&call);
    }
}
