/* What must hold of a workload's data once its transactions have stopped. */
#pragma once

#include "apps/bench/run.h"

/*
 * Each returns an object with "passed" and "detail", or NULL with the cause if the data could not
 * be read. Nothing else may be running the workload.
 */
json_t *check_tpcc(struct session *session, const struct settings *settings,
                   struct failure *failure);
json_t *check_counter(const struct run *run, uint64_t value_before, struct failure *failure);

bool check_read_counter(struct session *session, uint64_t *value, struct failure *failure);
