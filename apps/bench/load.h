/* Puts a workload's data into the cluster, unless it is there already. */
#pragma once

#include "apps/bench/session.h"
#include "apps/bench/settings.h"

#define MEMORY_IS_FULL "the cluster's memory is full: raise the nodes' `memory` setting"

bool load_workload(struct session *session, const struct settings *settings,
                   struct failure *failure);
