/*
 * Live progress on standard error: one line redrawn on a terminal, and else a line a second. For
 * the main thread.
 */
#pragma once

#include <stdint.h>

void progress_silence(void);

/* These show how far a task has come, if enough time has passed. */
void progress_share(const char *task, double share);

/* `total` is 0 if unknown. A command that ends within the first period prints nothing. */
void progress_rows(const char *task, uint64_t rows, uint64_t total);

/* Prints a line that stays, in place of any task's. */
__attribute__((format(printf, 1, 2))) void progress_line(const char *format, ...);

/* Removes the task's line, before other output. */
void progress_clear(void);
