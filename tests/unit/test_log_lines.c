/* Threads that write to stderr at once leave whole lines. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include <pthread.h>
#include <string.h>
#include <unistd.h>

#include "apps/common/cli.h"
#include "base/log.h"

#define LINES 5000
#define WARNING "a file belongs to another node"
#define NOTICE "not serving"

static void *log_notices(void *unused)
{
    for (unsigned i = 0; i < LINES; i++)
        log_line(NOTICE);
    return unused;
}

static void write_at_once(FILE *file)
{
    int original = dup(STDERR_FILENO);
    pthread_t thread;

    dup2(fileno(file), STDERR_FILENO);
    pthread_create(&thread, NULL, log_notices, NULL);
    for (unsigned i = 0; i < LINES; i++)
        cli_warn(WARNING);
    pthread_join(thread, NULL);
    dup2(original, STDERR_FILENO);
    close(original);
}

static void a_log_line_never_lands_inside_an_error(void **state)
{
    FILE *file = tmpfile();
    unsigned warnings = 0;
    unsigned notices = 0;
    char line[200];

    (void)state;
    assert_non_null(file);
    write_at_once(file);
    rewind(file);
    while (fgets(line, sizeof(line), file) != NULL) {
        warnings += strcmp(line, "test_log_lines: " WARNING "\n") == 0;
        notices += strstr(line, "Z " NOTICE "\n") != NULL;
    }
    fclose(file);
    assert_int_equal(warnings, LINES);
    assert_int_equal(notices, LINES);
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(a_log_line_never_lands_inside_an_error)};

    return cmocka_run_group_tests(tests, NULL, NULL);
}
