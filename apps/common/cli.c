#include "apps/common/cli.h"

#include <errno.h>
#include <inttypes.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include "base/units.h"

#define DIGITS "0123456789"
#define MESSAGE_MAX 1024
#define TIMEOUT_MAX_S 1000000

static bool json_errors;

void cli_version(void)
{
    printf("%s %s\n", program_invocation_short_name, SCAR_VERSION);
    cli_exit(EXIT_SUCCESS);
}

void cli_use_json(void)
{
    json_errors = true;
}

void cli_notice_json(int argc, char **argv)
{
    for (int i = 1; i < argc && strcmp(argv[i], "--") != 0; i++) {
        if (strcmp(argv[i], "--json") == 0)
            cli_use_json();
    }
}

/* Leaves the cause in `message`, which holds MESSAGE_MAX bytes. */
__attribute__((format(printf, 2, 0))) static void print_warning(char *message, const char *format,
                                                                va_list arguments)
{
    vsnprintf(message, MESSAGE_MAX, format, arguments);
    fflush(stdout);    /* keeps the two streams in order where they share a file */
    flockfile(stderr); /* or another thread's line could land inside this one */
    fprintf(stderr, "%s: ", program_invocation_short_name);
    cli_write_text(stderr, message, strlen(message));
    fputc('\n', stderr);
    funlockfile(stderr);
}

void cli_warn(const char *format, ...)
{
    char message[MESSAGE_MAX];
    va_list arguments;

    va_start(arguments, format);
    print_warning(message, format, arguments);
    va_end(arguments);
}

static void print_json_error(const char *message)
{
    if (json_errors)
        cli_print_json(json_pack("{s:o}", "error", cli_json_text(message)));
}

void cli_fail(const char *format, ...)
{
    char message[MESSAGE_MAX];
    va_list arguments;

    va_start(arguments, format);
    print_warning(message, format, arguments);
    va_end(arguments);
    print_json_error(message);
    exit(CLI_EXIT_ERROR);
}

void cli_fail_at_once(const char *message)
{
    cli_warn("%s", message);
    print_json_error(message);
    fflush(stdout);
    _Exit(CLI_EXIT_ERROR);
}

void cli_exit(int status)
{
    if (fflush(stdout) != 0 || ferror(stdout)) {
        cli_warn("cannot write to standard output: %s", strerror(errno));
        exit(CLI_EXIT_ERROR);
    }
    exit(status);
}

void *cli_allocate(size_t size)
{
    void *memory = calloc(1, size > 0 ? size : 1);

    if (memory == NULL)
        cli_fail("out of memory");
    return memory;
}

uint64_t cli_now_ms(void)
{
    struct timespec now;

    clock_gettime(CLOCK_MONOTONIC, &now);
    return timespec_ns(now) / NS_PER_MS;
}

bool cli_parse_unsigned(const char *text, uint64_t min, uint64_t max, uint64_t *value)
{
    if (text[0] == '\0' || text[strspn(text, DIGITS)] != '\0')
        return false;
    errno = 0;
    *value = strtoull(text, NULL, 10);
    return errno == 0 && *value >= min && *value <= max;
}

bool cli_parse_real(const char *text, double min, double max, double *value)
{
    const char *digits = text[0] == '-' ? text + 1 : text;
    char *end;

    /* strtod() alone would also take spaces, "nan", "inf" and hexadecimal. */
    if (digits[strspn(digits, DIGITS ".")] != '\0')
        return false;
    *value = strtod(text, &end);
    return end != text && *end == '\0' && *value >= min && *value <= max;
}

uint64_t cli_unsigned(const char *option, const char *text, uint64_t min, uint64_t max)
{
    uint64_t value;

    if (!cli_parse_unsigned(text, min, max, &value))
        cli_fail("%s takes a whole number from %" PRIu64 " to %" PRIu64 ", not \"%s\"", option, min,
                 max, text);
    return value;
}

double cli_real(const char *option, const char *text, double min, double max)
{
    double value;

    if (!cli_parse_real(text, min, max, &value))
        cli_fail("%s takes a number from %.10g to %.10g, not \"%s\"", option, min, max, text);
    return value;
}

unsigned cli_timeout_ms(const char *text)
{
    return (unsigned)(MS_PER_S * cli_real("--timeout", text, 1.0 / MS_PER_S, TIMEOUT_MAX_S));
}
