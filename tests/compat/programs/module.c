/*
 * A user's module with all of ABI 1: every function, placement and outcome, and a generator.
 * TABLE is one digit, an index into tables[].
 *
 *     echo                      replies with its raw input
 *     increment                 adds 1 to the decimal row that its raw input names
 *     store TABLE KEY [VALUE]   writes the row unread, or deletes it
 *     follow TABLE KEY          replies with each key in the chain of rows that name the next
 *     reverse TABLE KEY         reverses the value in place, and replies with what it then reads
 *     regret TABLE KEY          deletes the row, and aborts with a reply
 *     overreach TABLE KEY       writes too much, and commits regardless
 *
 * The generator "census" has each worker write a row on what it was told.
 */
#include <inttypes.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>

#include <scar_procedure.h>

#define COUNT(array) (sizeof(array) / sizeof((array)[0]))
#define TEXT_SIZE 64
#define CHAIN_MAX 8

enum {
    DEFAULT,
    HASHED,
    PREFIXED,
    EVERYWHERE
};

enum {
    ECHO,
    INCREMENT,
    STORE,
    FOLLOW,
    REVERSE,
    REGRET,
    OVERREACH,
    REPORT
};

typedef scar_row naming(struct scar_proc *proc, unsigned table, const void *key, size_t key_size);

static unsigned table_argument(const struct scar_proc *proc)
{
    size_t size = 0;
    const char *digit = scar_proc_arg(proc, 0, &size);

    return size == 1 ? (unsigned)(digit[0] - '0') : DEFAULT;
}

static scar_row row_argument(struct scar_proc *proc, naming *name)
{
    size_t size = 0;
    const void *key = scar_proc_arg(proc, 1, &size);

    return name(proc, table_argument(proc), key, size);
}

static enum scar_next commit_value(struct scar_proc *proc, scar_row row, const void *value,
                                   size_t size)
{
    void *place = scar_proc_write(proc, row, size);

    if (place != NULL)
        memcpy(place, value, size);
    return SCAR_COMMIT;
}

static bool is_aligned(const void *pointer)
{
    return (uintptr_t)pointer % 8 == 0;
}

static enum scar_next echo(struct scar_proc *proc)
{
    size_t size = 0;
    const void *input = scar_proc_input(proc, &size);

    if (!is_aligned(input))
        return scar_proc_abort(proc, "the input is not aligned");
    scar_proc_reply(proc, input, size);
    return SCAR_COMMIT;
}

static enum scar_next increment(struct scar_proc *proc)
{
    size_t size = 0;
    const void *key = scar_proc_input(proc, &size);
    scar_row row = scar_proc_read_for_update(proc, DEFAULT, key, size);
    char text[TEXT_SIZE];
    unsigned count = 0;

    if (scar_proc_step(proc) == 0)
        return SCAR_FETCH;

    const char *digits = scar_proc_value(proc, row, &size);

    for (size_t i = 0; digits != NULL && i < size; i++)
        count = count * 10 + (unsigned)(digits[i] - '0');
    return commit_value(proc, row, text, (size_t)snprintf(text, sizeof(text), "%u", count + 1));
}

static enum scar_next store(struct scar_proc *proc)
{
    size_t size = 0;
    const void *value = scar_proc_arg(proc, 2, &size);
    scar_row row = row_argument(proc, scar_proc_name);

    if (value != NULL)
        return commit_value(proc, row, value, size);
    scar_proc_delete(proc, row);
    return SCAR_COMMIT;
}

static enum scar_next follow(struct scar_proc *proc)
{
    scar_row *last = scar_proc_state(proc, sizeof(*last));
    unsigned step = scar_proc_step(proc);
    size_t size = 0;

    if (last == NULL || *last != (step == 0 ? 0 : (scar_row)step - 1))
        return scar_proc_abort(proc, "the state or the rows' numbers are wrong");
    if (step == 0) {
        *last = row_argument(proc, scar_proc_read);
        return SCAR_FETCH;
    }

    const void *next = scar_proc_value(proc, *last, &size);

