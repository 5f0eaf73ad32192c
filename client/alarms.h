/*
 * A heap of times, for the deadlines and retries of one client. Belongs to that client's thread.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Stands inside whatever is waiting. */
struct alarm {
    size_t index;
};

struct alarm_entry {
    uint64_t due_ns;
    struct alarm *alarm;
};

struct alarms {
    struct alarm_entry *entries; /* the earliest first */
    size_t count;
    size_t capacity;
};

/* Makes room for one alarms_add(); false if memory is out. */
bool alarms_reserve(struct alarms *alarms);
void alarms_add(struct alarms *alarms, struct alarm *alarm, uint64_t due_ns);
void alarms_move(struct alarms *alarms, struct alarm *alarm, uint64_t due_ns);
void alarms_remove(struct alarms *alarms, struct alarm *alarm);
void alarms_destroy(struct alarms *alarms);
