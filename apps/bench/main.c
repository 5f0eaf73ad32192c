/* scar-bench: SCAR's load program. docs/benchmarking.md is its manual. */
#include "apps/bench/commands.h"
#include "apps/common/cli.h"

static int run_command(struct session *session, const struct options *options,
                       struct failure *failure)
{
    if (options->latency)
        return command_latency(session, options, failure);
    if (options->interactive)
        return command_prompt(session, options, failure);
    return command_run(session, options, failure);
}

int main(int argc, char **argv)
{
    struct options options;
    struct session session = {0};
    struct failure failure;
    int status = -1;

    options_parse(&options, argc, argv);
    if (session_open(&session, options.cluster, options.key_file, &options.port, &failure))
        status = run_command(&session, &options, &failure);
    session_close(&session);
    if (status < 0)
        cli_fail("%s", failure.text);
    cli_exit(status);
}
