#include "base/log.h"

#define LIBBSD_NETBSD_VIS /* or the header warns about functions that we do not use */
#include <bsd/vis.h>
#include <stdarg.h>
#include <stdio.h>
#include <time.h>

#include "base/units.h"

#define LOG_LINE_MAX 1024

void log_line(const char *format, ...)
{
    char text[LOG_LINE_MAX];
    char escaped[LOG_LINE_MAX * 4];
    char seconds[32];
    struct timespec now;
    struct tm calendar;
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(text, sizeof(text), format, arguments);
    va_end(arguments);
    strvis(escaped, text, VIS_OCTAL | VIS_NL | VIS_TAB);
    clock_gettime(CLOCK_REALTIME, &now);
    strftime(seconds, sizeof(seconds), "%FT%T", gmtime_r(&now.tv_sec, &calendar));
    fprintf(stderr, "%s.%03ldZ %s\n", seconds, now.tv_nsec / (long)NS_PER_MS, escaped);
}
