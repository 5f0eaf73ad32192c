/* scar-sim: the deterministic simulator's command line. */
#include <getopt.h>
#include <inttypes.h>

#include "apps/common/cli.h"
#include "base/invariant.h"
#include "tests/sim/batch.h"

#define LONG_RUN_SEEDS 5000

static const char usage[] =
    "Usage: scar-sim [OPTIONS] [SEED...]\n"
    "Runs a SCAR cluster and its clients under faults, in virtual time, and checks the outcome.\n"
    "\n"
    "  --seeds N        without SEEDs, run this many (100)\n"
    "  --first SEED     starting from this one (1)\n"
    "  --jobs N         processes to run them in (1)\n"
    "  --failures N     stop after this many failed seeds (10)\n"
    "  --paths          print how often each fault and recovery path was reached\n"
    "  --trace          print faults, views, outcomes and the nodes' logs\n"
    "  --history        print the history, in scar-history-check's format\n"
    "  --twice          run each seed twice, and demand the same trace\n"
    "  --protocol NAME  scar, occ, s2pl or rc, in place of each seed's choice\n"
    "  --durability X   disk or memory, likewise\n"
    "  --judge-rc       hold rc to the isolation of the other protocols\n"
    "  --expect TEXT    succeed only if some seed fails with TEXT in its cause\n"
    "\n"
    "Exits with 1 if a seed fails, or if a run of 5,000 seeds or more misses some path.\n";

static int parse_protocol(const char *name)
{
    for (int protocol = 0; protocol < PROTOCOL_COUNT; protocol++) {
        if (strcmp(name, protocol_name(protocol)) == 0)
            return protocol;
    }
    cli_fail("--protocol must be scar, occ, s2pl or rc");
}

static bool parse_durability(const char *name)
{
    if (strcmp(name, "disk") != 0 && strcmp(name, "memory") != 0)
        cli_fail("--durability must be disk or memory");
    return strcmp(name, "disk") == 0;
}

static void parse_options(int argc, char **argv, struct batch *batch, bool *print_paths)
{
    static const struct option options[] = {
        {"seeds", required_argument, NULL, 'n'},
        {"first", required_argument, NULL, 'f'},
        {"jobs", required_argument, NULL, 'j'},
        {"failures", required_argument, NULL, 'm'},
        {"paths", no_argument, NULL, 'c'},
        {"trace", no_argument, NULL, 't'},
        {"history", no_argument, NULL, 'H'},
        {"twice", no_argument, NULL, '2'},
        {"protocol", required_argument, NULL, 'p'},
        {"durability", required_argument, NULL, 'd'},
        {"judge-rc", no_argument, NULL, 'r'},
        {"expect", required_argument, NULL, 'e'},
        {"help", no_argument, NULL, 'h'},
        {"version", no_argument, NULL, 'v'},
        {0},
    };
    int option;

    while ((option = getopt_long(argc, argv, "", options, NULL)) != -1) {
        switch (option) {
        case 'n':
            batch->count = cli_unsigned("--seeds", optarg, 1, UINT32_MAX);
            break;
        case 'f':
            batch->first = cli_unsigned("--first", optarg, 0, UINT64_MAX);
            break;
        case 'j':
            batch->jobs = cli_unsigned("--jobs", optarg, 1, BATCH_JOBS_MAX);
            break;
        case 'm':
            batch->failures_max = cli_unsigned("--failures", optarg, 1, UINT32_MAX);
            break;
        case 'c':
            *print_paths = true;
            break;
        case 't':
            batch->options.trace = true;
            break;
        case 'H':
            batch->options.print_history = true;
            break;
        case '2':
            batch->twice = true;
            break;
        case 'p':
            batch->options.choices.protocol = parse_protocol(optarg);
            break;
        case 'd':
            batch->options.choices.on_disk = parse_durability(optarg);
            break;
        case 'r':
            batch->options.judge_rc = true;
            break;
        case 'e':
            batch->expected = optarg;
            batch->failures_max = 1;
            break;
        case 'h':
            fputs(usage, stdout);
            cli_exit(EXIT_SUCCESS);
        case 'v':
            cli_version();
        default:
            cli_fail("see --help");
        }
    }
}

static bool judge(const struct batch *batch, const struct batch_result *result, bool print_paths)
{
    const char *missed = coverage_report(&result->coverage, print_paths ? stdout : NULL);

    printf("%" PRIu64 " seeds run, %" PRIu64 " failed\n", result->runs, result->failures);
    if (batch->expected != NULL) {
        if (result->failures == 0)
            cli_warn("no seed failed with \"%s\"", batch->expected);
        return result->failures > 0;
    }
    if (result->failures > 0) {
        cli_warn("to see a failure unfold, add --trace and its seed");
        return false;
    }
    if (missed != NULL && result->runs >= LONG_RUN_SEEDS && batch->options.choices.protocol < 0 &&
        batch->options.choices.on_disk < 0) {
        cli_warn("no seed reached %s", missed);
        return false;
    }
    return true;
}

int main(int argc, char **argv)
{
    struct batch batch = {
        .options.choices = {-1, -1}, .first = 1, .count = 100, .jobs = 1, .failures_max = 10};
    uint64_t *seeds = cli_allocate(argc * sizeof(*seeds));
    struct batch_result result;
    bool print_paths = false;

    invariants_in_full = true;
    /* A trace should not lose its last lines to a crash. */
    setvbuf(stdout, NULL, _IOLBF, 0);
    parse_options(argc, argv, &batch, &print_paths);
    for (int i = optind; i < argc; i++) {
        seeds[i - optind] = cli_unsigned("a seed", argv[i], 0, UINT64_MAX);
        batch.seeds = seeds;
        batch.count = argc - optind;
    }
    batch_run(&batch, &result);
    free(seeds);
    cli_exit(judge(&batch, &result, print_paths) ? EXIT_SUCCESS : 1);
}
