"""Network faults. With none on, the switch has no netfilter hook and costs benchmarks nothing."""

from typing import Any

from .network import DATA, NETWORKS, Switch
from .relay import Relay

MILLION = 1_000_000


class Faults:
    def __init__(self, switch: Switch) -> None:
        self._switch = switch
        self._cuts: set[tuple[str, int, int]] = set()  # network, sender, receiver
        self._loss_percent = 0.0
        self._delay_ms = 0.0
        self._relay: Relay | None = None

    def isolate(self, node: int, peers: list[int], networks: list[str], direction: str) -> None:
        """Cuts a node off from its peers, or from every host if none are given."""
        for network in networks:
            for peer in set(peers or self._switch.hosts) - {node}:
                if direction != "in":
                    self._cuts.add((network, node, peer))
                if direction != "out":
                    self._cuts.add((network, peer, node))
        self._install_filter()

    def set_loss(self, percent: float) -> None:
        self._loss_percent = percent
        self._install_filter()

    def set_delay(self, delay_ms: float) -> None:
        if self._relay is not None:
            self._relay.close()
        self._relay = None
        self._delay_ms = 0.0
        if delay_ms > 0:
            ports = [DATA.switch_port(host) for host in self._switch.hosts]
            self._relay = Relay(self._switch.namespace, ports, delay_ms)
            self._delay_ms = delay_ms

    def cover_new_host(self) -> None:
        """Loss and delay apply to it too. It is cut off from nobody."""
        self.set_delay(self._delay_ms)

    def heal(self) -> None:
        self._cuts.clear()
        self.set_loss(0.0)
        self.set_delay(0.0)

    def describe(self) -> dict[str, Any]:
        cuts = [dict(zip(("network", "from", "to"), cut)) for cut in sorted(self._cuts)]
        return {"cuts": cuts, "loss_percent": self._loss_percent, "delay_ms": self._delay_ms}

    def _install_filter(self) -> None:
        rules = [
            f'iifname "{NETWORKS[name].switch_port(sender)}" '
            f'oifname "{NETWORKS[name].switch_port(receiver)}" drop'
            for name, sender, receiver in sorted(self._cuts)
        ]
        lost = round(self._loss_percent / 100 * MILLION)
        if lost > 0:
            rules.append(f'iifname "{DATA.short_name}*" numgen random mod {MILLION} <= {lost - 1} '
                         "drop")
        # Adding the table first makes it safe to delete.
        commands = ["add table bridge faults", "delete table bridge faults"]
        if rules:
            commands += [
                "add table bridge faults",
                "add chain bridge faults forward { type filter hook forward priority 0; }",
                *(f"add rule bridge faults forward {rule}" for rule in rules),
            ]
        self._switch.namespace.nft(*commands)
