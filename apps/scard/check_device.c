/* Whether the kernel will let DPDK have the device. */
#include <bsd/string.h>
#include <errno.h>
#include <ifaddrs.h>
#include <net/if.h>
#include <netinet/in.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "apps/scard/check.h"
#include "base/address.h"
#include "dataplane/port.h"

#define PCI_DEVICES "/sys/bus/pci/devices/"
#define PACKET_FRAMES_LOW 512

/* The last part of where one of a PCI device's links leads; empty if there is no such link. */
static void read_pci_link(const char *device, const char *link, char name[NAME_MAX])
{
    char path[PATH_MAX];
    char target[PATH_MAX] = "";

    snprintf(path, sizeof(path), PCI_DEVICES "%s/%s", device, link);
    name[0] = '\0';
    if (readlink(path, target, sizeof(target) - 1) > 0)
        strlcpy(name, basename(target), NAME_MAX);
}

/* Mellanox cards stay with their kernel driver, which shares them with DPDK. */
static bool is_dpdk_driver(const char *driver)
{
    static const char *const drivers[] = {"vfio-pci", "igb_uio", "uio_pci_generic", "mlx4_core",
                                          "mlx5_core"};

    for (size_t i = 0; i < sizeof(drivers) / sizeof(drivers[0]); i++) {
        if (strcmp(driver, drivers[i]) == 0)
            return true;
    }
    return false;
}

static void check_pci(struct report *report, const char *device)
{
    char bus[NAME_MAX];
    char driver[NAME_MAX];
    char group[NAME_MAX];
    char vfio[PATH_MAX];

    read_pci_link(device, "subsystem", bus);
    read_pci_link(device, "driver", driver);
    read_pci_link(device, "iommu_group", group);
    snprintf(vfio, sizeof(vfio), "/dev/vfio/%s", group);
    if (bus[0] == '\0') {
        report_add(report, FINDING_ERROR, "device", "there is no PCI device %s", device);
        report_remedy(report, "take an address from \"dpdk-devbind.py --status-dev net\"");
    } else if (!is_dpdk_driver(driver)) {
        report_add(report, FINDING_ERROR, "device", "%s is bound to %s, which DPDK cannot use",
                   device, driver[0] != '\0' ? driver : "no driver");
        report_remedy(report,
                      "if the kernel can spare it, run \"modprobe vfio-pci && dpdk-devbind.py "
                      "--bind vfio-pci %s\"%s",
                      device, group[0] != '\0' ? "" : ", after turning the IOMMU on");
    } else if (strcmp(driver, "vfio-pci") == 0 && access(vfio, R_OK | W_OK) != 0 &&
               errno == EACCES) {
        report_add(report, FINDING_ERROR, "device", "this user may not open %s", vfio);
        report_remedy(report, "make this user its owner, and lift the limit on locked memory");
    } else {
        report_add(report, FINDING_OK, "device", "%s is bound to %s", device, driver);
    }
}

/* By ioctl, since /sys may show another network namespace. */
static bool ask_interface(const char *name, unsigned long question, struct ifreq *answer)
{
    int fd = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    bool answered = strlcpy(answer->ifr_name, name, IFNAMSIZ) < IFNAMSIZ && fd >= 0 &&
                    ioctl(fd, question, answer) == 0;

    if (fd >= 0)
        close(fd);
    return answered;
}

static void check_interface(struct report *report, const char *name, unsigned mtu)
{
    struct ifreq flags = {0};
    struct ifreq size = {0};

    if (!ask_interface(name, SIOCGIFFLAGS, &flags) || !ask_interface(name, SIOCGIFMTU, &size)) {
        report_add(report, FINDING_ERROR, "device", "there is no interface \"%s\"", name);
        report_remedy(report, "give device the option iface=NAME, with a name from \"ip link\"");
    } else if (size.ifr_mtu < (int)mtu) {
        report_add(report, FINDING_ERROR, "MTU", "%s has an MTU of %d, and the node needs %u", name,
                   size.ifr_mtu, mtu);
        report_remedy(report, "run \"ip link set %s mtu %u\"", name, mtu);
    } else if ((flags.ifr_flags & IFF_UP) == 0) {
        report_add(report, FINDING_WARNING, "link", "%s is down", name);
        report_remedy(report, "run \"ip link set %s up\"", name);
    } else if ((flags.ifr_flags & IFF_RUNNING) == 0) {
        report_add(report, FINDING_WARNING, "link", "%s has no carrier", name);
        report_remedy(report, "see to the cable, or bring the other end up");
    } else {
        report_add(report, FINDING_OK, "device", "%s is up, with an MTU of %d", name, size.ifr_mtu);
    }
}

