/*
 * Procedures and a table for the tests of the clients.
 */
#include <scar_procedure.h>
#include <unistd.h>

/* Replies with each argument in brackets. */
static enum scar_next brackets(struct scar_proc *proc)
{
    const void *argument;
    size_t size;

    for (unsigned i = 0; (argument = scar_proc_arg(proc, i, &size)) != NULL; i++) {
        scar_proc_reply(proc, "[", 1);
        scar_proc_reply(proc, argument, size);
        scar_proc_reply(proc, "]", 1);
    }
    return SCAR_COMMIT;
}

static enum scar_next echo(struct scar_proc *proc)
{
    size_t size;
    const void *input = scar_proc_input(proc, &size);

    scar_proc_reply(proc, input, size);
    return SCAR_COMMIT;
}

static enum scar_next refuse(struct scar_proc *proc)
{
    echo(proc);
    return SCAR_ABORT;
}

/* Holds up its lcore for as long as a file exists. The input is the path and a NUL. */
static enum scar_next stall(struct scar_proc *proc)
{
    size_t size;
    const char *path = scar_proc_input(proc, &size);

    while (size > 0 && path[size - 1] == '\0' && access(path, F_OK) == 0)
        usleep(1000);
    return SCAR_COMMIT;
}

static const struct scar_table table = {"other", SCAR_PLACE_PREFIX, 1};
static const struct scar_procedure procedures[] = {
    {"brackets", brackets, SCAR_READ_ONLY},
    {"echo", echo, 0},
    {"refuse", refuse, 0},
    {"stall", stall, 0},
};

const struct scar_module scar_module = {
    .abi = SCAR_PROCEDURE_ABI,
    .name = "clients",
    .tables = &table,
    .table_count = 1,
    .procedures = procedures,
    .procedure_count = sizeof(procedures) / sizeof(procedures[0]),
};
