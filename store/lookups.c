#include "store/lookups.h"

/* Enough for a row with a value of about 100 bytes. The hardware follows on with longer ones. */
#define ROW_LINES 3

void lookups_run(struct lookups *lookups, const struct store *store)
{
    const char *rows[LOOKUPS_MAX];
    unsigned count = lookups->count;
    unsigned found = 0;

    for (unsigned i = 0; i < count; i++)
        __builtin_prefetch(lookups->buckets[i]);
    for (unsigned i = 0; i < count; i++) {
        unsigned slots = bucket_match(lookups->buckets[i], lookups->tags[i]);
        struct row *row = NULL;

        if (slots != 0) {
            row = heap_address(&store->heap, lookups->buckets[i]->rows[__builtin_ctz(slots)]);
            rows[found++] = (const char *)row;
        }
        *lookups->hints[i] = row;
    }
    for (size_t line = 0; line < ROW_LINES; line++)
        for (unsigned i = 0; i < found; i++)
            __builtin_prefetch(rows[i] + line * CACHE_LINE);
    lookups->count = 0;
}
