/* Setting the data plane up, and taking it down. */
#include <stdlib.h>
#include <sys/mman.h>

#include <rte_eal.h>
#include <rte_errno.h>
#include <rte_ethdev.h>
#include <rte_malloc.h>

#include "dataplane/lcore.h"

#define RING_SIZE_MIN 256U

static bool check_config(const struct dataplane_config *config, struct failure *failure)
{
    if (config->lcores < 1 || config->lcores > DATAPLANE_LCORES_MAX)
        return FAIL(failure, "there must be 1 to %d lcores", DATAPLANE_LCORES_MAX);
    if (config->mtu < DATAPLANE_MTU_MIN || config->mtu > DATAPLANE_MTU_MAX)
        return FAIL(failure, "the MTU must be %d to %d", DATAPLANE_MTU_MIN, DATAPLANE_MTU_MAX);
    if (config->prefix_length < 1 || config->prefix_length > 32)
        return FAIL(failure, "the netmask must be 1 to 32 bits long");
    if (!ip_is_unicast(config->address.ip))
        return FAIL(failure, "the port needs a unicast address of its own");
    if (config->address.port == 0 || config->address.port + config->lcores - 1 > UINT16_MAX)
        return FAIL(failure, "%u lcores do not fit from UDP port %u up", config->lcores,
                    config->address.port);
    return true;
}

static bool create_rings(struct lcore *lcore, unsigned lcores, int socket, struct failure *failure)
{
    unsigned size = RTE_MAX(PORT_MBUFS_IN_RINGS / RTE_MAX(lcores - 1, 1U), RING_SIZE_MIN);

    for (unsigned from = 0; from < lcores; from++) {
        char name[RTE_RING_NAMESIZE];

        snprintf(name, sizeof(name), "%u-to-%u", from, lcore->index);
        lcore->rings[from] =
            rte_ring_create(name, size, socket, RING_F_SP_ENQ | RING_F_SC_DEQ | RING_F_EXACT_SZ);
        if (lcore->rings[from] == NULL)
            return FAIL(failure, "no memory for a ring: %s", rte_strerror(rte_errno));
    }
    return true;
}

/* Without hugepages, the EAL keeps all its memory on one NUMA node. */
static int socket_of(const struct dataplane *dataplane, unsigned lcore)
{
    return rte_eal_has_hugepages() ? dataplane->cpus.sockets[lcore] : SOCKET_ID_ANY;
}

static bool create_lcores(struct dataplane *dataplane, unsigned count, struct failure *failure)
{
    for (unsigned index = 0; index < count; index++) {
        int socket = socket_of(dataplane, index);
        struct lcore *lcore = rte_zmalloc_socket("lcore", sizeof(*lcore), 0, socket);

        if (lcore == NULL)
            return FAIL(failure, "the EAL has no memory on the NUMA node of lcore %u", index);
        dataplane->lcores[dataplane->lcore_count++] = lcore;
        lcore->dataplane = dataplane;
        lcore->index = index;
        transmit_init(lcore);
        if (!doorbell_open(&lcore->doorbell))
            return FAIL(failure, "cannot create an eventfd: %s", strerror(errno));
        if (!create_rings(lcore, count, socket, failure))
            return false;
    }
    return true;
}

struct dataplane *dataplane_open(const struct dataplane_config *config, struct failure *failure)
{
    struct eal_request request;

    if (!check_config(config, failure))
        return NULL;

    struct dataplane *dataplane = calloc(1, sizeof(*dataplane));

    if (dataplane == NULL) {
        failure_set(failure, "out of memory");
        return NULL;
    }
    dataplane->poll = config->poll;
    dataplane->interface = (struct interface){
        .ip = config->address.ip,
        .netmask = UINT32_MAX << (32 - config->prefix_length),
        .gateway = config->gateway,
        .first_port = config->address.port,
        .ports = config->lcores,
        .mtu = config->mtu,
    };
    eal_read_request(config, &request);
    if (!eal_start(config, &request, port_heap_size(config), &dataplane->cpus, failure)) {
        free(dataplane);
        return NULL;
    }
    if (!port_open(&dataplane->port, config, &request, &dataplane->interface, failure) ||
        !create_lcores(dataplane, config->lcores, failure)) {
        dataplane_close(dataplane);
        return NULL;
    }
    return dataplane;
}

static void destroy_lcore(struct lcore *lcore)
{
    arp_clear(&lcore->arp);
    if (rte_eal_has_hugepages())
        rte_free(lcore->memory);
    else if (lcore->memory != NULL)
        munmap(lcore->memory, lcore->memory_size);
    for (unsigned from = 0; from < DATAPLANE_LCORES_MAX; from++)
        rte_ring_free(lcore->rings[from]);
    doorbell_close(&lcore->doorbell);
    rte_free(lcore);
}

void dataplane_close(struct dataplane *dataplane)
{
    if (dataplane == NULL)
        return;
    dataplane_stop(dataplane);
    for (unsigned lcore = 0; lcore < dataplane->lcore_count; lcore++)
        destroy_lcore(dataplane->lcores[lcore]);
    port_close(&dataplane->port);
    free(dataplane);
    rte_eal_cleanup();
}

