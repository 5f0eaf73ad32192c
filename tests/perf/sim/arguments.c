#include "tests/perf/sim/arguments.h"

#include <getopt.h>
#include <sys/param.h>

#include "apps/common/cli.h"
#include "tests/sim/world.h"

#define EPOCH_MAX_MS 2000 /* scar-bench would take a longer wait for a failure */
#define FAILURE_TIMEOUT_MAX_MS 5000
#define FAILURE_TIMEOUT_MIN_MS 20

static _Noreturn void print_help(void)
{
    puts("usage: scar-sim-bench [OPTIONS] <RUNS\n"
         "\n"
         "Runs scar-bench's workloads on a simulated cluster, in virtual time. Each line of input\n"
         "holds the arguments of one run, such as \"ycsb --keys 20000 --seconds 0.02\", and is\n"
         "answered by a line with its report in JSON. docs/paper.md gives the cost model.\n"
         "\n"
         "  --nodes N        (8)\n"
         "  --replicas R     (3, at most N)\n"
         "  --lcores L       on each node (1)\n"
         "  --wan            spread the nodes over three regions\n"
         "  --set KEY=VALUE  protocol, local_reads, local_validation, timestamp_sync,\n"
         "                   parallel_validation, snapshot_reads, epoch_ms or failure_timeout_ms\n"
         "  --seed S         the same seed and input give the same output (1)\n"
         "  -h, --help, --version");
    cli_exit(EXIT_SUCCESS);
}

static enum protocol parse_protocol(const char *name)
{
    for (enum protocol protocol = 0; protocol < PROTOCOL_COUNT; protocol++) {
        if (strcmp(name, protocol_name(protocol)) == 0)
            return protocol;
    }
    cli_fail("protocol takes scar, occ, s2pl or rc, not \"%s\"", name);
}

static void set_switch(struct txn_options *options, const char *key, const char *value)
{
    const struct {
        const char *key;
        bool *is_on;
    } switches[] = {
        {"local_reads", &options->local_reads},
        {"local_validation", &options->local_validation},
        {"timestamp_sync", &options->timestamp_sync},
        {"parallel_validation", &options->parallel_validation},
        {"snapshot_reads", &options->snapshot_reads},
    };

    for (size_t i = 0; i < COUNT_OF(switches); i++) {
        if (strcmp(key, switches[i].key) != 0)
            continue;
        *switches[i].is_on = strcmp(value, "on") == 0;
        if (!*switches[i].is_on && strcmp(value, "off") != 0)
            cli_fail("%s takes on or off, not \"%s\"", key, value);
        return;
    }
    cli_fail("there is no setting \"%s\": try --help", key);
}

static void set(struct node_config *config, char *value)
{
    const char *key = strsep(&value, "=");

    if (value == NULL)
        cli_fail("--set takes KEY=VALUE, not \"%s\"", key);
    if (strcmp(key, "protocol") == 0)
        config->options.protocol = parse_protocol(value);
    else if (strcmp(key, "epoch_ms") == 0)
        config->epoch_ns = cli_unsigned(key, value, 1, EPOCH_MAX_MS) * NS_PER_MS;
    else if (strcmp(key, "failure_timeout_ms") == 0)
        config->failure_timeout_ns =
            cli_unsigned(key, value, FAILURE_TIMEOUT_MIN_MS, FAILURE_TIMEOUT_MAX_MS) * NS_PER_MS;
    else
        set_switch(&config->options, key, value);
}

static void take_option(struct arguments *arguments, int option, const char *word)
{
    struct node_config *config = &arguments->config;

    switch (option) {
    case 'n':
        config->node_count = cli_unsigned("--nodes", optarg, 1, WIRE_NODES_MAX);
        break;
    case 'r':
        config->replicas = cli_unsigned("--replicas", optarg, 1, WIRE_NODES_MAX);
        break;
    case 'l':
        config->lcores = cli_unsigned("--lcores", optarg, 1, WIRE_LCORES_MAX);
        break;
    case 'w':
        arguments->wan = true;
        break;
    case 's':
        set(config, optarg);
        break;
    case 'S':
        arguments->seed = cli_unsigned("--seed", optarg, 0, UINT64_MAX);
        break;
    case 'h':
        print_help();
    case 'v':
        cli_version();
    case ':':
        cli_fail("%s needs a value", word);
    default:
        cli_fail("\"%s\" is not an option: try --help", word);
    }
}

static void complete(struct node_config *config)
{
    unsigned workers = config->node_count * config->lcores;

    if (config->replicas == 0)
        config->replicas = MIN(3, config->node_count);
    if (config->replicas > config->node_count)
        cli_fail("%u replicas need as many nodes, not %u", config->replicas, config->node_count);
    if (workers > WIRE_PARTITIONS_MAX)
        cli_fail("a cluster has at most %d lcores, not %u", WIRE_PARTITIONS_MAX, workers);
    config->partitions = roundup(config->partitions, workers);
}

void arguments_parse(struct arguments *arguments, int argc, char **argv)
{
    static const struct option options[] = {
        {"nodes", required_argument, NULL, 'n'},
        {"replicas", required_argument, NULL, 'r'},
        {"lcores", required_argument, NULL, 'l'},
        {"wan", no_argument, NULL, 'w'},
        {"set", required_argument, NULL, 's'},
        {"seed", required_argument, NULL, 'S'},
        {"help", no_argument, NULL, 'h'},
        {"version", no_argument, NULL, 'v'},
        {0},
    };
    int option;

    *arguments = (struct arguments){.seed = 1};
    node_config_defaults(&arguments->config);
    arguments->config.node_count = 8;
    arguments->config.replicas = 0;
    while ((option = getopt_long(argc, argv, ":h", options, NULL)) != -1)
        take_option(arguments, option, argv[optind - 1]);
    if (optind < argc)
        cli_fail("unexpected argument \"%s\": runs come from standard input", argv[optind]);
    complete(&arguments->config);
}
