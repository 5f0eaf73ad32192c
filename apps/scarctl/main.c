/*
 * scarctl: reads, writes and inspects a cluster, from the command line or in a shell.
 */
#include <getopt.h>
#include <stdlib.h>
#include <string.h>

#include "apps/common/cli.h"
#include "apps/scarctl/commands.h"
#include "apps/scarctl/shell.h"
#include "base/units.h"

static const struct option options[] = {
    {"cluster", required_argument, NULL, 'c'},
    {"table", required_argument, NULL, 't'},
    {"timeout", required_argument, NULL, 'T'},
    {"isolation", required_argument, NULL, 'i'},
    {"stdin", no_argument, NULL, 's'},
    {"raw", no_argument, NULL, 'r'},
    {"json", no_argument, NULL, 'j'},
    {"help", no_argument, NULL, 'h'},
    {"check", no_argument, NULL, 'C'},
    {"merge", no_argument, NULL, 'M'},
    {"count", required_argument, NULL, 'n'},
    {"interval", required_argument, NULL, 'I'},
    {"key-file", required_argument, NULL, 'k'},
    {"version", no_argument, NULL, 'v'},
    {"accept-data-loss", no_argument, NULL, 'a'},
    {0},
};

static _Noreturn void print_help(void)
{
    puts("Usage: scarctl [OPTION...] [COMMAND]\n"
         "Reads, writes and inspects a SCAR cluster. With no command, starts a shell.\n"
         "\n"
         "Commands:");
    commands_describe(false);
    puts("\n"
         "Options:\n"
         "  --cluster HOST:PORT,...  some of the nodes ($SCAR_CLUSTER)\n"
         "  --key-file FILE          the key to connect with, or to derive from ($SCAR_KEY_FILE)\n"
         "  --table NAME             the table of the keys (default)\n"
         "  --timeout SECONDS        for each request (5), or all of wait (60) or node (600)\n"
         "  --isolation LEVEL        of call and begin: serializable, or snapshot\n"
         "  --stdin                  take put's value, or call's whole input, from standard input\n"
         "  --raw                    print get's value or call's reply exactly, with no newline\n"
         "  --check                  have backup read its file through, with no cluster\n"
         "  --merge                  let restore write over a cluster that has rows\n"
         "  --interval SECONDS       between top's frames (1)\n"
         "  --count N                end top after N frames; 0 for never (0, or 1 with --json)\n"
         "  --json                   print one JSON object\n"
         "  --help, --version\n"
         "  --                       end the options, for an operand that starts with --\n"
         "\n"
         "Exit status: 0 on success; 1 for an absent key, a procedure's abort, replicas that\n"
         "differ or a backup that fails --check; 2 for an error, with nothing changed; 3 if a\n"
         "write may or may not have committed, or a restore or import stopped part-way.");
    cli_exit(EXIT_SUCCESS);
}

static void take_option(struct session *session, int option, const char *written)
{
    switch (option) {
    case 'c':
        session->cluster = optarg;
        break;
    case 'k':
        session->key_file = optarg;
        break;
    case 't':
        session->table = optarg;
        break;
    case 'T':
        session->timeout_ms = cli_timeout_ms(optarg);
        break;
    case 'i':
        if (!parse_isolation(optarg, &session->isolation))
            cli_fail("--isolation takes serializable or snapshot, not \"%s\"", optarg);
        break;
    case 'I':
        session->interval_ms = (unsigned)(MS_PER_S * cli_real("--interval", optarg, 0.05, 3600));
        break;
    case 'n':
        session->count = cli_unsigned("--count", optarg, 0, UINT32_MAX);
        session->has_count = true;
        break;
    case 's':
        session->from_stdin = true;
        break;
    case 'a':
        session->accept_data_loss = true;
        break;
    case 'r':
        session->raw = true;
        break;
    case 'C':
        session->check = true;
        break;
    case 'M':
        session->merge = true;
        break;
    case 'j':
        session->json = true;
        cli_use_json();
        break;
    case 'h':
        print_help();
    case 'v':
        cli_version();
    case ':':
        cli_fail("%s needs a value", written);
    default:
        cli_fail("unknown option %s; see scarctl --help", written);
    }
}

/* Options may stand anywhere. One dash makes no option, so that -5 can be a value. */
static size_t parse_arguments(struct session *session, int argc, char **argv, struct word *words)
{
    bool options_ended = false;
    size_t count = 0;

    while (optind < argc) {
        const char *argument = argv[optind];
        bool is_help = count == 0 && strcmp(argument, "-h") == 0;

        if (options_ended || (strncmp(argument, "--", 2) != 0 && !is_help)) {
            words[count++] = (struct word){argument, strlen(argument)};
            optind++;
        } else if (strcmp(argument, "--") == 0) {
            options_ended = true;
            optind++;
        } else {
            take_option(session, getopt_long(argc, argv, "+:h", options, NULL), argument);
        }
    }
    return count;
}

int main(int argc, char **argv)
{
    static struct session session;
    static struct word *words;
    size_t count;
    int status;

    cli_notice_json(argc, argv);
    words = cli_allocate(argc * sizeof(*words));
    count = parse_arguments(&session, argc, argv, words);
    if (session.raw && session.json)
        cli_fail("--raw and --json exclude each other");
    if (count == 0 && (session.raw || session.from_stdin))
        cli_fail("--raw and --stdin need a command");
    if (count == 0 && (session.check || session.merge))
        cli_fail("--check and --merge need a command");
    if (count == 0 && (session.has_count || session.interval_ms > 0))
        cli_fail("--count and --interval belong to top");
    if (count == 0 && session.accept_data_loss)
        cli_fail("--accept-data-loss needs the command node recover");
    session.client = scar_create();
    if (session.client == NULL)
        cli_fail("out of memory");

    status = count > 0 ? commands_run(&session, words, count) : shell_run(&session);
    scar_close(session.client);
    cli_exit(status);
}
