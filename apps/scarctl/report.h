/* How a command ends: what it prints of its outcome, and its exit status. */
#pragma once

#include "apps/common/cli.h"
#include "apps/scarctl/session.h"

/* Exit statuses beside 0 and CLI_EXIT_ERROR. */
#define EXIT_NO 1 /* an absent key, a procedure's abort, replicas that differ, a bad backup */
#define EXIT_UNKNOWN 3

/* Reports a failure on standard error, and in JSON under the name `code`. Returns `exit_status`. */
__attribute__((format(printf, 4, 5))) int report_failure(const struct session *session,
                                                         int exit_status, const char *code,
                                                         const char *format, ...);
#define report_usage(session, ...) report_failure(session, CLI_EXIT_ERROR, "invalid", __VA_ARGS__)

/* Reports a status that libscar has just returned. */
int report_status(const struct session *session, enum scar_status status);

/* Reports a success that has nothing to show. */
int report_done(const struct session *session);

/* Either of the last two, as the status says. */
int report_outcome(const struct session *session, enum scar_status status);
