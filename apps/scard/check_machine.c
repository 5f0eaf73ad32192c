/* Whether the machine has the CPUs and the memory that the node asks for. */
#include <stdlib.h>
#include <sys/param.h>
#include <unistd.h>

#include "apps/scard/check.h"
#include "dataplane/port.h"

#define HUGEPAGES "/sys/kernel/mm/hugepages/hugepages-"

void check_cpus(struct report *report, const struct dataplane_config *network,
                const struct eal_request *request)
{
    bool busy = network->poll == DATAPLANE_BUSY;
    cpu_set_t allowed;

    sched_getaffinity(0, sizeof(allowed), &allowed);

    unsigned cpus = (unsigned)CPU_COUNT(&allowed);

    if (request->cores_given) {
        report_add(report, FINDING_OK, "lcores", "%u, on the CPUs in the EAL arguments",
                   network->lcores);
    } else if (network->lcores > cpus) {
        report_add(report, FINDING_WARNING, "lcores", "%u lcores would take turns on %u CPUs",
                   network->lcores, cpus);
        report_remedy(report, "set lcores = %u on every node", cpus);
    } else if (busy && network->lcores == cpus) {
        report_add(report, FINDING_WARNING, "lcores",
                   "poll = busy leaves none of the %u CPUs to the control thread", cpus);
        report_remedy(report, "set poll = adaptive, or use fewer lcores");
    } else {
        report_add(report, FINDING_OK, "lcores", "%u, floating over %u CPUs", network->lcores,
                   cpus);
    }
}

/* 0 if the file is missing. */
static uint64_t read_number(const char *path)
{
    FILE *file = fopen(path, "re");
    char text[32] = "";

    if (file == NULL)
        return 0;
    if (fgets(text, sizeof(text), file) == NULL)
        text[0] = '\0';
    fclose(file);
    return strtoull(text, NULL, 10);
}

static void check_hugepages(struct report *report, uint64_t needed_mib)
{
    uint64_t free_mib = read_number(HUGEPAGES "2048kB/free_hugepages") * 2 +
                        read_number(HUGEPAGES "1048576kB/free_hugepages") * 1024;
    uint64_t reserved_mib = read_number(HUGEPAGES "2048kB/nr_hugepages") * 2;

    report_add(report, free_mib < needed_mib ? FINDING_ERROR : FINDING_OK, "hugepages",
               "the node needs %lu MiB of hugepages, and %lu MiB are free", needed_mib, free_mib);
    if (free_mib < needed_mib)
        report_remedy(report, "lower memory, or run \"dpdk-hugepages.py -p 2M --setup %luM\"",
                      roundup(reserved_mib + needed_mib - free_mib, 64));
}

void check_memory(struct report *report, const struct config *config,
                  const struct dataplane_config *network, const struct eal_request *request)
{
    uint64_t needed = node_lcore_size(&config->node) * network->lcores + port_heap_size(network);
    uint64_t needed_mib = howmany(needed, 1 << 20);
    uint64_t present_mib = (uint64_t)sysconf(_SC_PHYS_PAGES) * (uint64_t)getpagesize() >> 20;

    if (request->hugepages) {
        check_hugepages(report, needed_mib);
        return;
    }
    report_add(report, needed_mib > present_mib ? FINDING_WARNING : FINDING_OK, "memory",
               "a full node takes %lu MiB, and the machine has %lu MiB", needed_mib, present_mib);
    if (needed_mib > present_mib)
        report_remedy(report, "lower memory, or the kernel will kill the node as it fills");
}
