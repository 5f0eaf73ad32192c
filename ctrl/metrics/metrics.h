/* A sample in Prometheus's text format, version 0.0.4. Any thread that may block. */
#pragma once

#include <stdio.h>

#include "ctrl/metrics/sampler.h"

void metrics_write(FILE *out, const struct sample *sample);
