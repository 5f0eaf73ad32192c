#include "apps/scarctl/shell.h"

#include <errno.h>
#include <histedit.h>
#include <inttypes.h>
#include <limits.h>
#include <locale.h>
#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

#include "apps/scarctl/commands.h"
#include "apps/scarctl/report.h"
#include "base/text_reader.h"

#define QUIT (-1)
#define HISTORY_LINES 1000
#define HISTORY_FILE ".scarctl_history"

/* Words are data: text in another encoding would be stored as the wrong bytes. */
#define LINE_RULES (TEXT_UTF8 | TEXT_NO_LONE_CR)
#define BYTES_HINT "; in double quotes, \\xHH stands for any byte"

/* The largest command is a call with every byte of its input spelled as \xHH. */
#define LINE_SIZE_MAX (16U << 20)
_Static_assert(LINE_SIZE_MAX > 4 * (WIRE_INPUT_MAX + 2 * WIRE_NAME_MAX), "a line holds any call");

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

/* Overwrites the line, and the byte after it. Returns an exit status, or QUIT. */
static int run_line(struct session *session, char *line, size_t size)
{
    struct word *words = calloc(size / 2 + 1, sizeof(*words));
    const char *problem = "there is not enough memory to hold its words";
    size_t count = 0;
    int status;

    if (words != NULL)
        problem = words_split(line, size, words, &count);
    if (problem != NULL)
        status = report_usage(session, "%s", problem);
    else
        status = run_words(session, words, count);
    fflush(stdout);
    free(words);
    return status;
}

/* Stops at the first failure, since later lines may rely on it: a commit, above all. */
static int run_script(struct session *session)
{
    struct text_reader text = text_reader_of_stream(stdin, LINE_SIZE_MAX, LINE_RULES);
    int status = EXIT_SUCCESS;

    while (status == EXIT_SUCCESS && text_reader_next(&text)) {
        session->line = text.number;
        status = run_line(session, text.line, text.size);
    }
    text_reader_close(&text);
    session->line = 0;
    if (text.fault != TEXT_SOUND)
        return report_usage(session, "standard input, line %" PRIu64 ": %s%s", text.number,
                            text.cause.text, text.fault == TEXT_BAD_BYTES ? BYTES_HINT : "");
    if (status != EXIT_SUCCESS && status != QUIT)
        return status;
    if (session->tx != NULL)
        return report_usage(session, "the script ended in a transaction, which was aborted");
    return EXIT_SUCCESS;
}

static int run_typed_line(struct session *session, const char *line)
{
    size_t size = strlen(line);
    struct failure cause;

    while (size > 0 && (line[size - 1] == '\n' || line[size - 1] == '\r'))
        size--;
    if (!text_check_line(line, size, LINE_RULES, &cause))
        return report_usage(session, "%s" BYTES_HINT, cause.text);

    char *copy = memcpy(cli_allocate(size + 1), line, size);
    int status = run_line(session, copy, size);

    free(copy);
    return status;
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
        if (run_typed_line(session, line) == QUIT)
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
