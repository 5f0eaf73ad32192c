/* The history checker, against a small history for each anomaly and for its innocent twin. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "tests/history/array.h"
#include "tests/history/history.h"

#define OK " committed serializable "
#define SI " committed snapshot "
#define LOAD "0 1" OK "append x 1 append y 2\n"

struct example {
    const char *name;
    enum history_anomaly serializable;
    enum history_anomaly reported;
    enum history_anomaly snapshot;
    const char *text;
};

#define ALWAYS(anomaly) HISTORY_##anomaly, HISTORY_##anomaly, HISTORY_##anomaly

/* clang-format off */
static struct example examples[] = {
    {"empty", ALWAYS(VALID), "# nothing\n\n"},
    {"serial", ALWAYS(VALID),
     LOAD "2 3" OK "read x 1 append x 3 read x 1,3 append x 4\n"
          "4 5" OK "read x 1,3,4 read y 2\n"},
    {"element written twice", ALWAYS(MALFORMED), LOAD "2 3" OK "append z 1\n"},
    {"garbage", ALWAYS(GARBAGE_READ), LOAD "2 3" OK "read x 1,9\n"},
    {"another key's element", ALWAYS(GARBAGE_READ), LOAD "2 3" OK "read x 2\n"},
    {"read of a failed write", ALWAYS(ABORTED_READ),
     "0 1 failed serializable append x 1\n"
     "2 3" OK "read x 1\n"},
    {"failed reader of an aborted write", ALWAYS(ABORTED_READ),
     "0 1 aborted serializable append x 1\n"
     "2 3 failed serializable read x 1\n"},
    {"intermediate", ALWAYS(INTERMEDIATE_READ),
     "0 5" OK "append x 1 append x 2\n"
     "2 3" OK "read x 1\n"},
    {"read of a write that its writer deleted", ALWAYS(INTERMEDIATE_READ),
     "0 5" OK "append x 1 delete x\n"
     "2 3" OK "read x 1\n"},
    {"own write unseen", ALWAYS(INTERNAL_READ), LOAD "2 3" OK "append x 3 read x 1\n"},
    {"unrepeatable read", ALWAYS(INTERNAL_READ),
     LOAD "2 5" OK "read x 1 read x 1,3\n"
          "2 5" OK "append x 3\n"},
    {"applied twice", ALWAYS(REPEATED_APPEND), LOAD "2 3" OK "read x 1,1\n"},
    {"applied again after a delete", ALWAYS(REORDERED_APPEND),
     LOAD "2 9 unknown serializable append x 3\n"
          "3 4" OK "read x 1,3 delete x\n"
          "5 6" OK "read x 3\n"},
    {"reordered", ALWAYS(REORDERED_APPEND),
     "0 9" OK "append x 1\n"
     "0 9" OK "append x 2\n"
     "0 9" OK "read x 1,2\n"
     "0 9" OK "read x 2,1\n"},
    {"lost update", ALWAYS(LOST_UPDATE),
     LOAD "2 5" SI "read x 1 append x 3\n"
          "2 5" SI "read x 1 append x 4\n"},
    {"lost append", ALWAYS(CYCLE),
     LOAD "2 3" OK "append x 3\n"
          "4 5" OK "read x 1\n"},
    {"lost insert", ALWAYS(CYCLE), LOAD "2 3" OK "read x -\n"},
    {"write cycle", ALWAYS(CYCLE),
     "0 5" OK "append x 1 append y 2\n"
     "0 5" OK "append x 3 append y 4\n"
     "6 7" OK "read x 1,3 read y 4,2\n"},
    {"circular information flow", ALWAYS(CYCLE),
     "0 5" SI "append x 1 read y 2\n"
     "0 5" SI "append y 2 read x 1\n"},
    {"read skew", ALWAYS(CYCLE),
     LOAD "2 5" OK "read x 1 append x 3 read y 2 append y 4\n"
          "2 5" SI "read x 1 read y 2,4\n"},
    {"read skew behind an own abort", ALWAYS(CYCLE),
     LOAD "2 5" OK "read x 1 append x 3 read y 2 append y 4\n"
          "2 5 aborted serializable read x 1 read y 2,4 append y 5\n"},
    {"read skew in a failed transaction", ALWAYS(VALID),
     LOAD "2 5" OK "read x 1 append x 3 read y 2 append y 4\n"
          "2 5 failed serializable read x 1 read y 2,4 append y 5\n"},
    {"write skew, flagged", HISTORY_CYCLE, HISTORY_VALID, HISTORY_VALID,
     LOAD "2 5" OK "read x 1 read y 2 append x 3\n"
          "2 5" SI "read x 1 read y 2 append y 4\n"},
    {"write skew, reported serializable", HISTORY_CYCLE, HISTORY_CYCLE, HISTORY_VALID,
     LOAD "2 5" OK "read x 1 read y 2 append x 3\n"
          "2 5" OK "read x 1 read y 2 append y 4\n"},
    {"long fork", ALWAYS(CYCLE),
     "0 9" SI "append x 1\n"
     "0 9" SI "append y 2\n"
     "0 9" SI "read x 1 read y -\n"
     "0 9" SI "read x - read y 2\n"},
    {"stale read", ALWAYS(CYCLE),
     LOAD "2 3" OK "read x 1 append x 3\n"
          "4 5" OK "read x 1\n"},
    {"old read while the write is under way", ALWAYS(VALID),
     LOAD "2 4" OK "read x 1 append x 3\n"
          "4 5" OK "read x 1\n"},
    {"read from the future", ALWAYS(CYCLE),
     "0 1" OK "read x 1\n"
     "2 3 unknown serializable append x 1\n"},
    {"unknown, never seen", ALWAYS(VALID),
     LOAD "2 3 unknown serializable append x 3\n"
          "4 5" OK "read x 1\n"},
    {"unknown, seen late", ALWAYS(VALID),
     LOAD "2 3 unknown serializable append ? 3 append ? 4\n"
          "4 5" OK "read x 1\n"
          "6 7" OK "read x 1,3\n"},
    {"unknown, half applied", ALWAYS(CYCLE),
     LOAD "2 3 unknown serializable append x 3 append y 4\n"
          "6 7" OK "read x 1,3 read y 2\n"},
    {"two inserts of one key", ALWAYS(CYCLE),
     "0 5" SI "read x - append x 1\n"
     "0 5" SI "read x - append x 2\n"},
    {"write skew over absent keys", HISTORY_CYCLE, HISTORY_VALID, HISTORY_VALID,
     "0 5" SI "read x - append y 1\n"
     "0 5" SI "read y - append x 2\n"},
    {"generations", ALWAYS(VALID),
     LOAD "2 9" OK "read x 1 delete x\n"
          "2 9" OK "read x - append x 3\n"
          "2 9" OK "read x 3 delete x\n"
          "2 9" OK "read x - delete x\n"
          "2 9" OK "read x - append x 4\n"
          "10 11" OK "read x 4 delete x append x 5\n"
          "12 13" OK "read x 5\n"},
    {"delete against append", ALWAYS(LOST_UPDATE),
     LOAD "2 5" OK "read x 1 delete x\n"
          "2 5" OK "read x 1 append x 3\n"},
    {"resurrection", ALWAYS(CYCLE),
     LOAD "2 3" OK "read x 1 delete x\n"
          "4 5" OK "read x 1\n"},
    {"absent in the midst of a generation", ALWAYS(CYCLE),
     LOAD "2 9" OK "read x 1 delete x read y 2 append y 3\n"
          "2 9" OK "read x - read y 2\n"},
    {"unknown delete", ALWAYS(VALID),
     LOAD "2 3 unknown serializable delete x\n"
          "4 5" OK "read x 1\n"
          "6 7" OK "read x -\n"},
    {"unknown delete, undone", ALWAYS(CYCLE),
     LOAD "2 3 unknown serializable delete x\n"
          "4 5" OK "read x -\n"
          "6 7" OK "read x 1\n"},
    {"lost blind delete", ALWAYS(CYCLE),
     LOAD "2 3" OK "delete x\n"
          "4 5" OK "read x 1\n"},
    {"blind puts", ALWAYS(VALID),
     LOAD "2 5" SI "put x 3\n"
          "2 5" SI "put x 4\n"
          "6 7" OK "read x 3 append x 5\n"
          "8 9" OK "delete x\n"
          "10 11" OK "read x -\n"},
    {"lost blind put", ALWAYS(CYCLE),
     LOAD "2 3" OK "put x 3\n"
          "4 5" OK "read x 1\n"},
    {"blind put over a concurrent writer", ALWAYS(CYCLE),
     LOAD "2 5" OK "read x 1 append x 3 read y 2 append y 4\n"
          "2 5" SI "read y 2 put x 5\n"
          "6 7" OK "read x 5\n"},
};
/* clang-format on */

