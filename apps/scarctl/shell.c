/*
 * The shell: with editing and history on a terminal, and otherwise a script from standard input.
 */
#include <errno.h>
#include <histedit.h>
#include <limits.h>
#include <locale.h>
#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

#include "apps/scarctl/scarctl.h"

#define QUIT (-1)
#define HISTORY_LINES 1000
#define HISTORY_FILE ".scarctl_history"
#define BYTE_ORDER_MARK "\xef\xbb\xbf"

static int print_help(void)
{
    commands_describe(true);
    puts("  help, quit\n"
         "Quote a word as 'every byte as it is', or as \"with \\n, \\r, \\t, \\\\, \\\" and "
         "\\xHH\".");
    return EXIT_SUCCESS;
}

static int run_words(struct session *session, const struct word *words, size_t count)
{
    if (count == 0)
        return EXIT_SUCCESS;
    if (word_is(&words[0], "quit") || word_is(&words[0], "exit"))
        return QUIT;
    if (word_is(&words[0], "help"))
        return print_help();
    return commands_run(session, words, count);
}

/* Text in another encoding would be stored as the wrong bytes. Returns NULL, or what is wrong. */
static const char *check_encoding(const char *line, size_t size)
{
    json_t *decoded = json_stringn(line, size);
    bool is_utf8 = decoded != NULL;

    json_decref(decoded);
    if (memchr(line, '\0', size) != NULL)
        return "a NUL byte: save the script as UTF-8, not UTF-16, and write a NUL as \"\\x00\"";
    if (!is_utf8)
        return "not UTF-8: save the script as UTF-8, and write any other byte as \"\\xHH\"";
    if (memchr(line, '\r', size) != NULL)
        return "a carriage return: end lines with LF or CRLF, and write a return as \"\\r\"";
    return NULL;
}

/* Returns an exit status, or QUIT. */
static int run_line(struct session *session, const char *line, size_t size)
{
    struct word *words = cli_allocate((size / 2 + 1) * sizeof(*words));
    char *copy = cli_allocate(size + 1);
    const char *problem;
    size_t count;
    int status;

    while (size > 0 && (line[size - 1] == '\n' || line[size - 1] == '\r'))
        size--;
    memcpy(copy, line, size);
    problem = check_encoding(line, size);
    if (problem == NULL)
        problem = words_split(copy, size, words, &count);
    if (problem != NULL)
        status = report_usage(session, "%s", problem);
    else
        status = run_words(session, words, count);
    fflush(stdout);
    free(copy);
    free(words);
    return status;
}

/* Stops at the first failure, since later lines may rely on it: a commit, above all. */
static int run_script(struct session *session)
{
    int status = EXIT_SUCCESS;
    size_t capacity = 0;
    char *line = NULL;
    ssize_t size;

    while (status == EXIT_SUCCESS && (size = getline(&line, &capacity, stdin)) >= 0) {
        size_t mark = strlen(BYTE_ORDER_MARK);
        size_t skipped = strncmp(line, BYTE_ORDER_MARK, mark) == 0 ? mark : 0;

        session->line++;
        status = run_line(session, line + skipped, size - skipped);
    }
    free(line);
    session->line = 0;
    if (status != EXIT_SUCCESS && status != QUIT)
        return status;
    if (ferror(stdin))
        return report_usage(session, "cannot read standard input: %s", strerror(errno));
    if (session->tx != NULL)
        return report_usage(session, "the script ended in a transaction, which was aborted");
    return EXIT_SUCCESS;
}

static char *prompt(EditLine *editor)
{
    struct session *session;

    el_get(editor, EL_CLIENTDATA, &session);
    return session->tx != NULL ? "scar*> " : "scar> ";
}

static void ignore_signal(int number)
{
    (void)number;
}

/* At the prompt Ctrl-C drops the line. During a command it ends the program, as usual. */
static const char *read_line(EditLine *editor)
{
    struct sigaction interrupt = {.sa_handler = ignore_signal};
    struct sigaction usual;
    const char *line;
    int size;

    sigaction(SIGINT, &interrupt, &usual);
    while ((line = el_gets(editor, &size)) == NULL && size < 0 && errno == EINTR)
        fputc('\n', stderr);
    sigaction(SIGINT, &usual, NULL);
    return line;
}

/* Leaves the path empty if history is not to be saved. */
static void find_history(char *path, size_t size)
{
    const char *chosen = getenv("SCAR_HISTORY");
    const char *home = getenv("HOME");

    if (chosen != NULL || home == NULL)
        snprintf(path, size, "%s", chosen != NULL ? chosen : "");
    else
        snprintf(path, size, "%s/" HISTORY_FILE, home);
}

static void converse(struct session *session, EditLine *editor, History *lines)
{
    char path[PATH_MAX];
    const char *line;
    HistEvent event;

    find_history(path, sizeof(path));
    history(lines, &event, H_SETSIZE, HISTORY_LINES);
    history(lines, &event, H_SETUNIQUE, 1);
    history(lines, &event, H_LOAD, path);
    while ((line = read_line(editor)) != NULL) {
        if (line[strspn(line, " \t\n")] != '\0') {
            history(lines, &event, H_ENTER, line);
            history(lines, &event, H_SAVE, path);
        }
        if (run_line(session, line, strlen(line)) == QUIT)
            return;
    }
    fputc('\n', stderr);
}

static int run_terminal(struct session *session)
{
    History *lines = history_init();
    EditLine *editor;

    /* In the C locale libedit would drop every character beyond ASCII, without a word. */
    if (setlocale(LC_CTYPE, "") == NULL || strcmp(setlocale(LC_CTYPE, NULL), "C") == 0)
        setlocale(LC_CTYPE, "C.UTF-8");
    editor = el_init("scarctl", stdin, stderr, stderr);
    if (editor == NULL || lines == NULL)
        cli_fail("out of memory");
    el_set(editor, EL_CLIENTDATA, session);
    el_set(editor, EL_PROMPT, prompt);
    el_set(editor, EL_EDITOR, "emacs");
    el_set(editor, EL_SIGNAL, 1);
    el_set(editor, EL_HIST, history, lines);
    el_source(editor, NULL);
    converse(session, editor, lines);
    if (session->tx != NULL)
        cli_warn("the open transaction was aborted");
    el_end(editor);
    history_end(lines);
    return EXIT_SUCCESS;
}

int shell_run(struct session *session)
{
    enum scar_status status = session_connect(session, TIMEOUT_DEFAULT_MS);

    if (status != SCAR_OK)
        return report_status(session, status);
    session->in_shell = true;
    return isatty(STDIN_FILENO) ? run_terminal(session) : run_script(session);
}
