/*
 * The slots of a client's identities. Belongs to that client's thread.
 *
 * The cluster keeps a record for each pair of slot and home that it has seen. So a slot stays with
 * its home, and the one given back last is taken first.
 */
#pragma once

#include "client/wire/wire.h"

#define SLOTS_MAX UINT16_MAX

/* Starts zeroed. Each home has a stack of free slots; a link holds a slot plus one, or 0. */
struct slots {
    unsigned created;
    unsigned in_use;
    uint16_t top[WIRE_PARTITIONS_MAX];
    uint16_t below[SLOTS_MAX];
};

/* Fewer than SLOTS_MAX may be in use. */
uint16_t slots_take(struct slots *slots, unsigned home);
void slots_give_back(struct slots *slots, unsigned home, uint16_t slot);
