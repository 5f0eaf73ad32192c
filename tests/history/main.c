/* scar-history-check: checks a history that was recorded as text. */
#include <getopt.h>

#include "tests/history/array.h"
#include "tests/history/history.h"

#define EXIT_ANOMALY 1
#define EXIT_USAGE 2

static const char usage[] =
    "Usage: scar-history-check [--level LEVEL] [FILE]\n"
    "Checks a history, in the format of tests/history/history.h, from FILE or standard input.\n"
    "\n"
    "  --level serializable  strict serializability\n"
    "  --level snapshot      snapshot isolation\n"
    "  --level reported      each transaction at the isolation on its line (the default)\n"
    "\n"
    "Exits with 0 if the history is valid, 1 if it has an anomaly, 2 if it cannot be read.\n";

static enum history_level parse_level(const char *name)
{
    static const char *const names[] = {"serializable", "snapshot", "reported"};

    for (size_t i = 0; i < COUNT_OF(names); i++) {
        if (strcmp(name, names[i]) == 0)
            return (enum history_level)i;
    }
    errx(EXIT_USAGE, "the level must be serializable, snapshot or reported");
}

static int check_file(FILE *file, enum history_level level)
{
    struct history *history = history_create();
    enum history_anomaly anomaly = HISTORY_MALFORMED;

    if (history_parse(history, file, stderr))
        anomaly = history_check(history, level, stderr);
    if (anomaly == HISTORY_VALID)
        printf("valid: %zu committed, %zu aborted, %zu failed, %zu unknown\n",
               history_count(history, HISTORY_COMMITTED), history_count(history, HISTORY_ABORTED),
               history_count(history, HISTORY_FAILED), history_count(history, HISTORY_UNKNOWN));
    history_destroy(history);
    if (anomaly == HISTORY_VALID)
        return EXIT_SUCCESS;
    return anomaly == HISTORY_MALFORMED ? EXIT_USAGE : EXIT_ANOMALY;
}

int main(int argc, char **argv)
{
    static const struct option options[] = {
        {"level", required_argument, NULL, 'l'},
        {"help", no_argument, NULL, 'h'},
        {"version", no_argument, NULL, 'v'},
        {0},
    };
    enum history_level level = HISTORY_REPORTED;
    int option;

    while ((option = getopt_long(argc, argv, "", options, NULL)) != -1) {
        switch (option) {
        case 'l':
            level = parse_level(optarg);
            break;
        case 'h':
            fputs(usage, stdout);
            return EXIT_SUCCESS;
        case 'v':
            puts("scar-history-check " SCAR_VERSION);
            return EXIT_SUCCESS;
        default:
            errx(EXIT_USAGE, "see --help");
        }
    }
    if (argc - optind > 1)
        errx(EXIT_USAGE, "one file at most; see --help");
    if (optind < argc && freopen(argv[optind], "r", stdin) == NULL)
        err(EXIT_USAGE, "cannot open the history");
    return check_file(stdin, level);
}
