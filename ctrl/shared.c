#include "ctrl/shared.h"

#include <stdarg.h>
#include <stdio.h>

void shared_fatal(struct shared *shared, const char *format, ...)
{
    char message[2 * NODE_FILE_NAME_MAX];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(message, sizeof(message), format, arguments);
    va_end(arguments);
    if (!atomic_exchange(&shared->stopped, true))
        shared->host.fatal(shared->host.context, message);
}

void shared_post_survey(struct shared *shared, unsigned lcore, const struct survey *survey)
{
    struct mailboxes *mail = &shared->mail[lcore];

    mail->surveys[survey->finished] = *survey;
    atomic_store_explicit(&mail->surveys_posted, survey->finished + 1U, memory_order_release);
    shared->host.wake_control(shared->host.context);
}
