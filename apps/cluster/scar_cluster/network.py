"""The cluster's two networks: a bridge for each, in the supervisor's namespace.

Every host has a namespace of its own with two veths, data0 and mgmt0. DPDK owns a node's data0,
so the kernel has no address there. The clients share one host, which has an address on both.
"""

from dataclasses import dataclass

from .kernel import Namespace, run_tool

CLIENTS = 254  # their host number; a node's is its own number
NETMASK = 24


@dataclass(frozen=True)
class Network:
    name: str
    short_name: str
    subnet: int
    service_port: int

    @property
    def interface(self) -> str:
        """Its name on every host."""
        return f"{self.short_name}0"

    def switch_port(self, host: int) -> str:
        return f"{self.short_name}{host}"

    def ip(self, host: int) -> str:
        return f"10.{self.subnet}.0.{host}"

    def mac(self, host: int) -> str:
        return f"02:00:0a:{self.subnet:02x}:00:{host:02x}"

    def address(self, host: int) -> str:
        return f"{self.ip(host)}:{self.service_port}"


DATA = Network("data", "data", 77, 7400)
MANAGEMENT = Network("management", "mgmt", 78, 7300)
NETWORKS = {network.name: network for network in (DATA, MANAGEMENT)}
TAP = "tap0"


def _silence(namespace: Namespace) -> None:
    """New namespaces inherit these from the host, and each would cost packets or cycles."""
    namespace.sysctl("net.ipv6.conf.default.disable_ipv6", 1)
    namespace.sysctl("net.ipv4.ip_forward", 0)
    for family in ("iptables", "ip6tables", "arptables"):
        namespace.sysctl(f"net.bridge.bridge-nf-call-{family}", 0)


class Switch:
    """Takes over the calling process's namespace, which must be a new one."""

    def __init__(self, mtu: int) -> None:
        self.namespace = Namespace.current()
        self.hosts: dict[int, Namespace] = {}
        self._mtu = mtu
        _silence(self.namespace)
        self.namespace.ip(
            *(f"link add name {name} up type bridge mcast_snooping 0" for name in NETWORKS)
        )

    def add_host(self, number: int) -> Namespace:
        host = self.hosts[number] = Namespace.create()
        _silence(host)
        self.namespace.ip(
            *(
                f"link add name {network.switch_port(number)} up mtu {self._mtu} "
                f"master {network.name} type veth peer name {network.interface} "
                f"mtu {self._mtu} address {network.mac(number)} netns {host.path}"
                for network in NETWORKS.values()
            )
        )
        addressed = [DATA, MANAGEMENT] if number == CLIENTS else [MANAGEMENT]
        host.ip(
            *(f"address add {net.ip(number)}/{NETMASK} dev {net.interface}" for net in addressed),
            *(f"link set dev {name} up" for name in ("lo", DATA.interface, MANAGEMENT.interface)),
        )
        if number == CLIENTS:
            # With offload, a veth passes on UDP checksums unfinished and segments unsplit.
            with host.entered():
                run_tool("ethtool", "--offload", DATA.interface, "tx", "off")
        return host


def mute_kernel(host: Namespace) -> None:
    """af_packet copies a frame before this hook. The kernel would go on to route it, in vain."""
    host.nft(
        "table netdev mute {",
        f'chain data {{ type filter hook ingress device "{DATA.interface}" priority 0; '
        "policy drop; }",
        "}",
    )


def add_tap(host: Namespace) -> None:
    """Wires a tap to data0. It is persistent, so each run of scard finds it already attached.

    A bridge would not do: DPDK gives the tap the port's own MAC address, and a bridge keeps the
    frames for its members' addresses to itself.
    """
    host.ip(f"tuntap add name {TAP} mode tap multi_queue", f"link set dev {TAP} txqueuelen 4096")
    host.nft(
        "table netdev wire {",
        *(
            f'chain {source} {{ type filter hook ingress device "{source}" priority 0; '
            f'fwd to "{target}"; }}'
            for source, target in ((TAP, DATA.interface), (DATA.interface, TAP))
        ),
        "}",
    )
