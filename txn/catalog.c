#include "txn/catalog.h"

#include <ctype.h>
#include <stdarg.h>
#include <stdio.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

_Static_assert((int)SCAR_PLACE_HASH == WIRE_PLACE_HASH &&
                   (int)SCAR_PLACE_PREFIX == WIRE_PLACE_PREFIX &&
                   (int)SCAR_PLACE_EVERYWHERE == WIRE_PLACE_EVERYWHERE,
               "a table's placement goes on the wire as it is");

__attribute__((format(printf, 2, 3))) static bool refuse(struct catalog *catalog,
                                                         const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(catalog->error, sizeof(catalog->error), format, arguments);
    va_end(arguments);
    return false;
}

static void fingerprint(struct catalog *catalog, const char *name, uint64_t detail)
{
    catalog->fingerprint = XXH3_64bits_withSeed(name, strlen(name), catalog->fingerprint + detail);
}

/* Names appear in counters, logs and metrics, so they need no quoting anywhere. */
static bool check_name(struct catalog *catalog, const char *kind, const char *name)
{
    size_t size = name != NULL ? strlen(name) : 0;
    bool valid = size >= 1 && size <= WIRE_NAME_MAX;

    for (size_t i = 0; i < size; i++)
        valid = valid && (isalnum((unsigned char)name[i]) || strchr("_.-", name[i]) != NULL);
    return valid || refuse(catalog, "a %s's name must be 1 to %d letters, digits, '_', '.' or '-'",
                           kind, WIRE_NAME_MAX);
}

static bool refuse_twin(struct catalog *catalog, const char *kind, const char *name,
                        const char *twin)
{
    if (strcmp(name, twin) == 0)
        return refuse(catalog, "%s \"%s\" is defined twice", kind, name);
    return refuse(catalog, "%s \"%s\" has the same hash as \"%s\": rename it", kind, name, twin);
}

static bool refuse_more_tables(struct catalog *catalog)
{
    return refuse(
        catalog, "more than %d tables, \"" WIRE_DEFAULT_TABLE "\" included%s", WIRE_TABLES_MAX - 1,
        catalog->left_out == NULL ? "; the benchmarks' count too, unless workloads = off" : "");
}

static void append_table(struct catalog *catalog, const struct scar_table *table, uint32_t id)
{
    struct catalog_table *added = &catalog->tables[catalog->table_count++];

    added->id = id;
    added->shape.placement = (uint8_t)table->placement;
    added->shape.prefix_size = (uint8_t)table->prefix_size;
    snprintf(added->shape.name, sizeof(added->shape.name), "%s", table->name);
    fingerprint(catalog, table->name, table->placement << 8 | table->prefix_size);
}

void catalog_init(struct catalog *catalog)
{
    memset(catalog, 0, sizeof(*catalog));
    append_table(catalog, &(struct scar_table){"(records)", SCAR_PLACE_PREFIX, 2}, 0);
    append_table(catalog, &(struct scar_table){WIRE_DEFAULT_TABLE, SCAR_PLACE_HASH, 0},
                 wire_name_id(WIRE_DEFAULT_TABLE));
}

bool catalog_add_table(struct catalog *catalog, const struct scar_table *table)
{
    struct scar_table wanted = *table;

    if (!check_name(catalog, "table", wanted.name))
        return false;
    if ((unsigned)wanted.placement > SCAR_PLACE_EVERYWHERE)
        return refuse(catalog, "table \"%s\" has an unknown placement", wanted.name);
    if (wanted.placement != SCAR_PLACE_PREFIX)
        wanted.prefix_size = 0;
    else if (wanted.prefix_size < 1 || wanted.prefix_size > 4)
        return refuse(catalog, "table \"%s\" needs a prefix_size of 1 to 4", wanted.name);

    int known = catalog_find_table(catalog, wire_name_id(wanted.name));

    if (known >= 0) {
        const struct wire_table *shape = &catalog->tables[known].shape;

        if (strcmp(shape->name, wanted.name) != 0)
            return refuse_twin(catalog, "table", wanted.name, shape->name);
        if (shape->placement != wanted.placement || shape->prefix_size != wanted.prefix_size)
            return refuse(catalog, "table \"%s\" is declared with two placements", wanted.name);
        return true;
    }
    if (catalog->table_count == WIRE_TABLES_MAX)
        return refuse_more_tables(catalog);
    append_table(catalog, &wanted, wire_name_id(wanted.name));
    return true;
}

