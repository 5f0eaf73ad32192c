/* The /scar/ commands of DPDK telemetry. They run on DPDK's threads until the process ends. */
#pragma once

#include "ctrl/metrics/sampler.h"

/* Once in a process. */
bool telemetry_serve(sample_source *source);
