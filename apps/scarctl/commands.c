#include "apps/scarctl/commands.h"

#include <stdlib.h>
#include <string.h>

#include "apps/scarctl/report.h"

#define ANY SIZE_MAX

#define SHELL_ONLY 1U
#define OFFLINE 2U     /* needs no connection, or makes its own */
#define TAKES_STDIN 4U /* in place of all operands but the first */
#define TAKES_RAW 8U
#define TAKES_CHECK 16U
#define TAKES_MERGE 32U
#define ALL_TABLES 64U
#define NOT_IN_SHELL 128U /* it takes over standard input, or signals */
#define REPEATS 256U

static const struct command {
    const char *name;
    const char *operands;
    size_t min_operands;
    size_t max_operands;
    unsigned flags;
    command_function *run;
    const char *summary;
} commands[] = {
    {"get", "KEY", 1, 1, TAKES_RAW, command_get, "print a key's value"},
    {"put", "KEY VALUE", 2, 2, TAKES_STDIN, command_put, "insert or replace a key"},
    {"del", "KEY", 1, 1, 0, command_del, "remove a key, if it is there"},
    {"call", "PROCEDURE [ARG...]", 1, ANY, TAKES_STDIN | TAKES_RAW, command_call,
     "run a stored procedure, and print its reply"},
    {"status", "", 0, 0, 0, command_status, "show the nodes, partitions and counters"},
    {"top", "", 0, 0, NOT_IN_SHELL | REPEATS, command_top, "show rates and latencies, live"},
    {"wait", "", 0, 0, OFFLINE, command_wait, "wait until every partition has all its replicas"},
    {"verify", "", 0, 0, 0, command_verify, "check that the replicas agree"},
    {"backup", "FILE", 1, 1, NOT_IN_SHELL | ALL_TABLES | TAKES_CHECK | OFFLINE, command_backup,
     "save all tables as of one moment"},
    {"restore", "FILE", 1, 1, NOT_IN_SHELL | ALL_TABLES | TAKES_MERGE, command_restore,
     "load a backup into an empty cluster"},
    {"export", "[FILE]", 0, 1, NOT_IN_SHELL, command_export,
     "write all tables, or --table, as JSON Lines"},
    {"import", "[FILE]", 0, 1, NOT_IN_SHELL, command_import, "put the rows of JSON Lines"},
    {"key", "new|derive ROLE FILE", 0, ANY, OFFLINE, command_key,
     "write a new cluster key, or its admin or client key"},
    {"node", "ACTION ...", 1, ANY, OFFLINE, command_node, "list or change the nodes, as below"},
    {"begin", "[snapshot]", 0, 1, SHELL_ONLY, command_begin, "start a transaction"},
    {"commit", "", 0, 0, SHELL_ONLY | OFFLINE, command_commit, "apply its writes"},
    {"abort", "", 0, 0, SHELL_ONLY | OFFLINE, command_abort, "discard them"},
    {"table", "NAME", 1, 1, SHELL_ONLY, command_table, "use another table"},
};

#define COMMAND_COUNT (sizeof(commands) / sizeof(commands[0]))

void commands_describe(bool in_shell)
{
    for (size_t i = 0; i < COMMAND_COUNT; i++) {
        const struct command *command = &commands[i];

        if (!(command->flags & (in_shell ? NOT_IN_SHELL : SHELL_ONLY)))
            printf("  %s %-*s %s\n", command->name, 23 - (int)strlen(command->name),
                   command->operands, command->summary);
    }
    puts("\nActions of node:");
    command_node_describe();
}

static int check_usage(const struct session *session, const struct command *command, size_t count)
{
    if ((command->flags & SHELL_ONLY) && !session->in_shell)
        return report_usage(session, "%s works only in the shell: run scarctl with no command",
                            command->name);
    if ((command->flags & NOT_IN_SHELL) && session->in_shell)
        return report_usage(session, "%s works only on the command line", command->name);
    if (session->table != NULL && (command->flags & ALL_TABLES))
        return report_usage(session, "%s does not take --table: it covers all", command->name);
    if (session->check && !(command->flags & TAKES_CHECK))
        return report_usage(session, "%s does not take --check", command->name);
    if (session->merge && !(command->flags & TAKES_MERGE))
        return report_usage(session, "%s does not take --merge", command->name);
    if ((session->has_count || session->interval_ms > 0) && !(command->flags & REPEATS))
        return report_usage(session, "%s takes neither --count nor --interval", command->name);
    if (session->raw && !(command->flags & TAKES_RAW))
        return report_usage(session, "%s does not take --raw", command->name);
    if (session->from_stdin && !(command->flags & TAKES_STDIN))
        return report_usage(session, "%s does not take --stdin", command->name);
    if (session->accept_data_loss && command->run != command_node)
        return report_usage(session, "%s does not take --accept-data-loss", command->name);
    if (session->from_stdin && count != 1)
        return report_usage(session, "with --stdin, %s takes one operand", command->name);
    if (!session->from_stdin && (count < command->min_operands || count > command->max_operands))
        return report_usage(session, "usage: %s%s%s", command->name,
                            command->max_operands > 0 ? " " : "", command->operands);
    return EXIT_SUCCESS;
}

int commands_run(struct session *session, const struct word *words, size_t count)
{
    for (size_t i = 0; i < COMMAND_COUNT; i++) {
        const struct command *command = &commands[i];
        enum scar_status status = SCAR_OK;

        if (!word_is(&words[0], command->name))
            continue;
        if (check_usage(session, command, count - 1) != EXIT_SUCCESS)
            return CLI_EXIT_ERROR;
        if (!(command->flags & OFFLINE))
            status = session_connect(session, TIMEOUT_DEFAULT_MS);
        if (status != SCAR_OK)
            return report_status(session, status);
        return command->run(session, words + 1, count - 1);
    }
    return report_usage(session, "unknown command \"%.100s\"; see %s", words[0].data,
                        session->in_shell ? "help" : "scarctl --help");
}
