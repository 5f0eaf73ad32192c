/* Live progress on standard error: one line redrawn on a terminal, and else a line a second. */
#pragma once

#include <stdbool.h>

void progress_silence(void);

/* Shows how far a task has come, if enough time has passed. */
void progress_update(const char *task, double share);

/* Prints a line that stays, in place of any task's. */
__attribute__((format(printf, 1, 2))) void progress_line(const char *format, ...);

/* Removes the task's line, before other output. */
void progress_clear(void);
