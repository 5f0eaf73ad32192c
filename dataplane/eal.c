#include "dataplane/eal.h"

#include <bsd/string.h>
#include <errno.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#include <rte_eal.h>
#include <rte_errno.h>
#include <rte_lcore.h>
#include <rte_log.h>
#include <rte_memory.h>
#include <rte_pci.h>

#include "dataplane/port.h"
#include "dataplane/telemetry.h"

#define ARGUMENTS_MAX 256
#define HEAP_SLACK_MIB 64
#define PACKET_FRAMES_MIN 16
#define OPTIONS(...) ((const char *const[]){__VA_ARGS__, NULL})

struct arguments {
    int count;
    char *list[ARGUMENTS_MAX + 1];
    char device[EAL_DEVICE_MAX + 128];
    char lcores[CPU_SETSIZE * 5 + 16];
    char size[24];
};

/* The value of the first of these options that was given, in any of getopt's forms, or NULL. */
static const char *find_option(const struct dataplane_config *config, const char *const *names)
{
    for (unsigned i = 0; i < config->eal_argument_count; i++) {
        const char *argument = config->eal_arguments[i];
        const char *next = i + 1 < config->eal_argument_count ? config->eal_arguments[i + 1] : NULL;

        for (const char *const *name = names; *name != NULL && argument != NULL; name++) {
            if (strncmp(argument, *name, strlen(*name)) != 0)
                continue;

            const char *rest = argument + strlen(*name);

            if (*rest == '\0')
                return next != NULL ? next : "";
            if ((*name)[1] != '-')
                return rest;
            if (*rest == '=')
                return rest + 1;
        }
    }
    return NULL;
}

static void read_device(const struct dataplane_config *config, struct eal_request *request)
{
    const char *device = find_option(config, OPTIONS("-a", "--allow"));
    struct rte_pci_addr address;

    if (device == NULL)
        device = find_option(config, OPTIONS("--vdev"));
    request->device_given = device != NULL || find_option(config, OPTIONS("-b", "--block")) != NULL;
    if (device == NULL)
        device = config->device != NULL ? config->device : "";
    strlcpy(request->device, device, sizeof(request->device));
    strlcpy(request->name, device, sizeof(request->name));
    request->name[strcspn(request->name, ",")] = '\0';
    request->pci = device[0] == '\0';
    if (!request->pci && rte_pci_addr_parse(request->name, &address) == 0) {
        request->pci = true;
        rte_pci_device_name(&address, request->name, sizeof(request->name));
    }
}

void eal_read_request(const struct dataplane_config *config, struct eal_request *request)
{
    const char *const *huge = OPTIONS("--huge-dir", "--huge-unlink", "--socket-mem", "--in-memory",
                                      "--socket-limit", "--legacy-mem", "--single-file-segments");
    bool huge_given = find_option(config, huge) != NULL;
    bool no_huge_given = find_option(config, OPTIONS("--no-huge")) != NULL;

    memset(request, 0, sizeof(*request));
    read_device(config, request);
    request->cores_given = find_option(config, OPTIONS("-l", "-c", "--lcores")) != NULL;
    request->size_given = find_option(config, OPTIONS("-m", "--socket-mem")) != NULL;
    request->memory_given = huge_given || no_huge_given || request->size_given;
    request->hugepages = !no_huge_given && (request->pci || huge_given);
}

bool eal_device_is(const struct eal_request *request, const char *driver)
{
    return strncmp(request->name, driver, strlen(driver)) == 0;
}

bool eal_device_option(const struct eal_request *request, const char *key, char *value, size_t size)
{
    size_t length = strlen(key);

    for (const char *at = strchr(request->device, ','); at != NULL; at = strchr(at + 1, ',')) {
        if (strncmp(at + 1, key, length) == 0 && at[1 + length] == '=') {
            const char *start = at + length + 2;

            snprintf(value, size, "%.*s", (int)strcspn(start, ","), start);
            return true;
        }
    }
    return false;
}

/* Trying is the only way to know: root in a user namespace is still held to RLIMIT_MEMLOCK. */
static bool can_lock(size_t size)
{
    void *memory = mmap(NULL, size, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_LOCKED, -1, 0);

    return memory != MAP_FAILED && munmap(memory, size) == 0;
}

unsigned eal_packet_frames(const struct dataplane_config *config)
{
    size_t frame_in_every_ring = (size_t)port_frame_room(config->mtu) * 2 * config->lcores;
    unsigned frames = EAL_PACKET_FRAMES;
    struct rlimit limit;

    if (getrlimit(RLIMIT_MEMLOCK, &limit) == 0) {
        limit.rlim_cur = limit.rlim_max;
        setrlimit(RLIMIT_MEMLOCK, &limit);
    }
    while (frames > PACKET_FRAMES_MIN && !can_lock(frames * frame_in_every_ring))
        frames /= 2;
    return frames;
}

static void add(struct arguments *arguments, const char *argument)
{
    arguments->list[arguments->count++] = (char *)argument;
}

static void add_device_option(struct arguments *arguments, const struct eal_request *request,
                              const char *key, unsigned value)
{
    char option[48];

    if (eal_device_option(request, key, option, sizeof(option)))
        return;
    snprintf(option, sizeof(option), ",%s=%u", key, value);
    strlcat(arguments->device, option, sizeof(arguments->device));
}

static void add_device(struct arguments *arguments, const struct dataplane_config *config,
                       const struct eal_request *request)
{
    if (!request->pci)
        add(arguments, "--no-pci");
    if (request->device_given || request->device[0] == '\0')
        return;
    strlcpy(arguments->device, request->device, sizeof(arguments->device));
    if (eal_device_is(request, PORT_AF_PACKET)) {
        add_device_option(arguments, request, "qpairs", config->lcores);
        add_device_option(arguments, request, "framesz", port_frame_room(config->mtu));
        add_device_option(arguments, request, "blocksz", port_frame_room(config->mtu) * 4);
        add_device_option(arguments, request, "framecnt", eal_packet_frames(config));
    }
    add(arguments, request->pci ? "-a" : "--vdev");
    add(arguments, arguments->device);
}

