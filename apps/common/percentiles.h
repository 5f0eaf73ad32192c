/* Histograms as programs report them: in microseconds, and as JSON. */
#pragma once

#include <jansson.h>

#include "base/histogram.h"

/* The least bound that this share of the values is within; 0 if there are none. */
double histogram_percentile_us(const struct histogram *histogram, double percent);

/* The count, the usual percentiles, and "buckets": pairs of an upper bound in us and a count. */
json_t *histogram_json(const struct histogram *histogram);
