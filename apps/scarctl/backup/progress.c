/*
 * How far a long command has come, on standard error: one line that is redrawn on a terminal, and
 * elsewhere a line a second. A command that ends sooner prints none.
 */
#include <inttypes.h>
#include <unistd.h>

#include "apps/scarctl/scarctl.h"

#define TERMINAL_PERIOD_MS 100
#define FILE_PERIOD_MS 1000

static uint64_t due_ms;
static bool drawn;

void progress_show(const char *task, uint64_t rows, uint64_t total)
{
    uint64_t time_ms = now_ms();
    bool is_first = due_ms == 0;
    bool on_terminal;

    if (time_ms < due_ms)
        return;
    on_terminal = isatty(STDERR_FILENO);
    due_ms = time_ms + (on_terminal ? TERMINAL_PERIOD_MS : FILE_PERIOD_MS);
    if (is_first)
        return;
    progress_clear();
    fprintf(stderr, "%s: %" PRIu64, task, rows);
    if (total > 0)
        fprintf(stderr, " of %" PRIu64, total);
    fputs(on_terminal ? " rows" : " rows\n", stderr);
    drawn = on_terminal;
}

void progress_clear(void)
{
    if (drawn)
        fputs("\r\033[K", stderr);
    drawn = false;
}
