#include "apps/scarctl/report.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdlib.h>

#include "apps/common/progress.h"

#define MESSAGE_MAX 1000

int report_failure(const struct session *session, int exit_status, const char *code,
                   const char *format, ...)
{
    char message[MESSAGE_MAX];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(message, sizeof(message), format, arguments);
    va_end(arguments);
    progress_clear();
    if (session->line > 0)
        cli_warn("line %" PRIu64 ": %s", session->line, message);
    else
        cli_warn("%s", message);
    if (session->json)
        cli_print_json(json_pack("{s:s, s:o}", "status", code, "error", cli_json_text(message)));
    return exit_status;
}

int report_status(const struct session *session, enum scar_status status)
{
    const char *name = scar_status_name(status);
    int exit_status = CLI_EXIT_ERROR;

    if (status == SCAR_UNKNOWN)
        exit_status = EXIT_UNKNOWN;
    else if (status == SCAR_ABORTED)
        exit_status = EXIT_NO;
    return report_failure(session, exit_status, name, "%s: %s", name, scar_error(session->client));
}

int report_done(const struct session *session)
{
    if (session->json)
        cli_print_json(json_pack("{s:s}", "status", "ok"));
    else if (session->in_shell)
        puts("ok");
    return EXIT_SUCCESS;
}

int report_outcome(const struct session *session, enum scar_status status)
{
    return status == SCAR_OK ? report_done(session) : report_status(session, status);
}
