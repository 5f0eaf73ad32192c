/*
 * Writes a file's rows to a cluster, for restore and import. For the main thread.
 *
 * The caller goes through its file twice: loader_check() changes nothing, and loader_put() then
 * writes in pipelined batches. Rows with the same key are written in their order. A failure sticks,
 * and loader_finish() reports it.
 */
#pragma once

#include "apps/scarctl/backup/rows.h"

struct loader;

struct loader *loader_create(struct session *session);

/* Refuses a row that the cluster would. */
bool loader_check(struct loader *loader, const struct row *row);
bool loader_put(struct loader *loader, const struct row *row);

/* Records a failure, unless there has been one. Returns false. */
__attribute__((format(printf, 3, 4))) bool
loader_fail(struct loader *loader, enum scar_status status, const char *format, ...);

/* Puts a place, such as a line of the file, before the failure's cause. */
__attribute__((format(printf, 2, 3))) void loader_locate_failure(struct loader *loader,
                                                                 const char *format, ...);

/*
 * Writes the rest, reports how it went, frees the loader and returns an exit status. `deed` is such
 * as "restored"; `remedy` says how to finish what has been left half done.
 */
int loader_finish(struct loader *loader, const char *deed, const char *remedy);
