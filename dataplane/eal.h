/* DPDK's environment: the arguments that we derive for it, and the CPUs that it leaves to lcores.
 */
#pragma once

#include <sched.h>

#include "dataplane/dataplane.h"

#define EAL_DEVICE_MAX 1024

/* What the configuration and the user's arguments ask for between them. */
struct eal_request {
    char device[EAL_DEVICE_MAX]; /* with its options; empty if the EAL is to probe them all */
    char name[EAL_DEVICE_MAX];   /* without them; a PCI address in full */
    bool device_given;           /* in the arguments */
    bool pci;                    /* else a vdev */
    bool hugepages;
    bool cores_given;
    bool size_given;
    bool memory_given; /* any option about memory, its size included */
};

struct eal_cpus {
    bool pinned;
    cpu_set_t sets[DATAPLANE_LCORES_MAX];
    int sockets[DATAPLANE_LCORES_MAX];
};

/* These three need no running EAL. */
void eal_read_request(const struct dataplane_config *config, struct eal_request *request);
bool eal_device_is(const struct eal_request *request, const char *driver);
/* Copies the value of the device's option `key`; false if it has none. */
bool eal_device_option(const struct eal_request *request, const char *key, char *value,
                       size_t size);

/* The frames in each of af_packet's rings: fewer than this if the kernel will not lock so many. */
#define EAL_PACKET_FRAMES 4096
unsigned eal_packet_frames(const struct dataplane_config *config);

/* `heap_size` is what the port and the rings will take from the EAL. */
bool eal_start(const struct dataplane_config *config, const struct eal_request *request,
               size_t heap_size, struct eal_cpus *cpus, struct failure *failure);
