#include "client/slots.h"

uint16_t slots_take(struct slots *slots, unsigned home)
{
    uint16_t slot;

    if (slots->top[home] == 0 && slots->created < SLOTS_MAX)
        return (uint16_t)slots->created++;
    /* Only once every number has been used does a slot change its home. */
    while (slots->top[home] == 0)
        home = (home + 1) % WIRE_PARTITIONS_MAX;
    slot = slots->top[home] - 1;
    slots->top[home] = slots->below[slot];
    return slot;
}

void slots_give_back(struct slots *slots, unsigned home, uint16_t slot)
{
    slots->below[slot] = slots->top[home];
    slots->top[home] = slot + 1;
}
