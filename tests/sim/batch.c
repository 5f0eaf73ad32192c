#include <inttypes.h>
#include <signal.h>
#include <stdatomic.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tests/sim/batch.h"

#define HANG_SECONDS 600 /* a loop inside one event, which the budget of events cannot see */

struct child {
    pid_t pid;
    bool in_run;
    uint64_t seed;
    struct coverage coverage;
};

/* Shared by the parent and its children. */
struct board {
    atomic_uint_fast64_t taken;
    atomic_uint_fast64_t runs;
    atomic_uint_fast64_t failures;
    struct child children[BATCH_JOBS_MAX];
};

static void report(const struct batch *batch, struct board *board, uint64_t seed, const char *cause)
{
    if (batch->expected != NULL && strstr(cause, batch->expected) == NULL)
        return;
    board->failures++;
    printf("seed %" PRIu64 " failed: %s\n", seed, cause);
    fflush(stdout);
}

static void run_seed(const struct batch *batch, struct board *board, struct child *child)
{
    struct sim_verdict verdict;
    struct sim_verdict again;
    struct coverage uncounted = {0};

    alarm(HANG_SECONDS);
    sim_run(child->seed, &batch->options, &child->coverage, &verdict);
    if (verdict.failed)
        report(batch, board, child->seed, verdict.cause);
    if (batch->count == 1)
        printf("trace hash %016" PRIx64 "\n", verdict.hash);
    if (!batch->twice)
        return;
    sim_run(child->seed, &batch->options, &uncounted, &again);
    if (again.hash != verdict.hash)
        report(batch, board, child->seed, "it ran differently the second time");
}

static void work(const struct batch *batch, struct board *board, struct child *child)
{
    while (board->failures < batch->failures_max) {
        uint64_t index = board->taken++;

        if (index >= batch->count)
            return;
        child->seed = batch->seeds != NULL ? batch->seeds[index] : batch->first + index;
        child->in_run = true;
        board->runs++;
        run_seed(batch, board, child);
        child->in_run = false;
    }
}

static void spawn(const struct batch *batch, struct board *board, struct child *child)
{
    pid_t pid;

    fflush(stdout);
    child->in_run = false;
    pid = fork();
    if (pid < 0)
        err(2, "cannot fork");
    if (pid == 0) {
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        work(batch, board, child);
        exit(EXIT_SUCCESS);
    }
    child->pid = pid;
}

static void bury(const struct batch *batch, struct board *board, struct child *child, int status)
{
    char cause[100];

    if (!child->in_run) {
        /* LeakSanitizer speaks at exit. */
        board->failures++;
        printf("a process failed after its last seed\n");
        return;
    }
    snprintf(cause, sizeof(cause), "crash: %s",
             WIFSIGNALED(status) ? strsignal(WTERMSIG(status)) : "see standard error");
    report(batch, board, child->seed, cause);
    spawn(batch, board, child);
}

static void supervise(const struct batch *batch, struct board *board)
{
    int status;
    pid_t pid;

    for (unsigned i = 0; i < batch->jobs; i++)
        spawn(batch, board, &board->children[i]);
    while ((pid = wait(&status)) > 0) {
        for (unsigned i = 0; status != 0 && i < batch->jobs; i++) {
            if (board->children[i].pid == pid)
                bury(batch, board, &board->children[i], status);
        }
    }
}

void batch_run(const struct batch *batch, struct batch_result *result)
{
    struct board *board =
        mmap(NULL, sizeof(*board), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);

    if (board == MAP_FAILED)
        err(2, "cannot map memory");
    /* A single seed stays in this process, where a debugger finds it. */
    if (batch->count == 1)
        work(batch, board, &board->children[0]);
    else
        supervise(batch, board);
    *result = (struct batch_result){.runs = board->runs, .failures = board->failures};
    for (unsigned i = 0; i < batch->jobs; i++)
        coverage_add(&result->coverage, &board->children[i].coverage);
    munmap(board, sizeof(*board));
}