/* Returns the anomaly, and in *output what was printed, for the caller to free. */
static enum history_anomaly check_text(const char *text, enum history_level level, char **output)
{
    struct history *history = history_create();
    enum history_anomaly anomaly = HISTORY_MALFORMED;
    size_t size;
    FILE *input = fmemopen((void *)text, strlen(text), "r");
    FILE *report = open_memstream(output, &size);

    if (history_parse(history, input, report))
        anomaly = history_check(history, level, report);
    if (anomaly == HISTORY_VALID)
        history_print(history, report);
    fclose(report);
    fclose(input);
    history_destroy(history);
    return anomaly;
}

static void expect(const char *text, enum history_level level, enum history_anomaly anomaly)
{
    char *output;

    if (check_text(text, level, &output) != anomaly)
        fail_msg("at level %d: %s", level, output);
    free(output);
}

static void expect_output(const char *text, const char *expected)
{
    char *output;

    check_text(text, HISTORY_SERIALIZABLE, &output);
    assert_string_equal(output, expected);
    free(output);
}

static void test_example(void **state)
{
    const struct example *example = *state;

    expect(example->text, HISTORY_SERIALIZABLE, example->serializable);
    expect(example->text, HISTORY_REPORTED, example->reported);
    expect(example->text, HISTORY_SNAPSHOT, example->snapshot);
}

