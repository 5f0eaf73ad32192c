/*
 * A few one-lcore nodes and one client on a perfect network, with the test in the place of the
 * control threads. Time stands still unless the test moves it, and any link can be held, so a
 * test decides exactly what each node has heard.
 *
 * Keys begin with a digit, which is their partition and so the node that is its first primary.
 */
#pragma once

#include <setjmp.h>
#include <stdarg.h>

#include "ctrl/lcore/worker.h"
#include "ctrl/membership/planner.h"

#include <cmocka.h>

#define RIG_NODES_MAX 3
#define RIG_CLIENT RIG_NODES_MAX
#define RIG_TEXT_MAX 256

struct rig_reply {
    bool arrived;
    struct wire_reply header;
    char text[RIG_TEXT_MAX];
};

/* The defaults for a cluster of this shape, for the test to change before rig_start(). */
struct node_config *rig_config(unsigned nodes, unsigned replicas);
void rig_start(void);
int rig_teardown(void **state);

struct worker *rig_worker(unsigned node);
const struct txn_counters *rig_counters(unsigned node);

/* Polls and delivers until nothing more happens. */
void rig_run(void);
void rig_pass_ms(unsigned milliseconds);

/* Lets the open epoch close and commit. */
void rig_commit(void);

void rig_hold(unsigned from, unsigned to, bool held);
void rig_set_lease(bool valid);

/* Fences all nodes, and installs the view that these survivors' reports call for. */
void rig_change_view(uint64_t survivors, uint64_t newcomers);

/* Puts a committed row on every replica. */
void rig_seed(const char *key, const char *value, uint64_t wts, uint64_t rts);
struct row *rig_row(unsigned node, const char *key);
void rig_expect_row(unsigned node, const char *key, const char *value, uint64_t wts, uint64_t rts);
void rig_expect_clean(void);

/*
 * Sends a script to a node, and runs. A script is words: "rKEY" reads, "/" ends a step, "wKEY=V"
 * writes, "dKEY" deletes, "+KEY" appends "+" to a value read before, and "!" aborts. The reply
 * lists the values of the rows read, "-" for none. `flags` are those of a wire_request.
 */
const struct rig_reply *rig_call(unsigned node, const char *script, unsigned flags);

/* Another attempt of the latest call. */
const struct rig_reply *rig_repeat(unsigned node);

const struct rig_reply *rig_get(unsigned node, const char *key);

/* An interactive commit that read `key` at `version`, and writes `written`. */
const struct rig_reply *rig_commit_checked(unsigned node, const char *key, uint64_t version,
                                           const char *written);

const struct rig_reply *rig_send(unsigned node, struct wire_request request, const void *body,
                                 size_t size);

void rig_expect_reply(const struct rig_reply *reply, enum wire_status status, const char *text);
