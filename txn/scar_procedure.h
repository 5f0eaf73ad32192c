/*
 * SCAR's procedure API: all that a stored procedure needs, in one header.
 *
 * A procedure runs on an lcore, so it must not block, and it runs in steps so that it never
 * waits. Each step names the rows that it wants and returns SCAR_FETCH; the next step finds their
 * values, and may choose more keys from them. The last returns SCAR_COMMIT or SCAR_ABORT.
 *
 * After a conflict SCAR starts the procedure again from step 0, so it must have no effect but
 * through these calls. Until it is validated it may see rows that disagree with each other, and
 * must not crash on them. No result computed from such rows reaches a client, aborts included.
 *
 * A call that breaks a limit or runs out of memory returns NULL or SCAR_NO_ROW, which later calls
 * accept. The transaction then fails with the cause, whatever the procedure returns.
 */
#ifndef SCAR_PROCEDURE_H
#define SCAR_PROCEDURE_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define SCAR_PROCEDURE_ABI 1
#define SCAR_PROC_API __attribute__((visibility("default")))

/* One run of a procedure. Every pointer that it gives out lasts until the run ends. */
struct scar_proc;

/* Rows are numbered from 0 in the order in which a run first names them. */
typedef int scar_row;
#define SCAR_NO_ROW (-1)

enum scar_next {
    SCAR_FETCH,  /* call me again once the rows that I named are here */
    SCAR_COMMIT, /* apply my writes */
    SCAR_ABORT,  /* discard my writes; the client gets my reply as the reason */
};

SCAR_PROC_API unsigned scar_proc_step(const struct scar_proc *proc);

/* The request's arguments as one block, aligned to 8 bytes. */
SCAR_PROC_API const void *scar_proc_input(const struct scar_proc *proc, size_t *size);

/*
 * One argument, or NULL past the last, of an input that is a list: each item a 32-bit
 * little-endian size and that many bytes. `scarctl call` and Python's call() send such lists.
 */
SCAR_PROC_API const void *scar_proc_arg(const struct scar_proc *proc, unsigned index, size_t *size);

/* Memory that carries over from step to step, zeroed at first. Always pass the same size. */
SCAR_PROC_API void *scar_proc_state(struct scar_proc *proc, size_t size);

/* These name a row. `table` is an index into the module's tables; the key is copied. */
SCAR_PROC_API scar_row scar_proc_read(struct scar_proc *proc, unsigned table, const void *key,
                                      size_t key_size);
/* A read with notice that a write will follow, which spares a lock upgrade. */
SCAR_PROC_API scar_row scar_proc_read_for_update(struct scar_proc *proc, unsigned table,
                                                 const void *key, size_t key_size);
/* Names a row to write or delete without reading it. */
SCAR_PROC_API scar_row scar_proc_name(struct scar_proc *proc, unsigned table, const void *key,
                                      size_t key_size);

/*
 * The value of a row read in an earlier step, or as this run last wrote it; NULL if absent.
 * Values are aligned to 8 bytes. `size` may be NULL.
 */
SCAR_PROC_API const void *scar_proc_value(struct scar_proc *proc, scar_row row, size_t *size);

/*
 * Inserts or replaces a row, and returns its new value for the caller to fill. If the size is
 * that of scar_proc_value(), this is the same memory, to be changed in place.
 */
SCAR_PROC_API void *scar_proc_write(struct scar_proc *proc, scar_row row, size_t size);
SCAR_PROC_API void scar_proc_delete(struct scar_proc *proc, scar_row row);

/* Appends to the reply. */
SCAR_PROC_API void scar_proc_reply(struct scar_proc *proc, const void *data, size_t size);

/* Replaces the reply with a reason and returns SCAR_ABORT. */
SCAR_PROC_API enum scar_next scar_proc_abort(struct scar_proc *proc, const char *reason);

enum scar_placement {
    /* By a hash of the key's first {tag}, or of the whole key if that is missing or empty. */
    SCAR_PLACE_HASH,
    /* The first prefix_size (1 to 4) bytes, as a big-endian number, modulo the partitions. */
    SCAR_PLACE_PREFIX,
    /* A copy on every lcore of every node. A row, once inserted, is read-only. */
    SCAR_PLACE_EVERYWHERE,
};

/* Modules that declare the same name alike share the table. Every cluster has "default". */
struct scar_table {
    const char *name;
    enum scar_placement placement;
    unsigned prefix_size;
};

/* The procedure never writes, so it may be answered from the last committed epoch. */
#define SCAR_READ_ONLY 1U

struct scar_procedure {
    const char *name;
    enum scar_next (*run)(struct scar_proc *proc);
    unsigned flags;
};

/*
 * Where a generator runs. Workers are the lcores of each node in turn, from 0. With every node up,
 * partition p has its primary on worker p % workers.
 */
struct scar_worker {
    unsigned index;
    unsigned workers;
    unsigned partitions;
    uint64_t seed;
};

#define SCAR_GENERATOR_INPUT_MAX 1024
#define SCAR_GENERATOR_DONE (-1)

/* A source of requests that runs on the lcores, for bulk loads and benchmarks. */
struct scar_generator {
    const char *name;
    size_t state_size; /* zeroed, aligned to 8 bytes, one for each lcore */
    /* Returns NULL, or what is wrong with the parameters. */
    const char *(*start)(void *state, const struct scar_worker *worker, const void *parameters,
                         size_t size);
    /* Writes one input, and returns the index of its procedure in the module. */
    int (*next)(void *state, void *input, size_t *size);
};

struct scar_module {
    unsigned abi; /* SCAR_PROCEDURE_ABI */
    const char *name;
    const struct scar_table *tables;
    unsigned table_count;
    const struct scar_procedure *procedures;
    unsigned procedure_count;
    const struct scar_generator *generators;
    unsigned generator_count;
};

/* The one symbol that a shared object defines. */
extern SCAR_PROC_API const struct scar_module scar_module;

#ifdef __cplusplus
}
#endif

#endif
