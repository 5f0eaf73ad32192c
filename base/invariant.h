/*
 * Three ways to state an invariant.
 *
 *   assert()          A fault of this program's. It ends the process, in every build: a node that
 *                     stops is better than one that diverges. No input may be able to falsify it.
 *   assert_costly()   The same, for a check that is too slow to ship. Only tests turn these on.
 *   plausible()       It holds unless another node, or one who poses as a node, breaks the
 *                     protocol. The caller refuses that input. Where tests have turned the costly
 *                     checks on every node is honest, so there it is an assertion.
 *
 * A build with SCAR_WITHOUT_ASSERTIONS has none of them. It is never shipped: it shows that the
 * simulator's own checks find a breakage, and what the assertions cost.
 */
#pragma once

#include <assert.h>
#include <stdbool.h>

#if defined(NDEBUG) != defined(SCAR_WITHOUT_ASSERTIONS)
#error "SCAR keeps its assertions in every build: do not define NDEBUG"
#endif

/* Set it before any thread starts. */
extern bool invariants_in_full;

#define assert_costly(condition) assert(!invariants_in_full || (condition))

#ifdef SCAR_WITHOUT_ASSERTIONS
#define plausible(condition) ((void)sizeof(!(condition)), true)
#else
#define plausible(condition) \
    (__builtin_expect(!!(condition), 1) || (invariant_doubt(#condition, __FILE__, __LINE__), false))
#endif

__attribute__((cold)) void invariant_doubt(const char *condition, const char *file, unsigned line);