static void check_socket(struct report *report, int family, const char *needs)
{
    int fd = socket(family, SOCK_RAW | SOCK_CLOEXEC, 0);

    if (fd >= 0) {
        close(fd);
        return;
    }
    report_add(report, FINDING_ERROR, "privileges", "cannot open a raw socket: %s",
               strerror(errno));
    report_remedy(report, "run scard as root, or with %s", needs);
}

static void check_packet_rings(struct report *report, const struct dataplane_config *network)
{
    unsigned frames = eal_packet_frames(network);

    if (frames >= PACKET_FRAMES_LOW)
        return;
    report_add(report, FINDING_WARNING, "locked memory",
               "the limit leaves room for only %u frames in a ring, so bursts will be lost",
               frames);
    report_remedy(report, "raise \"ulimit -l\" to %u, or grant CAP_IPC_LOCK",
                  port_frame_room(network->mtu) / 1024 * 2 * EAL_PACKET_FRAMES * network->lcores);
}

static void check_address_is_ours(struct report *report, uint32_t ip)
{
    struct ifaddrs *list;

    if (getifaddrs(&list) != 0)
        return;
    for (const struct ifaddrs *each = list; each != NULL; each = each->ifa_next) {
        const struct sockaddr_in *address = (const struct sockaddr_in *)(void *)each->ifa_addr;

        if (address == NULL || address->sin_family != AF_INET ||
            ntohl(address->sin_addr.s_addr) != ip)
            continue;
        report_add(report, FINDING_WARNING, "address",
                   "the kernel has %s on %s, and will answer packets that are the node's",
                   ip_text(ip).text, each->ifa_name);
        report_remedy(report, "give the node an address that no interface has");
    }
    freeifaddrs(list);
}

static void check_virtual(struct report *report, const struct dataplane_config *network,
                          const struct eal_request *request)
{
    char interface[EAL_DEVICE_MAX] = "";

    eal_device_option(request, "iface", interface, sizeof(interface));
    if (eal_device_is(request, PORT_AF_PACKET)) {
        check_interface(report, interface, network->mtu);
        check_socket(report, AF_PACKET, "CAP_NET_RAW");
        check_packet_rings(report, network);
    } else if (eal_device_is(request, PORT_AF_XDP)) {
        check_interface(report, interface, network->mtu);
        check_socket(report, AF_XDP, "CAP_NET_RAW, CAP_NET_ADMIN, CAP_BPF and CAP_IPC_LOCK");
    } else if (eal_device_is(request, PORT_TAP) && access("/dev/net/tun", R_OK | W_OK) != 0) {
        report_add(report, FINDING_ERROR, "device", "cannot open /dev/net/tun: %s",
                   strerror(errno));
        report_remedy(report, "run \"modprobe tun\", or pass the device into the container");
    } else if (if_nametoindex(request->name) != 0) {
        report_add(report, FINDING_ERROR, "device", "%s is a kernel interface, not a DPDK device",
                   request->name);
        report_remedy(report, "set device = net_af_packet0,iface=%s", request->name);
    }
}

void check_device(struct report *report, const struct dataplane_config *network,
                  const struct eal_request *request)
{
    if (request->device[0] == '\0' && network->eal_argument_count == 0) {
        report_add(report, FINDING_ERROR, "device", "the configuration names no device");
        report_remedy(report, "under [scar], set device to a PCI address such as 0000:3b:00.0, or "
                              "to a virtual device such as net_af_packet0,iface=eth1");
    } else if (!request->pci) {
        check_virtual(report, network, request);
    } else if (request->name[0] != '\0') {
        check_pci(report, request->name);
    }
    check_address_is_ours(report, network->address.ip);
}
