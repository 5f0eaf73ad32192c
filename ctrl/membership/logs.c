/* What the disk threads' surveys say of this node's logs, taken together. */
#include <stdio.h>

#include "ctrl/membership/control.h"

static void note_damage(struct control *control, const char *subject, const char *predicate)
{
    snprintf(control->logs.damage, sizeof(control->logs.damage), "%s%s", subject, predicate);
    control_log(control, "%s; this node needs its rows from another replica", control->logs.damage);
}

/* Learns what the disk threads have found, once all of them have. */
void logs_read_surveys(struct control *control)
{
    struct report report = REPORT_EMPTY;
    const char *damage = NULL;
    bool finished = true;
    uint64_t log_id = 1;

    for (unsigned lcore = 0; lcore < control->config->lcores; lcore++) {
        const struct mailboxes *mail = &control->shared->mail[lcore];
        unsigned posted = atomic_load_explicit(&mail->surveys_posted, memory_order_acquire);

        if (posted == 0)
            return;

        const struct survey *survey = &mail->surveys[posted - 1];

        log_id = log_id * 31 + survey->log_id;
        finished = finished && survey->finished;
        report_merge(&report, &survey->report);
        if (survey->damage[0] != '\0')
            damage = survey->damage;
        if (survey->blank[0] != '\0' && !control_is_member(control))
            control->logs.blank = survey->blank;
    }
    control->logs.id = log_id | 1;
    if (!finished)
        return;
    control->logs.report = report;
    control->logs.state = damage != NULL ? LOG_DAMAGED : LOG_SOUND;
    if (damage != NULL)
        note_damage(control, damage, "");
}

/* A damaged log that held the only copy of something is for the operator to see to. */
void logs_check_repairable(struct control *control)
{
    unsigned self = control->config->self;

    if (control->logs.damage[0] == '\0' && control->logs.blank != NULL &&
        has_node(control->view.members, self) && control->view.log_ids[self] != control->logs.id)
        note_damage(control, control->logs.blank, " is new: the log that was there is missing");
    if (control->logs.damage[0] == '\0')
        return;

    int lost = first_uncovered(&control->view, ~node_bit(self));

    /* An old view that Raft is replaying says nothing of where the rows are now. */
    if (lost >= 0 && control->now_ns - control->view_ns > control->config->failure_timeout_ns &&
        control->config->replicas == 1)
        shared_fatal(control->shared, "%s, and partition %d has no other replica",
                     control->logs.damage, lost);
}

void logs_forget_damage(struct control *control)
{
    control->logs.damage[0] = '\0';
    control->logs.blank = NULL;
}
