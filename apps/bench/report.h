/* A run's results. The text is made from the JSON, so the two cannot disagree. */
#pragma once

#include "apps/bench/run.h"

json_t *report_json(const struct run *run);

/* These print on standard output. */
void report_print(json_t *report, bool with_histograms);
void report_print_settings(json_t *settings);
void report_print_check(const json_t *check);
void report_print_latency(const char *title, const json_t *histogram);
void report_print_histogram(const char *title, const json_t *histogram);
