/*
 * Virtual time, chance, and the verdict of one run. The whole simulator has one thread.
 *
 * Everything that happens is a timer firing, and every choice comes from the seed, so a run is a
 * function of its seed and of nothing else.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "base/random.h"
#include "base/units.h"
#include "tests/history/array.h"

#define NEVER UINT64_MAX
#define BIT(n) (1ULL << (n))

#define WORLD_CAUSE_MAX 4096

struct timer {
    void (*fire)(void *context);
    void *context;
    uint64_t at_ns;
    size_t position; /* in the heap, from 1; 0 if not set */
};

struct alarm {
    uint64_t at_ns;
    uint64_t order; /* timers of one instant fire in the order in which they were set */
    struct timer *timer;
};

struct world {
    uint64_t now_ns;
    struct random random;
    uint64_t hash; /* of every event and packet so far */
    uint64_t events;
    uint64_t timers_set;
    ARRAY(struct alarm) heap;
    bool tracing;
    bool failed;
    char cause[WORLD_CAUSE_MAX];
};

void timer_init(struct timer *timer, void (*fire)(void *context), void *context);
/* Moves the timer if it was set. NEVER cancels it, and the past means now. */
void timer_set(struct world *world, struct timer *timer, uint64_t at_ns);
/* The same, unless it is already set for sooner. */
void timer_hasten(struct world *world, struct timer *timer, uint64_t at_ns);

/* Fires the next timer. False, with the time at `limit_ns`, if there is none by then. */
bool world_step(struct world *world, uint64_t limit_ns);

void world_absorb(struct world *world, uint64_t value);

/* Keeps the first cause, and ends the run after the present event. */
void world_fail(struct world *world, const char *format, ...) __attribute__((format(printf, 2, 3)));
void world_trace(const struct world *world, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

uint64_t draw_u64(struct world *world);
uint64_t draw_below(struct world *world, uint64_t bound);
uint64_t draw_between(struct world *world, uint64_t low, uint64_t high); /* inclusive */
/* As likely in each power of two between the bounds, which are positive. */
uint64_t draw_scale(struct world *world, uint64_t low, uint64_t high);
bool draw_percent(struct world *world, unsigned percent);
bool draw_permille(struct world *world, unsigned permille);
/* A bit of a mask that is not 0. */
unsigned draw_member(struct world *world, uint64_t mask);
/* An index, as likely as its weight. The weights are not all 0. */
unsigned draw_weighted(struct world *world, const unsigned *weights, unsigned count);