static void add_memory(struct arguments *arguments, const struct eal_request *request,
                       size_t heap_size)
{
    if (request->hugepages) {
        if (!request->memory_given)
            add(arguments, "--in-memory");
        return;
    }
    add(arguments, "--no-huge");
    if (!request->size_given) {
        /* Twice over, since an mbuf may not straddle a page. What is not touched costs nothing. */
        snprintf(arguments->size, sizeof(arguments->size), "-m%zu",
                 (2 * heap_size >> 20) + HEAP_SLACK_MIB);
        add(arguments, arguments->size);
    }
}

/* Left alone, the EAL would pin this thread to the first CPU, in every process on the machine. */
static void add_floating_core(struct arguments *arguments, const cpu_set_t *allowed)
{
    char *at = stpcpy(arguments->lcores, "--lcores=0@(");

    for (int cpu = 0; cpu < RTE_MIN(CPU_SETSIZE, RTE_MAX_LCORE); cpu++) {
        if (CPU_ISSET(cpu, allowed))
            at += sprintf(at, "%d,", cpu);
    }
    at[-1] = ')';
    add(arguments, arguments->lcores);
}

/*
 * The tap driver has the kernel signal every frame, which is slow and interrupts our other
 * threads. It simply polls when it finds no real-time signal free.
 */
static void deny_tap_its_signal(void)
{
    for (int number = SIGRTMIN + 1; number < SIGRTMAX; number++)
        signal(number, SIG_IGN);
}

/* Given more cores than lcores, the EAL's main one is left to the caller. */
static bool assign_cores(unsigned lcores, struct eal_cpus *cpus, cpu_set_t *unused,
                         struct failure *failure)
{
    bool spare = rte_lcore_count() > lcores;
    unsigned next = 0;
    unsigned core;

    if (rte_lcore_count() < lcores)
        return FAIL(failure, "%u lcores need as many cores, and the EAL arguments give %u", lcores,
                    rte_lcore_count());
    RTE_LCORE_FOREACH (core) {
        if (next == lcores || (spare && core == rte_get_main_lcore()))
            continue;

        cpu_set_t taken;

        cpus->sets[next] = rte_lcore_cpuset(core);
        cpus->sockets[next] = (int)rte_lcore_to_socket_id(core);
        CPU_AND(&taken, unused, &cpus->sets[next]);
        CPU_XOR(unused, unused, &taken);
        next++;
    }
    return true;
}

static bool place_threads(unsigned lcores, const cpu_set_t *allowed, struct eal_cpus *cpus,
                          struct failure *failure)
{
    cpu_set_t unused = *allowed;

    for (unsigned lcore = 0; lcore < lcores; lcore++) {
        cpus->sets[lcore] = *allowed;
        cpus->sockets[lcore] = SOCKET_ID_ANY;
    }
    if (cpus->pinned && !assign_cores(lcores, cpus, &unused, failure))
        return false;
    sched_setaffinity(0, sizeof(cpu_set_t), CPU_COUNT(&unused) > 0 ? &unused : allowed);
    return true;
}

/* The EAL prints its usage on standard output, which belongs to the program. */
static int init_quietly(struct arguments *arguments)
{
    int output = dup(STDOUT_FILENO);

    rte_openlog_stream(stderr);
    fflush(stdout);
    dup2(STDERR_FILENO, STDOUT_FILENO);

    int parsed = rte_eal_init(arguments->count, arguments->list);

    fflush(stdout);
    if (output >= 0) {
        dup2(output, STDOUT_FILENO);
        close(output);
    }
    return parsed;
}

bool eal_start(const struct dataplane_config *config, const struct eal_request *request,
               size_t heap_size, struct eal_cpus *cpus, struct failure *failure)
{
    static struct arguments arguments; /* the EAL keeps pointers into these */
    cpu_set_t allowed;

    if (config->eal_argument_count > ARGUMENTS_MAX / 2)
        return FAIL(failure, "there are more than %d EAL arguments", ARGUMENTS_MAX / 2);
    sched_getaffinity(0, sizeof(allowed), &allowed);
    arguments.count = 0;
    add(&arguments, program_invocation_short_name);
    /* For a log that registers late, the first pattern wins. */
    add(&arguments, "--log-level=lib.telemetry:error");
    add(&arguments, "--log-level=*:warning");
    add(&arguments, "--log-level=pmd.net.tap:error");
    if (!config->telemetry || !telemetry_has_place(find_option(config, OPTIONS("--file-prefix"))))
        add(&arguments, "--no-telemetry");
    add(&arguments, "--no-shconf"); /* no lock file, so that several nodes can share a machine */
    add_device(&arguments, config, request);
    add_memory(&arguments, request, heap_size);
    if (!request->cores_given)
        add_floating_core(&arguments, &allowed);
    for (unsigned i = 0; i < config->eal_argument_count; i++)
        add(&arguments, config->eal_arguments[i]);

    deny_tap_its_signal();

    int parsed = init_quietly(&arguments);

    if (parsed < 0)
        return FAIL(failure, "DPDK could not start: %s", rte_strerror(rte_errno));
    if (parsed + 1 < arguments.count)
        return FAIL(failure, "\"%s\" is not an EAL argument", arguments.list[parsed + 1]);
    cpus->pinned = request->cores_given;
    return place_threads(config->lcores, &allowed, cpus, failure);
}
