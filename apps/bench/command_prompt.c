/* The interactive prompt. The load goes on while a line is being typed. */
#include <ctype.h>
#include <errno.h>
#include <histedit.h>
#include <inttypes.h>
#include <poll.h>
#include <stdlib.h>
#include <unistd.h>
#include <wchar.h>

#include "apps/bench/check.h"
#include "apps/bench/commands.h"
#include "apps/bench/load.h"
#include "apps/bench/report.h"
#include "apps/common/cli.h"
#include "base/text_reader.h"
#include "base/units.h"

#define KEY_POLL_MS 10
#define HISTORY_LINES 200
#define WORDS_MAX 3
#define LINE_SIZE_MAX (1U << 20)
#define SPACES " \t\r\n"

static const char help[] = "start              load the data if need be, and start the load\n"
                           "stop               stop the load\n"
                           "set NAME VALUE     change an option; a running load starts afresh\n"
                           "show stats         the figures since the start or the last clear\n"
                           "show histogram     the same, with the latency histograms\n"
                           "show settings      the options that `set` takes\n"
                           "clear stats        measure from now\n"
                           "wait SECONDS       let the load run\n"
                           "check              tpcc: check the consistency conditions\n"
                           "quit               stop the load and leave; so do Ctrl-D and Ctrl-C\n";

struct prompt {
    struct session *session;
    struct settings settings;
    struct run *run; /* the latest; NULL before the first */
    bool quitting;
    bool any_failed;
};

static bool is_running(const struct prompt *prompt)
{
    return prompt->run != NULL && prompt->run->end == RUN_GOING;
}

static void pass_time(struct prompt *prompt, uint64_t until_ns)
{
    if (is_running(prompt)) {
        run_advance(prompt->run, until_ns);
        if (prompt->run->end == RUN_FULL || prompt->run->end == RUN_FAILED) {
            cli_warn("the load has stopped: %s",
                     prompt->run->end == RUN_FULL ? MEMORY_IS_FULL : prompt->run->failure.text);
            prompt->any_failed = true;
        }
    }
    while (session_signal() == 0 && session_now_ns(prompt->session) < until_ns) {
        session_wait(prompt->session, until_ns);
        scar_poll(prompt->session->client, 0);
    }
}

static bool start(struct prompt *prompt, char **words, struct failure *failure)
{
    (void)words;
    if (is_running(prompt))
        return FAIL(failure, "the load is already running");
    if (!load_workload(prompt->session, &prompt->settings, failure))
        return false;
    run_destroy(prompt->run);
    prompt->run = run_start(prompt->session, &prompt->settings, false);
    return true;
}

static bool stop(struct prompt *prompt, char **words, struct failure *failure)
{
    (void)words;
    if (!is_running(prompt))
        return FAIL(failure, "the load is not running");
    run_stop(prompt->run);
    return true;
}

static bool set(struct prompt *prompt, char **words, struct failure *failure)
{
    struct settings changed = prompt->settings;

    if (!settings_set(&changed, words[1], words[2], failure) || !settings_check(&changed, failure))
        return false;
    prompt->settings = changed;
    return !is_running(prompt) || (stop(prompt, words, failure) && start(prompt, words, failure));
}

static bool show_stats(struct prompt *prompt, char **words, struct failure *failure)
{
    if (prompt->run == NULL)
        return FAIL(failure, "nothing has run yet");
    run_sample(prompt->run);
    json_t *report = report_json(prompt->run);

    report_print(report, strcmp(words[1], "histogram") == 0);
    json_decref(report);
    return true;
}

static bool show_settings(struct prompt *prompt, char **words, struct failure *failure)
{
    json_t *settings = settings_json(&prompt->settings);

    (void)words;
    (void)failure;
    report_print_settings(settings);
    json_decref(settings);
    return true;
}

static bool clear_stats(struct prompt *prompt, char **words, struct failure *failure)
{
    (void)words;
    if (prompt->run == NULL)
        return FAIL(failure, "nothing has run yet");
    run_sample(prompt->run);
    run_clear(prompt->run);
    return true;
}

static bool wait_seconds(struct prompt *prompt, char **words, struct failure *failure)
{
    double seconds;

    if (!cli_parse_real(words[1], 0, 1e6, &seconds))
        return FAIL(failure, "wait takes a number of seconds, not \"%s\"", words[1]);
    pass_time(prompt, session_now_ns(prompt->session) + (uint64_t)(seconds * NS_PER_S));
    return true;
}

static bool check(struct prompt *prompt, char **words, struct failure *failure)
{
    (void)words;
    if (prompt->settings.workload != &tpcc_workload)
        return FAIL(failure, "check is for tpcc");
    if (is_running(prompt))
        return FAIL(failure, "stop the load first");
    if (!load_workload(prompt->session, &prompt->settings, failure))
        return false;
    json_t *result = check_tpcc(prompt->session, &prompt->settings, failure);

    if (result == NULL)
        return false;
    report_print_check(result);
    prompt->any_failed |= !json_is_true(json_object_get(result, "passed"));
    json_decref(result);
    return true;
}

static bool print_help(struct prompt *prompt, char **words, struct failure *failure)
{
    (void)prompt;
    (void)words;
    return fputs(help, stdout) != EOF || FAIL(failure, "cannot write: %s", strerror(errno));
}

static bool quit(struct prompt *prompt, char **words, struct failure *failure)
{
    (void)words;
    (void)failure;
    prompt->quitting = true;
    return true;
}

