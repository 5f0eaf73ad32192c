/* What checking a node finds, gathered so that it can be printed as text or as JSON. */
#pragma once

#include <jansson.h>
#include <stdbool.h>

enum finding_level {
    FINDING_OK,
    FINDING_WARNING, /* the node can run, but worse than it might */
    FINDING_ERROR,
};

struct report {
    json_t *findings;
    unsigned errors;
};

void report_init(struct report *report);

__attribute__((format(printf, 4, 5))) void report_add(struct report *report,
                                                      enum finding_level level, const char *subject,
                                                      const char *format, ...);

/* Says how to mend the last finding. */
__attribute__((format(printf, 2, 3))) void report_remedy(struct report *report, const char *format,
                                                         ...);

/* Prints it all, errors on standard error, and releases the report. Returns the exit status. */
int report_print(struct report *report, bool json);

/* Prints only the problems, on standard error, releases the report, and exits if any is an error.
 */
void report_enforce(struct report *report);
