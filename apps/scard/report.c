#include "apps/scard/report.h"

#include <string.h>

#include "apps/common/cli.h"

#define TEXT_MAX 1024

static const char *const level_names[] = {"ok", "warning", "error"};

void report_init(struct report *report)
{
    *report = (struct report){.findings = json_array()};
}

__attribute__((format(printf, 3, 0))) static void set_text(struct report *report, const char *name,
                                                           const char *format, va_list arguments)
{
    json_t *last = json_array_get(report->findings, json_array_size(report->findings) - 1);
    char text[TEXT_MAX];

    vsnprintf(text, sizeof(text), format, arguments);
    json_object_set_new(last, name, cli_json_text(text));
}

void report_add(struct report *report, enum finding_level level, const char *subject,
                const char *format, ...)
{
    va_list arguments;

    report->errors += level == FINDING_ERROR;
    json_array_append_new(report->findings,
                          json_pack("{s:s, s:s}", "level", level_names[level], "subject", subject));
    va_start(arguments, format);
    set_text(report, "text", format, arguments);
    va_end(arguments);
}

void report_remedy(struct report *report, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    set_text(report, "remedy", format, arguments);
    va_end(arguments);
}

static const char *field(const json_t *finding, const char *name)
{
    return json_string_value(json_object_get(finding, name));
}

static bool is_at(const json_t *finding, enum finding_level level)
{
    return strcmp(field(finding, "level"), level_names[level]) == 0;
}

static void print_line(FILE *stream, const char *level, const char *subject, const char *text)
{
    flockfile(stream);
    fprintf(stream, "%-8s %-14s ", level, subject);
    cli_write_text(stream, text, strlen(text));
    fputc('\n', stream);
    fflush(stream);
    funlockfile(stream);
}

static void print_finding(FILE *stream, const json_t *finding)
{
    print_line(stream, field(finding, "level"), field(finding, "subject"), field(finding, "text"));
    if (field(finding, "remedy") != NULL)
        print_line(stream, "", "to mend:", field(finding, "remedy"));
}

int report_print(struct report *report, bool json)
{
    const json_t *finding;
    size_t index;

    json_array_foreach(report->findings, index, finding)
    {
        if (is_at(finding, FINDING_ERROR))
            print_finding(stderr, finding);
        else if (!json)
            print_finding(stdout, finding);
    }
    if (json)
        cli_print_json(
            json_pack("{s:b, s:O}", "ok", report->errors == 0, "findings", report->findings));
    json_decref(report->findings);
    return report->errors == 0 ? 0 : 1;
}

void report_enforce(struct report *report)
{
    const json_t *first_error = NULL;
    const json_t *finding;
    size_t index;

    json_array_foreach(report->findings, index, finding)
    {
        if (!is_at(finding, FINDING_OK))
            print_finding(stderr, finding);
        if (first_error == NULL && is_at(finding, FINDING_ERROR))
            first_error = finding;
    }
    if (first_error != NULL)
        cli_fail("cannot start: %s", field(first_error, "text"));
    json_decref(report->findings);
}
