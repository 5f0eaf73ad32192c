#include "client/slots.h"

#include "base/invariant.h"

/* A slot that is in use links to itself, as no free one can. */
static bool is_in_use(const struct slots *slots, uint16_t slot)
{
    return slots->below[slot] == slot + 1;
}

static uint16_t pop(struct slots *slots, unsigned home)
{
    uint16_t slot;

    /* Only once every number has been used does a slot change its home. */
    while (slots->top[home] == 0)
        home = (home + 1) % WIRE_PARTITIONS_MAX;
    slot = slots->top[home] - 1;
    slots->top[home] = slots->below[slot];
    return slot;
}

uint16_t slots_take(struct slots *slots, unsigned home)
{
    assert(home < WIRE_PARTITIONS_MAX && slots->in_use < SLOTS_MAX);

    bool fresh = slots->top[home] == 0 && slots->created < SLOTS_MAX;
    uint16_t slot = fresh ? (uint16_t)slots->created++ : pop(slots, home);

    /* Two requests in one slot would overwrite each other's record (hazard 11). */
    assert(!is_in_use(slots, slot));
    slots->below[slot] = slot + 1;
    slots->in_use++;
    return slot;
}

void slots_give_back(struct slots *slots, unsigned home, uint16_t slot)
{
    assert(home < WIRE_PARTITIONS_MAX && slot < slots->created && is_in_use(slots, slot));
    slots->below[slot] = slots->top[home];
    slots->top[home] = slot + 1;
    slots->in_use--;
}
