#include "apps/resp/workspace.h"

#include <bsd/stdlib.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "apps/common/cli.h"

uint64_t key_hash(struct word key)
{
    static uint64_t seed;

    if (seed == 0)
        arc4random_buf(&seed, sizeof(seed));
    return XXH3_64bits_withSeed(key.data, key.size, seed);
}

void workspace_init(struct workspace *workspace, size_t keys_max)
{
    workspace->count = 0;
    workspace->entries = cli_allocate(keys_max * sizeof(*workspace->entries));
    workspace->slot_count = 2 * keys_max + 1;
    workspace->slots = cli_allocate(workspace->slot_count * sizeof(*workspace->slots));
}

void workspace_destroy(struct workspace *workspace)
{
    for (size_t i = 0; i < workspace->count; i++)
        buffer_free(&workspace->entries[i].own);
    free(workspace->entries);
    free(workspace->slots);
}

struct entry *workspace_entry(struct workspace *workspace, struct word key)
{
    size_t slot = key_hash(key) % workspace->slot_count;
    struct entry *entry;

    for (; workspace->slots[slot] != 0; slot = (slot + 1) % workspace->slot_count) {
        entry = &workspace->entries[workspace->slots[slot] - 1];
        if (entry->key.size == key.size && memcmp(entry->key.data, key.data, key.size) == 0)
            return entry;
    }
    entry = &workspace->entries[workspace->count++];
    entry->key = key;
    workspace->slots[slot] = workspace->count;
    return entry;
}

void entry_set(struct entry *entry, const void *data, size_t size)
{
    entry->value = (struct scar_value){data, size};
    entry->written = true;
}

void entry_append(struct entry *entry, const void *data, size_t size)
{
    if (entry->value.data != entry->own.data) {
        entry->own.size = 0;
        buffer_append(&entry->own, entry->value.data, entry->value.size);
    }
    buffer_append(&entry->own, data, size);
    entry_set(entry, entry->own.data, entry->own.size);
}
