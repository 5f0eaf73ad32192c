/* Apart from workloads.c, so that naming a generator does not link the procedures. */
#include "apps/workloads/counter.h"
#include "apps/workloads/rows.h"
#include "apps/workloads/tpcc.h"

const struct scar_module *const workload_modules[] = {&ycsb_module, &retwis_module, &tpcc_module,
                                                      &counter_module, NULL};
