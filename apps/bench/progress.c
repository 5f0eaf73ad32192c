#include "apps/bench/progress.h"

#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <unistd.h>

#include "base/units.h"
#include "dataplane/dataplane.h"

#define TERMINAL_PERIOD_NS (100 * NS_PER_MS)
#define FILE_PERIOD_NS NS_PER_S

static bool silent;
static bool drawn;
static uint64_t shown_ns;

void progress_silence(void)
{
    silent = true;
}

void progress_update(const char *task, double share)
{
    bool is_terminal = isatty(STDERR_FILENO);
    uint64_t now_ns = dataplane_now_ns();

    if (silent || now_ns - shown_ns < (is_terminal ? TERMINAL_PERIOD_NS : FILE_PERIOD_NS))
        return;
    progress_clear();
    fprintf(stderr, "%s: %.0f%%%s", task, share < 1 ? share * 100 : 100, is_terminal ? "" : "\n");
    drawn = is_terminal;
    shown_ns = now_ns;
}

void progress_line(const char *format, ...)
{
    va_list arguments;

    if (silent)
        return;
    progress_clear();
    va_start(arguments, format);
    vfprintf(stderr, format, arguments);
    va_end(arguments);
    fputc('\n', stderr);
}

void progress_clear(void)
{
    if (drawn)
        fputs("\r\033[K", stderr);
    drawn = false;
}