void dataplane_describe(const struct dataplane *dataplane, struct dataplane_facts *facts)
{
    const struct port *port = &dataplane->port;
    int port_socket = rte_eth_dev_socket_id(port->id);
    struct rte_eth_link link = {0};
    struct rte_ether_addr mac;

    *facts = (struct dataplane_facts){
        .name = port->name,
        .driver = port->driver,
        .rx_queues = port->rx_queues,
        .tx_queues = port->tx_queues,
        .steered = port->steered,
        .wakes_on_frame = port->wait != PORT_WAIT_NAP,
        .link_up = rte_eth_link_get(port->id, &link) == 0 && link.link_status == RTE_ETH_LINK_UP,
        .hugepages = rte_eal_has_hugepages(),
        .pinned = dataplane->cpus.pinned,
    };
    memcpy(mac.addr_bytes, dataplane->interface.mac.bytes, sizeof(mac.addr_bytes));
    rte_ether_format_addr(facts->mac, sizeof(facts->mac), &mac);
    for (unsigned lcore = 0; lcore < dataplane->lcore_count; lcore++) {
        int socket = dataplane->cpus.sockets[lcore];

        if (socket != SOCKET_ID_ANY && port_socket != SOCKET_ID_ANY && socket != port_socket)
            facts->remote_lcores++;
    }
}

/* The lcore touches it first, which puts each page on that lcore's NUMA node. */
static void *map_lazily(size_t size)
{
    void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE,
                        MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);

    if (memory == MAP_FAILED)
        return NULL;
    madvise(memory, size, MADV_HUGEPAGE);
    return memory;
}

void *dataplane_reserve(struct dataplane *dataplane, unsigned lcore, size_t size,
                        struct failure *failure)
{
    struct lcore *owner = dataplane->lcores[lcore];
    bool huge = rte_eal_has_hugepages();

    RTE_VERIFY(owner->memory == NULL);
    owner->memory_size = size;
    owner->memory =
        huge ? rte_malloc_socket("lcore", size, 0, socket_of(dataplane, lcore)) : map_lazily(size);
    if (owner->memory == NULL)
        failure_set(failure, "cannot get %zu MiB of %s for lcore %u", size >> 20,
                    huge ? "hugepages" : "memory", lcore);
    return owner->memory;
}

bool dataplane_prefault(struct dataplane *dataplane, unsigned lcore, struct failure *failure)
{
    const struct lcore *owner = dataplane->lcores[lcore];
    cpu_set_t before;
    int error = 0;

    if (rte_eal_has_hugepages())
        return true;
    sched_getaffinity(0, sizeof(before), &before);
    sched_setaffinity(0, sizeof(before), &dataplane->cpus.sets[lcore]);
    if (madvise(owner->memory, owner->memory_size, MADV_POPULATE_WRITE) != 0)
        error = errno;
    sched_setaffinity(0, sizeof(before), &before);
    return error == 0 || FAIL(failure, "cannot prefault %zu MiB for lcore %u: %s",
                              owner->memory_size >> 20, lcore, strerror(error));
}

/*
 * The lcores are threads of our own, on the CPUs that the EAL was given. Its workers could not
 * include the main core without taking the caller's thread as well.
 */
static int launch(struct dataplane *dataplane, unsigned index)
{
    struct lcore *lcore = dataplane->lcores[index];
    pthread_attr_t attributes;

    pthread_attr_init(&attributes);
    pthread_attr_setaffinity_np(&attributes, sizeof(cpu_set_t), &dataplane->cpus.sets[index]);

    int error = pthread_create(&lcore->thread, &attributes, lcore_main, lcore);

    pthread_attr_destroy(&attributes);
    return error;
}

bool dataplane_start(struct dataplane *dataplane, dataplane_handler *handler, void *context,
                     struct failure *failure)
{
    dataplane->handler = handler;
    dataplane->context = context;
    atomic_store(&dataplane->stopping, false);
    for (; dataplane->running < dataplane->lcore_count; dataplane->running++) {
        int error = launch(dataplane, dataplane->running);

        if (error != 0) {
            dataplane_stop(dataplane);
            return FAIL(failure, "cannot start an lcore: %s", strerror(error));
        }
    }
    return true;
}

void dataplane_stop(struct dataplane *dataplane)
{
    atomic_store(&dataplane->stopping, true);
    for (unsigned lcore = 0; lcore < dataplane->running; lcore++)
        dataplane_wake(dataplane, lcore);
    while (dataplane->running > 0)
        pthread_join(dataplane->lcores[--dataplane->running]->thread, NULL);
}

void dataplane_wake(struct dataplane *dataplane, unsigned lcore)
{
    doorbell_ring(&dataplane->lcores[lcore]->doorbell);
}

const struct dataplane_counters *dataplane_counters(struct dataplane *dataplane, unsigned lcore)
{
    struct dataplane_counters *counters = &dataplane->lcores[lcore]->counters;

    if (lcore < dataplane->port.rx_queues)
        counters->dropped_rx_full += port_take_missed(&dataplane->port, lcore);
    return counters;
}
