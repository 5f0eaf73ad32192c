/*
 * The tables, procedures and generators of a node. Built before the lcores start, and read-only
 * from then on, so every thread may read it.
 */
#pragma once

#include "client/wire/wire.h"
#include "txn/scar_procedure.h"

#define CATALOG_PROCEDURES_MAX 256
#define CATALOG_GENERATORS_MAX 64
#define CATALOG_MODULES_MAX 32

/* Every catalog starts with these tables. */
#define TABLE_RECORDS 0 /* the at-most-once records; hidden from users */
#define TABLE_DEFAULT 1

/* A number that no catalog reaches, for the rows in a log whose table is gone. */
#define TABLE_ORPHANS WIRE_TABLES_MAX

struct catalog_table {
    struct wire_table shape;
    uint32_t id;
};

struct catalog_module {
    const struct scar_module *definition;
    unsigned first_procedure;
    /* Both by the module's numbering. */
    uint8_t tables[WIRE_TABLES_MAX];       /* the catalog's number */
    uint8_t prefix_sizes[WIRE_TABLES_MAX]; /* 0 unless the table is placed by prefix */
};

struct catalog_procedure {
    const struct scar_procedure *definition;
    const struct catalog_module *module;
    uint32_t id;
};

struct catalog_generator {
    const struct scar_generator *definition;
    const struct catalog_module *module;
    uint32_t id;
};

/* Points into itself: do not copy it. */
struct catalog {
    uint64_t fingerprint; /* equal on nodes that added the same things in the same order */
    unsigned table_count;
    unsigned module_count;
    unsigned procedure_count;
    unsigned generator_count;
    struct catalog_table tables[WIRE_TABLES_MAX];
    struct catalog_module modules[CATALOG_MODULES_MAX];
    struct catalog_procedure procedures[CATALOG_PROCEDURES_MAX];
    struct catalog_generator generators[CATALOG_GENERATORS_MAX];
    const struct scar_module *const *left_out; /* by workloads = off: a list that ends in NULL */
    char error[200];                           /* why the last addition failed */
};

void catalog_init(struct catalog *catalog);

/* Both return false, with the cause in catalog->error. */
bool catalog_add_table(struct catalog *catalog, const struct scar_table *table);
/* `code_hash` stands for the module's code, such as a hash of its shared object. */
bool catalog_add_module(struct catalog *catalog, const struct scar_module *module,
                        uint64_t code_hash);

/* Each returns an index, or -1. */
int catalog_find_table(const struct catalog *catalog, uint32_t id);
int catalog_find_procedure(const struct catalog *catalog, uint32_t id);
int catalog_find_generator(const struct catalog *catalog, uint32_t id);

/* What a log calls a table. Its number may change between two starts, and this does not. */
uint32_t catalog_log_id(const struct catalog *catalog, unsigned table);

/* The name of the table in `left_out` that has this id in a log, or NULL. */
const char *catalog_left_out_table(const struct catalog *catalog, uint32_t log_id);
