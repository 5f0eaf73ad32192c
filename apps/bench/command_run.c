/* The usual use: load, run for a set time, check and report. */
#include "apps/bench/check.h"
#include "apps/bench/commands.h"
#include "apps/bench/load.h"
#include "apps/bench/report.h"
#include "apps/common/cli.h"
#include "apps/workloads/tpcc.h"

static bool has_result(const struct run *run, struct failure *failure)
{
    if (run->end == RUN_FAILED)
        return FAIL(failure, "%s", run->failure.text);
    if (run->end == RUN_FULL && run->measured->committed == 0)
        return FAIL(failure, MEMORY_IS_FULL);
    if (run->end == RUN_STOPPED && run->lifetime->committed == 0)
        return FAIL(failure, "no transaction committed%s%s",
                    run->failure.text[0] != '\0' ? ": " : "", run->failure.text);
    return true;
}

/* Adds "check" to the report, if the workload has one. */
static bool add_check(json_t *report, const struct run *run, uint64_t counter_before,
                      struct failure *failure)
{
    json_t *check;

    if (run->settings.workload == &tpcc_workload)
        check = check_tpcc(run->session, &run->settings, failure);
    else if (run->settings.workload == &counter_workload)
        check = check_counter(run, counter_before, failure);
    else
        return true;
    return check != NULL && json_object_set_new(report, "check", check) == 0;
}

static int exit_status(const json_t *report)
{
    const json_t *check = json_object_get(report, "check");

    if (check != NULL && !json_is_true(json_object_get(check, "passed"))) {
        cli_warn("the check failed: %s", json_string_value(json_object_get(check, "detail")));
        return EXIT_CHECK_FAILED;
    }
    return session_signal() != 0 ? EXIT_BY_SIGNAL(session_signal()) : 0;
}

static int conclude(const struct run *run, const struct options *options, uint64_t counter_before,
                    struct failure *failure)
{
    json_t *report = report_json(run);
    int status = -1;

    if (run->end == RUN_FULL)
        cli_warn("the run ended after %.2f s because " MEMORY_IS_FULL, run->lifetime->seconds);
    if (options->no_check || run->end == RUN_INTERRUPTED ||
        add_check(report, run, counter_before, failure)) {
        if (options->json)
            cli_print_json(json_incref(report));
        else
            report_print(report, options->histograms);
        status = exit_status(report);
    }
    json_decref(report);
    return status;
}

int command_run(struct session *session, const struct options *options, struct failure *failure)
{
    const struct settings *settings = &options->settings;
    uint64_t counter_before = 0;

    if (!load_workload(session, settings, failure))
        return -1;
    if (settings->workload == &counter_workload &&
        !check_read_counter(session, &counter_before, failure))
        return -1;
    struct run *run = run_start(session, settings, true);

    run_measure(run);
    int status = has_result(run, failure) ? conclude(run, options, counter_before, failure) : -1;

    run_destroy(run);
    return status;
}
