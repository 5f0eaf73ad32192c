/*
 * A node's configuration file, read and checked. docs/settings.md describes the format.
 * Loaded before any thread starts, and read-only from then on.
 */
#pragma once

#include <limits.h>

#include "ctrl/node.h"
#include "dataplane/dataplane.h"

#define CONFIG_LINE_MAX 4000
#define CONFIG_DEVICE_MAX 800
#define CONFIG_DATA_DIR_MAX 800 /* libraft takes no long path */

enum durability {
    DURABILITY_MEMORY,
    DURABILITY_DISK,
};

struct config_member {
    struct address address;
    struct address management;
};

struct config_table {
    char name[WIRE_NAME_MAX + 1];
    enum scar_placement placement;
    unsigned prefix_size;
};

struct config {
    char path[PATH_MAX];
    char cluster[WIRE_NAME_MAX + 1];
    unsigned number; /* of this node, from 1 */
    char data_dir[PATH_MAX];
    char key_file[PATH_MAX];    /* empty if not set */
    struct failure key_warning; /* empty if there is none */
    bool insecure;
    char device[CONFIG_DEVICE_MAX]; /* empty if not set */
    unsigned prefix_length;
    uint32_t gateway;
    unsigned mtu;
    unsigned metrics_port; /* 0 for none */
    enum dataplane_poll poll;
    bool prefault;
    bool workloads; /* the benchmarks' modules */
    enum durability durability;
    uint64_t memory;        /* of the whole node, as is the next */
    uint64_t buffer_memory; /* 0 if not set */
    char procedures[CONFIG_LINE_MAX];
    struct node_config node;
    struct config_member members[WIRE_NODES_MAX]; /* zero where the file lists none */
    unsigned listed;
    unsigned table_count;
    struct config_table tables[WIRE_TABLES_MAX];
};

/* A failure names the file, and the line where there is one. */
bool config_load(struct config *config, const char *path, struct failure *failure);

/*
 * The same for a file's bytes, but it does not read the key file. `path` is for messages, and the
 * base of relative paths.
 */
bool config_parse(struct config *config, const char *path, const void *bytes, size_t size,
                  struct failure *failure);

/* Writes a path that the file gives as one that we can open; false if it is too long. */
bool config_resolve(const struct config *config, const char *path, char resolved[PATH_MAX]);

static inline struct address config_metrics_address(const struct config *config)
{
    return (struct address){config->members[config->node.self].management.ip,
                            (uint16_t)config->metrics_port};
}

/* Fills in all but the EAL arguments. */
void config_for_dataplane(const struct config *config, struct dataplane_config *dataplane);
