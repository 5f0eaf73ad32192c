/*
 * libraft takes multiples of 8 bytes, so entries and snapshots go in a padded envelope: u32
 * version, u32 size, and the content. libraft checks the entries that it reads, but not every
 * snapshot, so a snapshot's envelope may end with the content's XXH3 as a u64.
 */
#pragma once

#include <raft.h>
#include <stdint.h>

#include "base/failure.h"

enum envelope_kind {
    ENVELOPE_ENTRY,
    ENVELOPE_SNAPSHOT,
};

/* Allocates it with raft_malloc(), or returns false. */
bool envelope_seal(struct raft_buffer *envelope, enum envelope_kind kind, const uint8_t *content,
                   size_t size);

/* Returns the content, or NULL and what the operator is to do about that directory. */
const uint8_t *envelope_open(const struct raft_buffer *envelope, enum envelope_kind kind,
                             size_t *size, const char *directory, struct failure *failure);
