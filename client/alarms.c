#include "client/alarms.h"

#include <stdlib.h>

#define FIRST_CAPACITY 16
#define QUEUED SIZE_MAX

void alarms_init(struct alarms *alarms)
{
    *alarms = (struct alarms){0};
    TAILQ_INIT(&alarms->queue);
}

void alarms_destroy(struct alarms *alarms)
{
    free(alarms->heap);
}

bool alarms_reserve(struct alarms *alarms)
{
    size_t capacity = alarms->heap_capacity > 0 ? 2 * alarms->heap_capacity : FIRST_CAPACITY;
    struct alarm **heap;

    if (alarms->count < alarms->heap_capacity)
        return true;
    heap = reallocarray(alarms->heap, capacity, sizeof(*heap));
    if (heap == NULL)
        return false;
    alarms->heap = heap;
    alarms->heap_capacity = capacity;
    return true;
}

static void place(struct alarms *alarms, size_t index, struct alarm *alarm)
{
    alarms->heap[index] = alarm;
    alarm->index = index;
}

/* Puts an alarm in the heap's hole at `index`, or as far above or below it as its time demands. */
static void settle(struct alarms *alarms, size_t index, struct alarm *alarm)
{
    struct alarm *const *heap = alarms->heap;

    while (index > 0 && heap[(index - 1) / 2]->due_ns > alarm->due_ns) {
        place(alarms, index, heap[(index - 1) / 2]);
        index = (index - 1) / 2;
    }
    for (size_t child = 2 * index + 1; child < alarms->heap_count; child = 2 * index + 1) {
        if (child + 1 < alarms->heap_count && heap[child + 1]->due_ns < heap[child]->due_ns)
            child++;
        if (heap[child]->due_ns >= alarm->due_ns)
            break;
        place(alarms, index, heap[child]);
        index = child;
    }
    place(alarms, index, alarm);
}

void alarms_add(struct alarms *alarms, struct alarm *alarm, uint64_t due_ns)
{
    const struct alarm *last = TAILQ_LAST(&alarms->queue, alarm_queue);

    alarms->count++;
    alarm->due_ns = due_ns;
    if (last == NULL || last->due_ns <= due_ns) {
        alarm->index = QUEUED;
        TAILQ_INSERT_TAIL(&alarms->queue, alarm, entry);
    } else {
        settle(alarms, alarms->heap_count++, alarm);
    }
}

void alarms_remove(struct alarms *alarms, struct alarm *alarm)
{
    alarms->count--;
    if (alarm->index == QUEUED)
        TAILQ_REMOVE(&alarms->queue, alarm, entry);
    else if (alarm->index != --alarms->heap_count)
        settle(alarms, alarm->index, alarms->heap[alarms->heap_count]);
}

void alarms_move(struct alarms *alarms, struct alarm *alarm, uint64_t due_ns)
{
    alarms_remove(alarms, alarm);
    alarms_add(alarms, alarm, due_ns);
}

struct alarm *alarms_first(const struct alarms *alarms)
{
    struct alarm *queued = TAILQ_FIRST(&alarms->queue);

    if (alarms->heap_count > 0 && (queued == NULL || alarms->heap[0]->due_ns < queued->due_ns))
        return alarms->heap[0];
    return queued;
}
