/*
 * The keys of one attempt at a batch, as its commands see and change them. Every key is named
 * first, then fetched if need be, and only then used. For the loop's thread.
 */
#pragma once

#include "apps/resp/buffer.h"
#include "apps/resp/parser.h"
#include "client/admin.h"

struct entry {
    struct word key;
    struct scar_value value;  /* in a command, in the transaction, or in `own` */
    struct buffer own;        /* for a value that was computed */
    struct admin_stamp stamp; /* as fetched */
    bool wanted;              /* some command depends on the stored value */
    bool written;
};

struct workspace {
    struct entry *entries; /* in the order in which they were named */
    size_t count;
    uint32_t *slots; /* a hash table of positions in `entries`, plus one */
    size_t slot_count;
};

/* Seeded at random, so that no client can choose keys that collide. */
uint64_t key_hash(struct word key);

void workspace_init(struct workspace *workspace, size_t keys_max);
void workspace_destroy(struct workspace *workspace);

/* Finds the key's entry, or adds it. The key's bytes must outlast the workspace. */
struct entry *workspace_entry(struct workspace *workspace, struct word key);

/* The bytes must outlast the workspace. NULL deletes. */
void entry_set(struct entry *entry, const void *data, size_t size);

/* Copies the bytes. An absent value counts as empty. */
void entry_append(struct entry *entry, const void *data, size_t size);
