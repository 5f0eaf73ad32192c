/*
 * The deadlines and retry times of one client. Belongs to that client's thread.
 *
 * Most alarms are deadlines, which come in order and never ring. They wait in a queue, where adding
 * and removing one takes constant time. The others go in a heap.
 */
#pragma once

#include <bsd/sys/queue.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Stands inside whatever is waiting. */
struct alarm {
    uint64_t due_ns;
    size_t index; /* in the heap, or SIZE_MAX in the queue */
    TAILQ_ENTRY(alarm) entry;
};

struct alarms {
    size_t count;
    TAILQ_HEAD(alarm_queue, alarm) queue;
    struct alarm **heap;
    size_t heap_count;
    size_t heap_capacity; /* at least `count`, so that any alarm can move there */
};

void alarms_init(struct alarms *alarms);
void alarms_destroy(struct alarms *alarms);

/* Makes room for one alarms_add(); false if memory is out. */
bool alarms_reserve(struct alarms *alarms);
void alarms_add(struct alarms *alarms, struct alarm *alarm, uint64_t due_ns);
void alarms_move(struct alarms *alarms, struct alarm *alarm, uint64_t due_ns);
void alarms_remove(struct alarms *alarms, struct alarm *alarm);

/* The earliest, or NULL. */
struct alarm *alarms_first(const struct alarms *alarms);
