/*
 * The simulator's module, written against the public procedure API.
 *
 * "plan" and "read_plan", which is declared read-only, take a struct plan. For each step they reply
 * with a u8 key, a u32 size and the list that was read: see plan.h.
 * "ballast" takes a struct ballast.
 * "transfer" moves money between accounts, and is what the generator "transfers" calls.
 * "rewrite" reads the accounts one after another, and writes them all back.
 * "total" replies with the sum of all accounts, a u64 that should be 0.
 */
#pragma once

#include "txn/catalog.h"

#define PROCEDURE_DAMAGED_VALUE UINT32_MAX /* in place of a list's size */

/* Writes a range of rows, or deletes them if `size` is 0. */
struct ballast {
    uint32_t first;
    uint32_t count;
    uint32_t size;
};

enum catalog_kind {
    CATALOG_USUAL,
    CATALOG_RENUMBERED,
    CATALOG_WITHOUT_BALLAST,
    CATALOG_KINDS
};

const struct catalog *procedures_catalog(enum catalog_kind kind);
