/* The generator that runs on one lcore, if any: a source of transactions beside the clients. */
#pragma once

#include "txn/txn.h"

struct load {
    const struct catalog_generator *generator; /* NULL unless it is running */
    void *state;
    unsigned inflight;
    bool snapshot_isolation;
    uint64_t started_ns;
    uint64_t ends_ns;
    uint32_t rate_per_s;
    uint64_t issued;
};

/* Starts or stops the generator. Returns NULL, or what is wrong. */
const char *load_control(struct engine *engine, const struct wire_load *order,
                         bool snapshot_isolation);

/* When the next transaction may start; RPC_NEVER while too many are executing. */
uint64_t load_due_ns(const struct engine *engine);

/* Starts one transaction if one is due and there is room. */
bool load_next(struct engine *engine);

/* Stops a generator whose time is up. */
void load_expire(struct engine *engine);

/* The generator, or a transaction of its making, has yet to end. */
bool load_running(const struct engine *engine);
