/* scar-sim-bench: scar-bench's loader, runs and reports, against a cluster in virtual time. */
#include <getopt.h>

#include "apps/bench/commands.h"
#include "apps/bench/load.h"
#include "apps/bench/report.h"
#include "apps/common/cli.h"
#include "tests/perf/sim/arguments.h"
#include "tests/perf/sim/cluster.h"
#include "tests/perf/sim/model.h"

#define LINE_SIZE 1024
#define LOOKS_PER_EPOCH 1000
#define LOOKS_MAX (5 * LOOKS_PER_EPOCH) /* under snapshot reads alone, no epoch ever commits */

struct bench {
    struct arguments arguments;
    struct cluster *cluster;
    struct session session;
};

/*
 * Commits are counted an epoch at a time, so a stretch of a few epochs gives a true rate only if it
 * starts and ends as one commits.
 */
static void run_to_commit(struct bench *bench, struct run *run, double seconds)
{
    uint64_t look_ns = bench->arguments.config.epoch_ns / LOOKS_PER_EPOCH;

    run_advance(run, session_now_ns(&bench->session) + (uint64_t)(seconds * NS_PER_S));
    uint64_t epochs = cluster_epochs(bench->cluster);

    for (unsigned i = 0; i < LOOKS_MAX && cluster_epochs(bench->cluster) == epochs; i++)
        run_advance(run, session_now_ns(&bench->session) + look_ns);
}

static void measure(struct bench *bench, const struct settings *settings)
{
    struct failure failure;

    if (!load_workload(&bench->session, settings, &failure))
        cli_fail("%s", failure.text);
    struct run *run = run_start(&bench->session, settings, false);

    run_to_commit(bench, run, settings->warmup_s);
    run_sample(run);
    run_clear(run);
    run_to_commit(bench, run, settings->seconds);
    run_stop(run);
    if (run->end != RUN_STOPPED)
        cli_fail("%s", run->end == RUN_FULL ? MEMORY_IS_FULL : run->failure.text);
    json_t *report = report_json(run);

    json_object_set_new(report, "simulated_costs_ns", model_json());
    cli_print_json(report);
    fflush(stdout);
    run_destroy(run);
}

static void take_line(struct bench *bench, char *line)
{
    char *words[LINE_SIZE / 2 + 2] = {"scar-bench"};
    int count = 1;
    struct options options;

    for (char *word; (word = strsep(&line, " \t\r\n")) != NULL;) {
        if (*word != '\0')
            words[count++] = word;
    }
    if (count == 1)
        return;
    optind = 0; /* makes getopt start afresh */
    options_parse(&options, count, words);
    if (options.latency || options.interactive || options.cluster != NULL ||
        options.port.address != NULL || options.settings.mode != MODE_NODE)
        cli_fail("only timed runs of a workload in node mode can be simulated");
    measure(bench, &options.settings);
}

int main(int argc, char **argv)
{
    static struct bench bench;
    const struct address first_node = wires_address(0, 0);
    struct failure failure;
    char line[LINE_SIZE];

    arguments_parse(&bench.arguments, argc, argv);
    bench.cluster =
        cluster_create(&bench.arguments.config, bench.arguments.wan, bench.arguments.seed);
    bench.session.client = must(scar_create());
    bench.session.transport = cluster_transport(bench.cluster);
    bench.session.seed = bench.arguments.seed;
    if (!session_attach(&bench.session, &first_node, 1, &failure))
        cli_fail("%s", failure.text);
    while (fgets(line, sizeof(line), stdin) != NULL) {
        if (strlen(line) == sizeof(line) - 1)
            cli_fail("a line of input is longer than %d bytes", LINE_SIZE - 2);
        take_line(&bench, line);
    }
    session_close(&bench.session);
    cli_exit(EXIT_SUCCESS);
}
