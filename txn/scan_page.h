/*
 * The built-in transaction behind paged iteration. A page is read from the last committed epoch,
 * and is as fresh as any read: it is answered under a lease, or else held until an epoch commits.
 */
#pragma once

#include "txn/txn.h"

enum scar_next scan_page_read(struct scar_proc *proc);

/* A row as a client's PUT would give it. */
struct wire_entry entry_of_row(const struct engine *engine, const struct row *row, bool with_value);