static const struct command {
    const char *verb;
    const char *object; /* NULL if it takes none, or any */
    unsigned word_count;
    bool (*run)(struct prompt *prompt, char **words, struct failure *failure);
} commands[] = {
    {"start", NULL, 1, start},
    {"stop", NULL, 1, stop},
    {"set", NULL, 3, set},
    {"show", "stats", 2, show_stats},
    {"show", "histogram", 2, show_stats},
    {"show", "settings", 2, show_settings},
    {"clear", "stats", 2, clear_stats},
    {"wait", NULL, 2, wait_seconds},
    {"check", NULL, 1, check},
    {"help", NULL, 1, print_help},
    {"quit", NULL, 1, quit},
    {"exit", NULL, 1, quit},
};

/* Splits the line in place. */
static bool execute(struct prompt *prompt, char *line, struct failure *failure)
{
    char *words[WORDS_MAX + 1] = {0};
    unsigned count = 0;
    char *rest;

    for (char *at = line; *at != '\0'; at++)
        *at = (char)tolower((unsigned char)*at);
    for (char *word = strtok_r(line, SPACES, &rest); word != NULL && count <= WORDS_MAX;
         word = strtok_r(NULL, SPACES, &rest))
        words[count++] = word;
    if (count == 0 || words[0][0] == '#')
        return true;
    for (size_t i = 0; i < sizeof(commands) / sizeof(commands[0]); i++) {
        const struct command *command = &commands[i];

        if (count == command->word_count && strcmp(words[0], command->verb) == 0 &&
            (command->object == NULL ||
             (words[1] != NULL && strcmp(words[1], command->object) == 0)))
            return command->run(prompt, words, failure);
    }
    return FAIL(failure, "\"%s\" is no command, or has the wrong arguments: try `help`", words[0]);
}

/* Reads as read() does, but keeps the load going until a byte comes. A signal makes it fail. */
static ssize_t read_byte(void *context, char *byte, size_t room)
{
    struct pollfd input = {.fd = STDIN_FILENO, .events = POLLIN};
    struct prompt *prompt = context;

    (void)room;
    while (session_signal() == 0 && poll(&input, 1, 0) == 0)
        pass_time(prompt, session_now_ns(prompt->session) + KEY_POLL_MS * NS_PER_MS);
    return session_signal() == 0 ? read(STDIN_FILENO, byte, 1) : -1;
}

/* A mistake in a command does not end the script, but input that cannot be read does. */
static bool follow_script(struct prompt *prompt, struct failure *failure)
{
    FILE *stream = fopencookie(prompt, "r", (cookie_io_functions_t){.read = read_byte});

    if (stream == NULL)
        return FAIL(failure, "out of memory");

    struct text_reader text = text_reader_of_stream(stream, LINE_SIZE_MAX, TEXT_PLAIN | TEXT_MIXED);
    struct failure mistake;

    while (!prompt->quitting && text_reader_next(&text) && session_signal() == 0) {
        if (!execute(prompt, text.line, &mistake)) {
            cli_warn("line %" PRIu64 ": %s", text.number, mistake.text);
            prompt->any_failed = true;
        }
        fflush(stdout);
    }
    text_reader_close(&text);
    fclose(stream);
    return text.fault == TEXT_SOUND ||
           FAIL(failure, "standard input, line %" PRIu64 ": %s", text.number, text.cause.text);
}

/* Takes the place of libedit's blocking read. Every command is ASCII. */
static int read_character(EditLine *editor, wchar_t *character)
{
    struct prompt *prompt;
    char byte;

    el_get(editor, EL_CLIENTDATA, &prompt);
    if (read_byte(prompt, &byte, 1) != 1)
        return 0;
    *character = isascii(byte) ? btowc(byte) : L'?';
    return 1;
}

static char *prompt_text(EditLine *editor)
{
    static char text[] = "scar-bench> ";

    (void)editor;
    return text;
}

static void read_commands(struct prompt *prompt, EditLine *editor, History *lines)
{
    const char *line;
    int length;

    while (!prompt->quitting && (line = el_gets(editor, &length)) != NULL &&
           session_signal() == 0) {
        char *copy = strdup(line);
        struct failure failure = {"out of memory"};
        HistEvent event;

        if (line[strspn(line, SPACES)] != '\0')
            history(lines, &event, H_ENTER, line);
        if (copy == NULL || !execute(prompt, copy, &failure))
            cli_warn("%s", failure.text);
        fflush(stdout);
        free(copy);
    }
}

static bool converse(struct prompt *prompt, struct failure *failure)
{
    EditLine *editor = el_init("scar-bench", stdin, stdout, stderr);
    History *lines = history_init();
    HistEvent event;

    if (editor == NULL || lines == NULL)
        return FAIL(failure, "cannot set up line editing");
    history(lines, &event, H_SETSIZE, HISTORY_LINES);
    el_set(editor, EL_EDITOR, "emacs");
    el_set(editor, EL_HIST, history, lines);
    el_set(editor, EL_PROMPT, prompt_text);
    el_set(editor, EL_CLIENTDATA, prompt);
    el_set(editor, EL_GETCFN, read_character);
    read_commands(prompt, editor, lines);
    el_end(editor);
    history_end(lines);
    return true;
}

int command_prompt(struct session *session, const struct options *options, struct failure *failure)
{
    struct prompt prompt = {.session = session, .settings = options->settings};
    bool is_script = !isatty(STDIN_FILENO);
    bool finished = is_script ? follow_script(&prompt, failure) : converse(&prompt, failure);

    run_destroy(prompt.run);
    if (session_signal() != 0)
        return EXIT_BY_SIGNAL(session_signal());
    if (!finished)
        return -1;
    /* A person has seen the errors, but a script needs to be told. */
    return prompt.any_failed && is_script ? CLI_EXIT_ERROR : 0;
}
