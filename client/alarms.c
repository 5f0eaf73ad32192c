#include "client/alarms.h"

#include <stdlib.h>

#define FIRST_CAPACITY 16

static void place(struct alarms *alarms, size_t index, struct alarm_entry entry)
{
    alarms->entries[index] = entry;
    entry.alarm->index = index;
}

/* Puts an entry in the hole at `index`, or as far above or below it as its time demands. */
static void settle(struct alarms *alarms, size_t index, struct alarm_entry entry)
{
    const struct alarm_entry *entries = alarms->entries;

    while (index > 0 && entries[(index - 1) / 2].due_ns > entry.due_ns) {
        place(alarms, index, entries[(index - 1) / 2]);
        index = (index - 1) / 2;
    }
    for (size_t child = 2 * index + 1; child < alarms->count; child = 2 * index + 1) {
        if (child + 1 < alarms->count && entries[child + 1].due_ns < entries[child].due_ns)
            child++;
        if (entries[child].due_ns >= entry.due_ns)
            break;
        place(alarms, index, entries[child]);
        index = child;
    }
    place(alarms, index, entry);
}

bool alarms_reserve(struct alarms *alarms)
{
    size_t capacity = alarms->capacity > 0 ? 2 * alarms->capacity : FIRST_CAPACITY;
    struct alarm_entry *entries;

    if (alarms->count < alarms->capacity)
        return true;
    entries = reallocarray(alarms->entries, capacity, sizeof(*entries));
    if (entries == NULL)
        return false;
    alarms->entries = entries;
    alarms->capacity = capacity;
    return true;
}

void alarms_add(struct alarms *alarms, struct alarm *alarm, uint64_t due_ns)
{
    alarm->index = alarms->count++;
    alarms_move(alarms, alarm, due_ns);
}

void alarms_move(struct alarms *alarms, struct alarm *alarm, uint64_t due_ns)
{
    settle(alarms, alarm->index, (struct alarm_entry){.due_ns = due_ns, .alarm = alarm});
}

void alarms_remove(struct alarms *alarms, struct alarm *alarm)
{
    struct alarm_entry last = alarms->entries[--alarms->count];

    if (last.alarm != alarm)
        settle(alarms, alarm->index, last);
}

void alarms_destroy(struct alarms *alarms)
{
    free(alarms->entries);
}