static bool add_procedure(struct catalog *catalog, const struct catalog_module *module,
                          const struct scar_procedure *procedure)
{
    if (!check_name(catalog, "procedure", procedure->name))
        return false;

    uint32_t id = wire_name_id(procedure->name);
    int twin = catalog_find_procedure(catalog, id);

    if (twin >= 0)
        return refuse_twin(catalog, "procedure", procedure->name,
                           catalog->procedures[twin].definition->name);
    if (procedure->run == NULL || (procedure->flags & ~SCAR_READ_ONLY))
        return refuse(catalog, "procedure \"%s\" has no function, or an unknown flag",
                      procedure->name);
    if (catalog->procedure_count == CATALOG_PROCEDURES_MAX)
        return refuse(catalog, "more than %d procedures", CATALOG_PROCEDURES_MAX);
    catalog->procedures[catalog->procedure_count++] =
        (struct catalog_procedure){procedure, module, id};
    fingerprint(catalog, procedure->name, procedure->flags);
    return true;
}

static bool add_generator(struct catalog *catalog, const struct catalog_module *module,
                          const struct scar_generator *generator)
{
    if (!check_name(catalog, "generator", generator->name))
        return false;

    uint32_t id = wire_name_id(generator->name);
    int twin = catalog_find_generator(catalog, id);

    if (twin >= 0)
        return refuse_twin(catalog, "generator", generator->name,
                           catalog->generators[twin].definition->name);
    if (generator->start == NULL || generator->next == NULL)
        return refuse(catalog, "generator \"%s\" lacks a function", generator->name);
    if (catalog->generator_count == CATALOG_GENERATORS_MAX)
        return refuse(catalog, "more than %d generators", CATALOG_GENERATORS_MAX);
    catalog->generators[catalog->generator_count++] =
        (struct catalog_generator){generator, module, id};
    fingerprint(catalog, generator->name, 0);
    return true;
}

bool catalog_add_module(struct catalog *catalog, const struct scar_module *module,
                        uint64_t code_hash)
{
    if (module->abi != SCAR_PROCEDURE_ABI)
        return refuse(catalog, "the module was built for procedure ABI %u, and this is %d",
                      module->abi, SCAR_PROCEDURE_ABI);
    if (!check_name(catalog, "module", module->name))
        return false;
    if (catalog->module_count == CATALOG_MODULES_MAX)
        return refuse(catalog, "more than %d modules", CATALOG_MODULES_MAX);
    if (module->table_count > WIRE_TABLES_MAX)
        return refuse_more_tables(catalog);

    struct catalog_module *added = &catalog->modules[catalog->module_count++];

    added->definition = module;
    added->first_procedure = catalog->procedure_count;
    fingerprint(catalog, module->name, code_hash);
    for (unsigned i = 0; i < module->table_count; i++) {
        if (!catalog_add_table(catalog, &module->tables[i]))
            return false;
        added->tables[i] =
            (uint8_t)catalog_find_table(catalog, wire_name_id(module->tables[i].name));
        if (module->tables[i].placement == SCAR_PLACE_PREFIX)
            added->prefix_sizes[i] = (uint8_t)module->tables[i].prefix_size;
    }
    for (unsigned i = 0; i < module->procedure_count; i++)
        if (!add_procedure(catalog, added, &module->procedures[i]))
            return false;
    for (unsigned i = 0; i < module->generator_count; i++)
        if (!add_generator(catalog, added, &module->generators[i]))
            return false;
    return true;
}

int catalog_find_table(const struct catalog *catalog, uint32_t id)
{
    for (unsigned i = TABLE_DEFAULT; i < catalog->table_count; i++)
        if (catalog->tables[i].id == id)
            return (int)i;
    return -1;
}

int catalog_find_procedure(const struct catalog *catalog, uint32_t id)
{
    for (unsigned i = 0; i < catalog->procedure_count; i++)
        if (catalog->procedures[i].id == id)
            return (int)i;
    return -1;
}

int catalog_find_generator(const struct catalog *catalog, uint32_t id)
{
    for (unsigned i = 0; i < catalog->generator_count; i++)
        if (catalog->generators[i].id == id)
            return (int)i;
    return -1;
}

static uint32_t log_id_of(uint32_t name_id, unsigned placement, unsigned prefix_size)
{
    return name_id ^ (placement << 8 | prefix_size);
}

uint32_t catalog_log_id(const struct catalog *catalog, unsigned table)
{
    const struct catalog_table *found = &catalog->tables[table];

    return log_id_of(found->id, found->shape.placement, found->shape.prefix_size);
}

const char *catalog_left_out_table(const struct catalog *catalog, uint32_t log_id)
{
    for (const struct scar_module *const *module = catalog->left_out;
         module != NULL && *module != NULL; module++) {
        for (unsigned i = 0; i < (*module)->table_count; i++) {
            const struct scar_table *table = &(*module)->tables[i];

            if (log_id_of(wire_name_id(table->name), table->placement, table->prefix_size) ==
                log_id)
                return table->name;
        }
    }
    return NULL;
}