static void test_cycle_is_explained(void **state)
{
    (void)state;
    expect_output("0 1" OK "append x 1\n# a comment\n2 3" OK "read x -\n",
                  "dependency cycle:\n"
                  "  T1: 0 1 committed serializable append x 1\n"
                  "    precedes (real time)\n"
                  "  T3: 2 3 committed serializable read x -\n"
                  "    precedes (rw on x)\n"
                  "  the first again\n");
}

static void test_text(void **state)
{
    static const char text[] =
        LOAD "2 3 unknown snapshot read x 1 append x 3 read x 1,3 read z - put z 4 delete y\n";

    (void)state;
    expect_output(text, text);
    expect_output("\xef\xbb\xbf 0\t1" OK "\r\n", "0 1 committed serializable\n");
    expect_output("\n0 -1" OK, "line 2: expected a start and an end, as whole numbers\n");
    expect_output("2 1" OK, "line 1: the end precedes the start\n");
    expect_output("0 1 done", "line 1: expected committed, aborted, failed or unknown\n");
    expect_output("0 1 failed", "line 1: expected serializable or snapshot\n");
    expect_output("0 1" OK "get x", "line 1: expected read, append, put or delete\n");
    expect_output("0 1" OK "read \033 1", "line 1: expected a key of printable ASCII\n");
    expect_output("0 1" OK "read x", "line 1: expected elements after the key\n");
    expect_output("0 1" OK "read x 1,,2", "line 1: an element must be a positive number\n");
    expect_output("0 1" OK "put x 1,2", "line 1: append and put take one element\n");
}

int main(void)
{
    struct CMUnitTest tests[COUNT_OF(examples) + 2] = {
        cmocka_unit_test(test_cycle_is_explained),
        cmocka_unit_test(test_text),
    };

    for (size_t i = 0; i < COUNT_OF(examples); i++) {
        tests[i + 2] = (struct CMUnitTest){
            .name = examples[i].name, .test_func = test_example, .initial_state = &examples[i]};
    }
    return cmocka_run_group_tests(tests, NULL, NULL);
}
