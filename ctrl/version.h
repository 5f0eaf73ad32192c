/*
 * The private version: that of all that nodes say to each other, on both networks, and of the
 * entries that they put in Raft. A build speaks a range of versions, and two nodes can work
 * together if their ranges meet. The one that knows more then keeps to what both know.
 *
 * CONTRIBUTING.md says when to raise it. How it is told never changes.
 */
#pragma once

#include "base/codec.h"

#define PRIVATE_VERSION 2
#define PRIVATE_VERSION_OLDEST 2

#define RELEASE_NAME_MAX 16
#define VERSION_SIZE (4 + RELEASE_NAME_MAX)

struct version {
    uint16_t oldest;
    uint16_t newest;
    char release[RELEASE_NAME_MAX + 1]; /* for people; it needs no quoting anywhere */
};

extern const struct version version_of_this_build;

/* That release tells no version, so whoever tells none is taken for it. */
extern const struct version version_of_first_release;

static inline bool versions_meet(const struct version *a, const struct version *b)
{
    return a->oldest <= b->newest && b->oldest <= a->newest;
}

uint8_t *version_put(uint8_t *at, const struct version *version);

/* Fails the reader if the bytes are no version. */
struct version version_get(struct reader *reader);

/* Says why node `node`, counted from 1, and this one refuse each other. */
#define VERSION_REFUSAL_SIZE 200
const char *version_refusal(const struct version *own, const struct version *other, unsigned node,
                            char text[VERSION_REFUSAL_SIZE]);