    if (next == NULL || step == CHAIN_MAX)
        return SCAR_COMMIT;
    if (!is_aligned(next))
        return scar_proc_abort(proc, "the value is not aligned");
    scar_proc_reply(proc, next, size);
    *last = scar_proc_read(proc, table_argument(proc), next, size);
    return SCAR_FETCH;
}

static enum scar_next reverse(struct scar_proc *proc)
{
    scar_row row = row_argument(proc, scar_proc_read_for_update);
    size_t size = 0;

    if (scar_proc_step(proc) == 0)
        return SCAR_FETCH;

    const void *before = scar_proc_value(proc, row, &size);
    char *value = scar_proc_write(proc, row, size);

    if (before == NULL || value != before)
        return scar_proc_abort(proc, "the value is absent, or has moved");
    for (size_t i = 0; i < size / 2; i++) {
        char first = value[i];

        value[i] = value[size - 1 - i];
        value[size - 1 - i] = first;
    }
    scar_proc_reply(proc, scar_proc_value(proc, row, NULL), size);
    return SCAR_COMMIT;
}

static enum scar_next regret(struct scar_proc *proc)
{
    scar_proc_delete(proc, row_argument(proc, scar_proc_name));
    scar_proc_reply(proc, "regret", strlen("regret"));
    return SCAR_ABORT;
}

static enum scar_next overreach(struct scar_proc *proc)
{
    scar_proc_write(proc, row_argument(proc, scar_proc_name), (size_t)1 << 30);
    scar_proc_delete(proc, SCAR_NO_ROW);
    return SCAR_COMMIT;
}

/* The input is both the key and the value. */
static enum scar_next report(struct scar_proc *proc)
{
    size_t size = 0;
    const void *text = scar_proc_input(proc, &size);

    return commit_value(proc, scar_proc_name(proc, DEFAULT, text, size), text, size);
}

struct census {
    char text[SCAR_GENERATOR_INPUT_MAX];
    bool sent;
};

static const char *census_start(void *state, const struct scar_worker *worker,
                                const void *parameters, size_t size)
{
    struct census *census = state;

    if (size == 0 || size > TEXT_SIZE)
        return "a census needs a title";
    snprintf(census->text, sizeof(census->text), "%.*s: %u of %u, %u partitions, seed %" PRIu64,
             (int)size, (const char *)parameters, worker->index, worker->workers,
             worker->partitions, worker->seed);
    return NULL;
}

static int census_next(void *state, void *input, size_t *size)
{
    struct census *census = state;

    if (census->sent)
        return SCAR_GENERATOR_DONE;
    census->sent = true;
    *size = strlen(census->text);
    memcpy(input, census->text, *size);
    return REPORT;
}

static const struct scar_table tables[] = {
    [DEFAULT] = {"default", SCAR_PLACE_HASH, 0},
    [HASHED] = {"module_hashed", SCAR_PLACE_HASH, 0},
    [PREFIXED] = {"module_prefixed", SCAR_PLACE_PREFIX, 3},
    [EVERYWHERE] = {"module_everywhere", SCAR_PLACE_EVERYWHERE, 0},
};

static const struct scar_procedure procedures[] = {
    [ECHO] = {"echo", echo, SCAR_READ_ONLY},
    [INCREMENT] = {"increment", increment, 0},
    [STORE] = {"store", store, 0},
    [FOLLOW] = {"follow", follow, SCAR_READ_ONLY},
    [REVERSE] = {"reverse", reverse, 0},
    [REGRET] = {"regret", regret, 0},
    [OVERREACH] = {"overreach", overreach, 0},
    [REPORT] = {"report", report, 0},
};

/* Two, so that the size of an element matters. */
static const struct scar_generator generators[] = {
    {"spare_census", sizeof(struct census), census_start, census_next},
    {"census", sizeof(struct census), census_start, census_next},
};

const struct scar_module scar_module = {
    .abi = SCAR_PROCEDURE_ABI,
    .name = "whole_api",
    .tables = tables,
    .table_count = COUNT(tables),
    .procedures = procedures,
    .procedure_count = COUNT(procedures),
    .generators = generators,
    .generator_count = COUNT(generators),
};
