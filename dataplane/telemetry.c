#include "dataplane/telemetry.h"

#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include <rte_telemetry.h>
#include <rte_version.h>

/* With the suffix that DPDK adds when another process has the name. */
#define LONGEST_SOCKET "/dpdk_telemetry.v2:999"

/* The EAL chooses in this way, and tells only once it has started. */
static const char *runtime_directory(void)
{
    const char *directory = getenv("RUNTIME_DIRECTORY");

    if (directory == NULL)
        directory = getuid() == 0 ? "/var/run" : getenv("XDG_RUNTIME_DIR");
    return directory != NULL ? directory : "/tmp";
}

static int make_directory(const char *path)
{
    if (mkdir(path, 0700) != 0 && errno != EEXIST)
        return errno;
    return access(path, W_OK | X_OK) == 0 ? 0 : errno;
}

bool telemetry_has_place(const char *prefix)
{
    char parent[PATH_MAX];
    char path[2 * PATH_MAX];
    struct sockaddr_un address;
    int error = ENAMETOOLONG;

    snprintf(parent, sizeof(parent), "%s/dpdk", runtime_directory());
    snprintf(path, sizeof(path), "%s/%s", parent, prefix != NULL ? prefix : "rte");
    if (strlen(path) + sizeof(LONGEST_SOCKET) <= sizeof(address.sun_path))
        error = make_directory(parent);
    if (error == 0)
        error = make_directory(path);
    if (error != 0)
        fprintf(stderr, "DPDK telemetry is off: its socket cannot go in %s: %s\n", path,
                strerror(error));
    return error == 0;
}

bool telemetry_register(const char *command, telemetry_handler *handler, const char *help)
{
    return rte_telemetry_register_cmd(command, handler, help) == 0;
}

void telemetry_begin_object(struct rte_tel_data *reply)
{
    rte_tel_data_start_dict(reply);
}

void telemetry_set_number(struct rte_tel_data *reply, const char *name, uint64_t value)
{
#if RTE_VERSION >= RTE_VERSION_NUM(23, 3, 0, 0)
    rte_tel_data_add_dict_uint(reply, name, value);
#else
    rte_tel_data_add_dict_u64(reply, name, value);
#endif
}

void telemetry_set_text(struct rte_tel_data *reply, const char *name, const char *text)
{
    rte_tel_data_add_dict_string(reply, name, text);
}

void telemetry_begin_list(struct rte_tel_data *reply)
{
    rte_tel_data_start_array(reply, RTE_TEL_STRING_VAL);
}

void telemetry_append_text(struct rte_tel_data *reply, const char *text)
{
    rte_tel_data_add_array_string(reply, text);
}
