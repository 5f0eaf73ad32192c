/* The command line. */
#include <getopt.h>
#include <stdlib.h>

#include "apps/bench/commands.h"
#include "apps/common/cli.h"
#include "apps/common/progress.h"

enum {
    OPTION_ADDRESS = 256,
    OPTION_GATEWAY,
    OPTION_BUSY_POLL,
    OPTION_CLUSTER,
    OPTION_KEY_FILE,
    OPTION_HISTOGRAM,
    OPTION_JSON,
    OPTION_NO_CHECK,
    OPTION_VERSION,
    OPTION_SETTING, /* plus its index */
};

static const struct option fixed_options[] = {
    {"address", required_argument, NULL, OPTION_ADDRESS},
    {"busy-poll", no_argument, NULL, OPTION_BUSY_POLL},
    {"cluster", required_argument, NULL, OPTION_CLUSTER},
    {"key-file", required_argument, NULL, OPTION_KEY_FILE},
    {"gateway", required_argument, NULL, OPTION_GATEWAY},
    {"help", no_argument, NULL, 'h'},
    {"histogram", no_argument, NULL, OPTION_HISTOGRAM},
    {"interactive", no_argument, NULL, 'i'},
    {"json", no_argument, NULL, OPTION_JSON},
    {"no-check", no_argument, NULL, OPTION_NO_CHECK},
    {"quiet", no_argument, NULL, 'q'},
    {"version", no_argument, NULL, OPTION_VERSION},
};

#define FIXED_COUNT (sizeof(fixed_options) / sizeof(fixed_options[0]))

static _Noreturn void print_help(void)
{
    puts("usage: scar-bench WORKLOAD [OPTIONS] [-- EAL ARGUMENTS]\n"
         "\n"
         "Loads a workload's data into a SCAR cluster, runs its transactions and reports.\n"
         "\n"
         "workloads:\n"
         "  ycsb                    reads and updates of 100-byte rows\n"
         "  retwis                  timelines and tweets\n"
         "  tpcc                    TPC-C's NewOrder and Payment, a warehouse for each lcore\n"
         "  counter                 every transaction increments the same row\n"
         "  latency                 one blocking client's gets and puts; takes --seconds\n"
         "\n"
         "the run, with defaults in brackets:");
    settings_print_help();
    puts("\n"
         "the program:\n"
         "  --cluster HOST:PORT,... the nodes ($SCAR_CLUSTER)\n"
         "  --key-file FILE         the admin key, if they have keys ($SCAR_KEY_FILE)\n"
         "  --json                  print the results as one JSON object\n"
         "  --histogram             print the latency histograms too\n"
         "  --no-check              tpcc counter: do not check the data afterwards\n"
         "  -i, --interactive       a prompt: start, stop, set, show stats\n"
         "  -q, --quiet             no progress on standard error\n"
         "  -h, --help, --version\n"
         "\n"
         "a DPDK port, named by the EAL arguments, in place of kernel sockets:\n"
         "  --address IP[/PREFIX]   the port's own address (/24)\n"
         "  --gateway IP            the router, if the nodes are on another network\n"
         "  --busy-poll             never sleep");
    cli_exit(EXIT_SUCCESS);
}

static void take_option(struct options *options, int option, const char *word)
{
    switch (option) {
    case OPTION_ADDRESS:
        options->port.address = optarg;
        break;
    case OPTION_GATEWAY:
        options->port.gateway = optarg;
        break;
    case OPTION_BUSY_POLL:
        options->port.busy = true;
        break;
    case OPTION_KEY_FILE:
        options->key_file = optarg;
        break;
    case OPTION_CLUSTER:
        options->cluster = optarg;
        break;
    case OPTION_HISTOGRAM:
        options->histograms = true;
        break;
    case OPTION_JSON:
        options->json = true;
        cli_use_json();
        break;
    case OPTION_NO_CHECK:
        options->no_check = true;
        break;
    case 'i':
        options->interactive = true;
        break;
    case 'q':
        progress_silence();
        break;
    case 'h':
        print_help();
    case OPTION_VERSION:
        cli_version();
    case ':':
        cli_fail("%s needs a value", word);
    default:
        cli_fail("\"%s\" is not an option, or is short for several: try --help", word);
    }
}

/* Sets aside what follows "--", and returns how many words come before it. */
static int split_off_eal_arguments(struct options *options, int argc, char **argv)
{
    for (int i = 1; i < argc; i++) {
        if (strcmp(argv[i], "--") == 0) {
            options->port.eal_arguments = argv + i + 1;
            options->port.eal_argument_count = (unsigned)(argc - i - 1);
            return i;
        }
    }
    return argc;
}

/* The defaults depend on the workload, so the settings wait until it is known. */
static void apply_settings(struct options *options, const char *name, const char *const *values)
{
    struct failure failure;

    options->latency = strcmp(name, "latency") == 0;
    const struct workload *workload = options->latency ? &ycsb_workload : workload_find(name);

    if (workload == NULL)
        cli_fail("there is no workload \"%s\": try ycsb, retwis, tpcc, counter or latency", name);
    options->settings = settings_defaults(workload);
    if (options->interactive)
        options->settings.period_s = 0; /* its lines would run through what is being typed */
    for (unsigned i = 0; i < SETTINGS_COUNT; i++) {
        if (values[i] == NULL)
            continue;
        if (options->latency && strcmp(settings_name(i), "seconds") != 0)
            cli_fail("--%s does not apply to latency", settings_name(i));
        if (!settings_set(&options->settings, settings_name(i), values[i], &failure))
            cli_fail("--%s", failure.text);
    }
    if (!settings_check(&options->settings, &failure))
        cli_fail("%s", failure.text);
}

static void check_combination(const struct options *options)
{
    const struct port_options *port = &options->port;

    if (options->interactive && (options->json || options->latency))
        cli_fail("--interactive does not go with %s", options->json ? "--json" : "latency");
    if (port->address == NULL &&
        (port->eal_argument_count > 0 || port->gateway != NULL || port->busy))
        cli_fail("a DPDK port needs an address of its own: give --address");
    if (port->address != NULL && port->eal_argument_count == 0)
        cli_fail("--address is for a DPDK port: name one in EAL arguments after \"--\"");
}

void options_parse(struct options *options, int argc, char **argv)
{
    struct option all[FIXED_COUNT + SETTINGS_COUNT + 1] = {0};
    const char *values[SETTINGS_COUNT] = {0};
    int option;

    *options = (struct options){0};
    cli_notice_json(argc, argv);
    argc = split_off_eal_arguments(options, argc, argv);
    memcpy(all, fixed_options, sizeof(fixed_options));
    for (int i = 0; i < SETTINGS_COUNT; i++)
        all[FIXED_COUNT + i] =
            (struct option){settings_name(i), required_argument, NULL, OPTION_SETTING + i};
    while ((option = getopt_long(argc, argv, ":hiq", all, NULL)) != -1) {
        if (option >= OPTION_SETTING)
            values[option - OPTION_SETTING] = optarg;
        else
            take_option(options, option, argv[optind - 1]);
    }
    if (optind == argc)
        cli_fail("name a workload: ycsb, retwis, tpcc, counter or latency");
    if (optind + 1 < argc)
        cli_fail("unexpected argument \"%s\"", argv[optind + 1]);
    apply_settings(options, argv[optind], values);
    check_combination(options);
}
