#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>

#include "base/nodes.h"
#include "tests/sim/world.h"

static bool sooner(const struct alarm *a, const struct alarm *b)
{
    return a->at_ns != b->at_ns ? a->at_ns < b->at_ns : a->order < b->order;
}

static void put_alarm(struct world *world, size_t position, struct alarm alarm)
{
    world->heap.items[position - 1] = alarm;
    alarm.timer->position = position;
}

/* Fills a hole in the heap, moving it up or down to where the alarm belongs. */
static void settle(struct world *world, size_t hole, struct alarm alarm)
{
    const struct alarm *heap = world->heap.items;

    while (hole > 1 && sooner(&alarm, &heap[hole / 2 - 1])) {
        put_alarm(world, hole, heap[hole / 2 - 1]);
        hole /= 2;
    }
    for (size_t child = hole * 2; child <= world->heap.count; child = hole * 2) {
        if (child < world->heap.count && sooner(&heap[child], &heap[child - 1]))
            child++;
        if (!sooner(&heap[child - 1], &alarm))
            break;
        put_alarm(world, hole, heap[child - 1]);
        hole = child;
    }
    put_alarm(world, hole, alarm);
}

static void cancel(struct world *world, struct timer *timer)
{
    struct alarm last;

    if (timer->position == 0)
        return;
    last = world->heap.items[--world->heap.count];
    if (last.timer != timer)
        settle(world, timer->position, last);
    timer->position = 0;
}

void timer_init(struct timer *timer, void (*fire)(void *context), void *context)
{
    *timer = (struct timer){.fire = fire, .context = context};
}

void timer_set(struct world *world, struct timer *timer, uint64_t at_ns)
{
    if (at_ns == NEVER) {
        cancel(world, timer);
        return;
    }
    if (timer->position == 0) {
        ARRAY_PUSH(world->heap)->timer = timer;
        timer->position = world->heap.count;
    }
    timer->at_ns = at_ns > world->now_ns ? at_ns : world->now_ns;
    settle(world, timer->position, (struct alarm){timer->at_ns, world->timers_set++, timer});
}

void timer_hasten(struct world *world, struct timer *timer, uint64_t at_ns)
{
    if (timer->position == 0 || at_ns < timer->at_ns)
        timer_set(world, timer, at_ns);
}

bool world_step(struct world *world, uint64_t limit_ns)
{
    struct timer *timer;

    if (world->heap.count == 0 || world->heap.items[0].at_ns > limit_ns) {
        world->now_ns = limit_ns;
        return false;
    }
    timer = world->heap.items[0].timer;
    cancel(world, timer);
    world->now_ns = timer->at_ns;
    world->events++;
    world_absorb(world, world->now_ns);
    timer->fire(timer->context);
    return true;
}

void world_absorb(struct world *world, uint64_t value)
{
    world->hash = random_stream(world->hash, value).counter;
}

void world_fail(struct world *world, const char *format, ...)
{
    va_list arguments;

    if (world->failed)
        return;
    world->failed = true;
    va_start(arguments, format);
    vsnprintf(world->cause, sizeof(world->cause), format, arguments);
    va_end(arguments);
    world_trace(world, "the run has failed");
}

void world_trace(const struct world *world, const char *format, ...)
{
    va_list arguments;

    if (!world->tracing)
        return;
    printf("%11" PRIu64 " ", world->now_ns);
    va_start(arguments, format);
    vprintf(format, arguments);
    va_end(arguments);
    putchar('\n');
}

uint64_t draw_u64(struct world *world)
{
    return random_next(&world->random);
}

uint64_t draw_below(struct world *world, uint64_t bound)
{
    return scale_fraction(draw_u64(world), bound).whole;
}

uint64_t draw_between(struct world *world, uint64_t low, uint64_t high)
{
    return low + draw_below(world, high - low + 1);
}

uint64_t draw_scale(struct world *world, uint64_t low, uint64_t high)
{
    unsigned octaves = 1;
    uint64_t floor;

    while (low << octaves < high)
        octaves++;
    floor = low << draw_below(world, octaves);
    return draw_between(world, floor, floor * 2 < high ? floor * 2 : high);
}

bool draw_percent(struct world *world, unsigned percent)
{
    return draw_permille(world, percent * 10);
}

bool draw_permille(struct world *world, unsigned permille)
{
    return permille > 0 && draw_below(world, 1000) < permille;
}

unsigned draw_member(struct world *world, uint64_t mask)
{
    for (uint64_t skip = draw_below(world, count_nodes(mask)); skip > 0; skip--)
        mask &= mask - 1;
    return __builtin_ctzll(mask);
}

unsigned draw_weighted(struct world *world, const unsigned *weights, unsigned count)
{
    uint64_t total = 0;
    unsigned index = 0;

    for (unsigned i = 0; i < count; i++)
        total += weights[i];
    for (uint64_t left = draw_below(world, total); index + 1 < count && left >= weights[index];
         index++)
        left -= weights[index];
    return index;
}
