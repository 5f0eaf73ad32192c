"""Rates that are set beside each other. They take turns, so a slow spell falls on all alike."""

import dataclasses
import statistics
from collections.abc import Callable

from .lab import Failure, Lab, Row, output_of

Measure = Callable[[], float]

PEERS = ("ycsb", "tpcc", "replicated")
AUTHORS = "the authors'"


@dataclasses.dataclass
class Rates:
    """The txn/s of each contender, by name, in each round."""

    rounds: dict[str, list[float]]

    def row(self, what: str, name: str, base: str = "") -> Row:
        """A median and its range; and if `base` was measured, the ratio of the two medians."""
        rates = self.rounds[name]
        median = statistics.median(rates)
        figure = f"{median:,.0f} txn/s"
        if len(rates) > 1:
            figure += f" ({min(rates):,.0f} to {max(rates):,.0f})"
        if base in self.rounds:
            base_median = statistics.median(self.rounds[base])
            figure += f", {median / base_median:.2f}x {base} {base_median:,.0f}"
        return Row(what, figure)

    def peer_rows(self, what: str) -> list[Row]:
        return [self.row(f"the authors' code, {what}", AUTHORS)] if AUTHORS in self.rounds else []


def take_turns(lab: Lab, contenders: dict[str, Measure]) -> Rates:
    rounds: dict[str, list[float]] = {name: [] for name in contenders}
    for _ in range(lab.runs):
        for name, measure in contenders.items():
            rate = measure()
            if not 0 < rate < float("inf"):
                raise Failure(f"a run gave {rate} txn/s ({name})")
            rounds[name].append(rate)
    return Rates(rounds)


def peer(lab: Lab, name: str) -> dict[str, Measure]:
    """The authors' code as a contender, if the user gave a command for it."""
    def measure() -> float:
        output = output_of(["sh", "-c", lab.peers[name]])
        try:
            return float(output.split()[-1])
        except (IndexError, ValueError):
            raise Failure(f"the last word of --peer {name}'s output is not a rate") from None

    return {AUTHORS: measure} if name in lab.peers else {}


def ycsb_on(lab: Lab, options: tuple[object, ...], *arguments: object) -> Measure:
    """YCSB with scar-bench's `arguments`, on a new cluster with scripts/cluster's `options`."""
    def measure() -> float:
        with lab.cluster(*options) as cluster:
            return float(lab.ycsb(cluster, *arguments)["txn_per_s"])

    return measure
