#include "ctrl/host/modules.h"

#include <bsd/string.h>
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>
#include <xxhash.h>

#include "base/text.h"

static bool hash_file(const char *path, uint64_t *hash, struct failure *failure)
{
    int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    void *bytes = MAP_FAILED;
    struct stat status;

    if (fd < 0)
        return FAIL(failure, "procedures: cannot read %s: %s", path, strerror(errno));
    if (fstat(fd, &status) == 0 && S_ISREG(status.st_mode))
        bytes = mmap(NULL, (size_t)status.st_size, PROT_READ, MAP_PRIVATE, fd, 0);
    close(fd);
    if (bytes == MAP_FAILED)
        return FAIL(failure, "procedures: %s is not a shared object", path);
    *hash = XXH3_64bits(bytes, (size_t)status.st_size);
    munmap(bytes, (size_t)status.st_size);
    return true;
}

static bool load_shared(struct catalog *catalog, const char *path, struct failure *failure)
{
    uint64_t hash;

    if (!hash_file(path, &hash, failure))
        return false;

    /* Binding now finds a missing symbol here, rather than on an lcore. */
    void *library = dlopen(path, RTLD_NOW | RTLD_LOCAL);

    if (library == NULL)
        return FAIL(failure, "procedures: %s", dlerror());

    const struct scar_module *module = dlsym(library, "scar_module");

    if (module == NULL)
        return FAIL(failure, "procedures: %s does not define scar_module", path);
    if (module->abi != SCAR_PROCEDURE_ABI)
        return FAIL(failure, "procedures: %s is for ABI %u; build it again for ABI %d", path,
                    module->abi, SCAR_PROCEDURE_ABI);
    if (!catalog_add_module(catalog, module, hash))
        return FAIL(failure, "procedures: %s: %s", path, catalog->error);
    return true;
}

static bool load_listed(struct catalog *catalog, const struct config *config,
                        struct failure *failure)
{
    char list[sizeof(config->procedures)];
    char path[PATH_MAX];

    strlcpy(list, config->procedures, sizeof(list));
    for (char *rest = list; rest != NULL;) {
        const char *item = text_trim(strsep(&rest, ","));

        if (item[0] == '\0')
            continue;
        if (!config_resolve(config, item, path))
            return FAIL(failure, "procedures: the path of %.80s is too long", item);
        if (!load_shared(catalog, path, failure))
            return false;
    }
    return true;
}

static int by_name(const void *left, const void *right)
{
    return strcmp(((const struct scar_table *)left)->name,
                  ((const struct scar_table *)right)->name);
}

/* Sorted, so that nodes whose files list the tables in different orders still agree. */
static bool add_tables(struct catalog *catalog, const struct config *config,
                       struct failure *failure)
{
    struct scar_table tables[WIRE_TABLES_MAX];

    for (unsigned i = 0; i < config->table_count; i++) {
        const struct config_table *table = &config->tables[i];

        tables[i] = (struct scar_table){table->name, table->placement, table->prefix_size};
    }
    qsort(tables, config->table_count, sizeof(tables[0]), by_name);
    for (unsigned i = 0; i < config->table_count; i++) {
        if (!catalog_add_table(catalog, &tables[i]))
            return FAIL(failure, "%s: [table %s]: %s", config->path, tables[i].name,
                        catalog->error);
    }
    return true;
}

bool modules_load(struct catalog *catalog, const struct config *config,
                  const struct scar_module *const *built_in, struct failure *failure)
{
    catalog_init(catalog);
    catalog->left_out = config->workloads ? NULL : built_in;
    /* No hash of their code, or two builds of scard could never share a cluster. */
    for (; config->workloads && *built_in != NULL; built_in++) {
        if (!catalog_add_module(catalog, *built_in, 0))
            return FAIL(failure, "built-in module %s: %s", (*built_in)->name, catalog->error);
    }
    return add_tables(catalog, config, failure) && load_listed(catalog, config, failure);
}
