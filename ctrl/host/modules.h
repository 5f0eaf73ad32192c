/* Building a node's catalog from its configuration, before any thread starts. */
#pragma once

#include "ctrl/config/config.h"

/*
 * Adds the built-in modules (a list that ends in NULL) unless `workloads` is off, the configured
 * tables, and the shared objects that `procedures` names. Those stay loaded until the process ends.
 */
bool modules_load(struct catalog *catalog, const struct config *config,
                  const struct scar_module *const *built_in, struct failure *failure);
