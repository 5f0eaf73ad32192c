"""The experiments, in the paper's order. Each is some panels, and a panel is some lines."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto

from .runs import (OCC, RC, RETWIS, S2PL, SCAR, SERIAL_VALIDATION, SNAPSHOT_READS, YCSB, Load, Run,
                   System, contended)

X = float | str


class Style(Enum):
    LINES = auto()
    BARS = auto()
    CDF = auto()


@dataclass(frozen=True)
class Point:
    """A metric of one run, divided by that of another if there is a base."""

    run: Run
    base: Run | None = None
    metric: str = "txn_per_s"

    def runs(self) -> list[Run]:
        return [self.run] if self.base is None else [self.run, self.base]


@dataclass(frozen=True)
class Panel:
    x_label: str
    y_label: str
    lines: Mapping[str, Mapping[X, Point]]
    style: Style = Style.LINES


@dataclass(frozen=True)
class Experiment:
    name: str
    title: str
    panels: Sequence[Panel]
    testbeds: Sequence[str] = ("real", "lan")

    def points(self) -> Iterator[tuple[Panel, str, X, Point]]:
        for panel in self.panels:
            for label, line in panel.lines.items():
                for x, point in line.items():
                    yield panel, label, x, point


@dataclass(frozen=True)
class Sweeps:
    skews: Sequence[float] = (0, 0.6, 1.2, 1.8, 2.4)
    crosses: Sequence[int] = (0, 25, 50, 100)
    replicas: Sequence[int] = range(1, 9)


QUICK_SWEEPS = Sweeps(skews=(1.2,), crosses=(50,), replicas=(1, 3))

WORKLOADS = {"Retwis": RETWIS, "YCSB": YCSB}
PROTOCOLS = {"SCAR": SCAR, "OCC": OCC, "S2PL": S2PL, "RC": RC}
SYSTEMS = {**PROTOCOLS, "SCAR + snapshot reads": SNAPSHOT_READS}
OPTIMISTIC = {"SCAR": SCAR, "OCC": OCC, "RC": RC}

# The paper adds these to its baseline one at a time.
FACTORS = {"+LR": "local_reads", "+LV": "local_validation", "+TS": "timestamp_sync",
           "+PLV": "parallel_validation"}


def factor_steps(system: System) -> dict[str, System]:
    """Only SCAR has leases, and so any use for the factors after the first."""
    factors = dict(list(FACTORS.items())[:None if system == SCAR else 1])
    switches = list(factors.values())
    return {label: system.without(*switches[step:])
            for step, label in enumerate(["baseline", *factors])}


def _skew(sweeps: Sweeps) -> Experiment:
    return Experiment("skew", "Throughput by skew, with 50% cross-partition", [
        Panel("skew", f"{name}, txn/s", {
            label: {skew: Point(Run(system, replace(load, skew=skew))) for skew in sweeps.skews}
            for label, system in SYSTEMS.items()})
        for name, load in WORKLOADS.items()])


def _against_rc(system: System, load: Load) -> Point:
    return Point(Run(system, load), Run(RC, load))


def _cross(sweeps: Sweeps) -> Experiment:
    return Experiment("cross", "Throughput by cross-partition share, at skew 1.2", [
        Panel("cross-partition, %", f"{name}, relative to RC", {
            label: {cross: _against_rc(system, replace(load, cross=cross))
                    for cross in sweeps.crosses}
            for label, system in SYSTEMS.items()})
        for name, load in WORKLOADS.items()])


def _latency() -> Experiment:
    return Experiment("latency", "Commit request latency: from the start to the release of locks", [
        Panel("microseconds", f"{name}, share of transactions", {
            label: {"p90": Point(Run(system, load), metric="commit_request_p90_us")}
            for label, system in SYSTEMS.items()}, Style.CDF)
        for name, load in WORKLOADS.items()])


def _tpcc() -> Experiment:
    return Experiment("tpcc", "TPC-C NewOrder", [
        Panel("Item table", "relative to RC", {
            label: {items: _against_rc(system, Load("tpcc", items=items))
                    for items in ("replicated", "partitioned")}
            for label, system in PROTOCOLS.items()}, Style.BARS)])


def _wan() -> Experiment:
    return Experiment("wan", "YCSB on a wide-area network", [
        Panel("database", "txn/s", {
            label: {"partitioned": Point(Run(replace(system, replicas=1), YCSB)),
                    "replicated": Point(Run(system, YCSB))}
            for label, system in SYSTEMS.items()}, Style.BARS)], testbeds=["wan"])


def _replicas(sweeps: Sweeps) -> Experiment:
    return Experiment("replicas", "YCSB by the number of replicas", [
        Panel("replicas", "txn/s", {
            label: {replicas: Point(Run(replace(system, replicas=replicas), YCSB))
                    for replicas in sweeps.replicas}
            for label, system in PROTOCOLS.items()})], testbeds=["lan"])


def _isolation(sweeps: Sweeps) -> Experiment:
    variants = {"snapshot": (SCAR, "snapshot"),
                "snapshot, no PLV": (SERIAL_VALIDATION, "snapshot"),
                "serializable": (SCAR, "serializable"),
                "serializable, no PLV": (SERIAL_VALIDATION, "serializable")}
    rates: dict[str, dict[X, Point]] = {
        label: {skew: Point(Run(system, contended(skew, level))) for skew in sweeps.skews}
        for label, (system, level) in variants.items()}
    gains = {label: {skew: Point(point.run, rates["serializable, no PLV"][skew].run)
                     for skew, point in line.items()}
             for label, line in rates.items()}
    return Experiment("isolation", "Snapshot isolation against serializability", [
        Panel("skew of all 8 operations", "txn/s", rates),
        Panel("skew of all 8 operations", "relative to serializable, no PLV", gains)])


def _anomalies(sweeps: Sweeps) -> Experiment:
    rules = {"the paper's rule": "serializable_paper_rate",
             "the sharper rule": "serializable_leased_rate"}
    return Experiment("anomalies", "Snapshot transactions that were serializable", [
        Panel("skew of all 8 operations", "share", {
            label: {skew: Point(Run(SCAR, contended(skew, "snapshot")), metric=metric)
                    for skew in sweeps.skews}
            for label, metric in rules.items()})])


def _factors() -> Experiment:
    return Experiment("factors", "Factor analysis", [
        Panel("added in turn", f"{name}, relative to baseline", {
            label: {step: Point(Run(variant, load), Run(factor_steps(system)["baseline"], load))
                    for step, variant in factor_steps(system).items()}
            for label, system in OPTIMISTIC.items()}, Style.BARS)
        for name, load in WORKLOADS.items()])


def _headline() -> Experiment:
    metrics = {"txn/s": "txn_per_s", "messages for each transaction": "messages_per_txn"}
    return Experiment("headline", "SCAR against OCC at scar-bench's defaults", [
        Panel("", y_label, {label: {"YCSB": Point(Run(system, YCSB), metric=metric)}
                            for label, system in {"SCAR": SCAR, "OCC": OCC}.items()}, Style.BARS)
        for y_label, metric in metrics.items()], testbeds=["defaults"])


def experiments(sweeps: Sweeps) -> list[Experiment]:
    return [_headline(), _skew(sweeps), _cross(sweeps), _latency(), _tpcc(), _wan(),
            _replicas(sweeps), _isolation(sweeps), _anomalies(sweeps), _factors()]
