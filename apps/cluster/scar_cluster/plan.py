"""What the user asked for, and the configuration file that it makes for each node."""

import math
from dataclasses import dataclass
from pathlib import Path

from .network import DATA, MANAGEMENT, NETMASK, TAP

NODES_MAX = 64
LCORES_MAX = 32
PARTITIONS_DEFAULT = 120
PARTITIONS_MAX = 1024

# With --keys, these are in the cluster's directory.
CLUSTER_KEY = "cluster.key"
ADMIN_KEY = "admin.key"
CLIENT_KEY = "client.key"

# The DPDK device for each --pmd.
DEVICES = {
    "af_packet": f"net_af_packet0,iface={DATA.interface}",
    "tap": f"net_tap0,iface={TAP},mac={{mac}}",
    "af_xdp": f"net_af_xdp0,iface={DATA.interface}",
}

# From KEY, for the section [scar], or SECTION.KEY, to the value.
Settings = dict[str, str]


@dataclass(frozen=True)
class Plan:
    nodes: int
    replicas: int
    lcores: int
    pmd: str
    mtu: int
    settings: Settings
    scard: str
    keys: bool

    @property
    def partitions(self) -> int:
        """What the founders take by default, and a node that joins must be told."""
        workers = self.nodes * self.lcores
        return min(math.ceil(PARTITIONS_DEFAULT / workers), PARTITIONS_MAX // workers) * workers

    def configuration(self, node: int, data_dir: Path, overrides: Settings) -> str:
        settings = {
            "cluster": "local",
            "node": str(node),
            "data_dir": str(data_dir),
            "device": DEVICES[self.pmd].format(mac=DATA.mac(node)),
            "netmask": str(NETMASK),
            "lcores": str(self.lcores),
            "replicas": str(self.replicas),
            "durability": "memory",
            "poll": "adaptive",
        }
        settings |= {"key_file": f"../{CLUSTER_KEY}"} if self.keys else {"insecure": "on"}
        if node > self.nodes:
            settings |= {"join": "on", "partitions": str(self.partitions)}
        for member in range(1, max(self.nodes, node) + 1):
            settings[f"node {member}.address"] = DATA.address(member)
            settings[f"node {member}.management"] = MANAGEMENT.address(member)

        sections: dict[str, str] = {}
        for name, value in (settings | self.settings | overrides).items():
            section, _, key = name.rpartition(".")
            section = section or "scar"
            sections[section] = sections.get(section, f"[{section}]\n") + f"{key} = {value}\n"
        return "\n".join(sections.values())
