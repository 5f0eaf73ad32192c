/* scard: one node of a SCAR cluster. */
#include <getopt.h>

#include "apps/common/cli.h"
#include "apps/scard/check.h"
#include "apps/workloads/workloads.h"
#include "ctrl/host/modules.h"
#include "ctrl/host/server.h"

static const char usage[] =
    "Usage: scard --config FILE [--check] [--json] [-- EAL ARGUMENTS]\n"
    "Runs one node of a SCAR cluster until SIGTERM or SIGINT, and logs to standard error.\n"
    "\n"
    "  -c, --config FILE  the node's configuration\n"
    "      --check        check the configuration and this host, say how to mend what is wrong,\n"
    "                     and exit: with 0 if the node could start, else with 1\n"
    "      --json         print the outcome as one JSON object\n"
    "  -h, --help         print this help\n"
    "      --version      print the version\n"
    "\n"
    "Arguments after -- go to DPDK, and win over what scard derives from the configuration.\n"
    "For example, \"-- -l 2-5\" pins four lcores to those CPUs.\n";

struct options {
    const char *path;
    bool check;
    bool json;
    int own_count; /* of the arguments that come before -- */
};

static void read_options(int argc, char **argv, struct options *options)
{
    static const struct option known[] = {
        {"config", required_argument, NULL, 'c'}, {"check", no_argument, NULL, 'k'},
        {"json", no_argument, NULL, 'j'},         {"help", no_argument, NULL, 'h'},
        {"version", no_argument, NULL, 'V'},      {0},
    };
    int option;

    for (; options->own_count < argc && strcmp(argv[options->own_count], "--") != 0;
         options->own_count++)
        options->json |= strcmp(argv[options->own_count], "--json") == 0;
    if (options->json)
        cli_use_json();
    while ((option = getopt_long(options->own_count, argv, ":c:h", known, NULL)) != -1) {
        if (option == 'c') {
            options->path = optarg;
        } else if (option == 'k') {
            options->check = true;
        } else if (option == 'h') {
            fputs(usage, stdout);
            cli_exit(0);
        } else if (option == 'V') {
            cli_version();
        } else if (option == ':') {
            cli_fail("--config needs a file");
        } else if (option == '?') {
            cli_fail("unknown option; DPDK's go after --, and --help lists scard's own");
        }
    }
    if (optind < options->own_count)
        cli_fail("unexpected argument \"%s\"; see --help", argv[optind]);
    if (options->path == NULL)
        cli_fail("name the configuration with --config FILE");
}

int main(int argc, char **argv)
{
    static struct config config;
    static struct catalog catalog;
    struct options options = {0};
    struct dataplane_config network;
    struct failure failure;

    read_options(argc, argv, &options);
    if (!config_load(&config, options.path, &failure) ||
        !modules_load(&catalog, &config, workload_modules, &failure)) {
        if (options.check)
            cli_exit(check_refuse_config(&failure, options.json));
        cli_fail("%s", failure.text);
    }
    config_for_dataplane(&config, &network);
    if (options.own_count < argc) {
        network.eal_arguments = argv + options.own_count + 1;
        network.eal_argument_count = (unsigned)(argc - options.own_count - 1);
    }
    if (options.check)
        cli_exit(check_node(&config, &network, options.json));
    check_before_start(&config, &network);
    network.telemetry = true;
    if (!server_run(&config, &network, &catalog, cli_fail_at_once, &failure))
        cli_fail("%s", failure.text);
    if (options.json)
        cli_print_json(json_pack("{s:b}", "stopped", true));
    cli_exit(0);
}
