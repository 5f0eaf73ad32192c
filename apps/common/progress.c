#include "apps/common/progress.h"

#include <inttypes.h>
#include <stdarg.h>
#include <unistd.h>

#include "apps/common/cli.h"

#define TERMINAL_PERIOD_MS 100
#define FILE_PERIOD_MS 1000

static bool silent;
static bool drawn;
static uint64_t due_ms;

void progress_silence(void)
{
    silent = true;
}

/* Starts the next period, if this one is over. */
static bool take_turn(void)
{
    uint64_t now_ms = cli_now_ms();

    if (silent || now_ms < due_ms)
        return false;
    due_ms = now_ms + (isatty(STDERR_FILENO) ? TERMINAL_PERIOD_MS : FILE_PERIOD_MS);
    return true;
}

static void draw(const char *task, const char *amount)
{
    progress_clear();
    drawn = isatty(STDERR_FILENO);
    fprintf(stderr, "%s: %s%s", task, amount, drawn ? "" : "\n");
}

void progress_share(const char *task, double share)
{
    char amount[16];

    if (!take_turn())
        return;
    snprintf(amount, sizeof(amount), "%.0f%%", share < 1 ? share * 100 : 100);
    draw(task, amount);
}

void progress_rows(const char *task, uint64_t rows, uint64_t total)
{
    bool is_first = due_ms == 0;
    char amount[64];

    if (!take_turn() || is_first)
        return;
    if (total > 0)
        snprintf(amount, sizeof(amount), "%" PRIu64 " of %" PRIu64 " rows", rows, total);
    else
        snprintf(amount, sizeof(amount), "%" PRIu64 " rows", rows);
    draw(task, amount);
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
