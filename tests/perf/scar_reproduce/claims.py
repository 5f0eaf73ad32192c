"""The figures that the paper's text gives, each with the runs that give ours."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from .experiments import WORKLOADS, Point, Sweeps, factor_steps
from .runs import (OCC, RC, S2PL, SCAR, SERIAL_VALIDATION, SNAPSHOT_READS, YCSB, Load, Run, System,
                   contended)


@dataclass(frozen=True)
class Claim:
    text: str
    paper: str  # empty if it gives no figure
    points: Sequence[Point]  # the highest counts
    testbeds: Sequence[str] = ("real", "lan")
    form: str = "{:.2f}"


def _ratio(system: System, base: System, load: Load, metric: str = "txn_per_s") -> list[Point]:
    return [Point(Run(system, load), Run(base, load), metric)]


def _headline() -> Iterator[Claim]:
    yield Claim("SCAR / OCC, YCSB at the defaults", "1.62",
                _ratio(SCAR, OCC, YCSB), ["defaults"])
    yield Claim("The same, in messages for each transaction", "",
                _ratio(SCAR, OCC, YCSB, "messages_per_txn"), ["defaults"])


def _skew() -> Iterator[Claim]:
    paper = {("Retwis", 0): "1.41", ("Retwis", 2.4): "1.9",
             ("YCSB", 1.2): "1.62", ("YCSB", 2.4): "1.75"}
    for name, load in WORKLOADS.items():
        for skew in (0, 1.2, 2.4):
            yield Claim(f"SCAR / OCC, {name}, skew {skew}", paper.get((name, skew), ""),
                        _ratio(SCAR, OCC, replace(load, skew=skew)))
        yield Claim(f"SCAR without PLV / OCC, {name}, skew 1.2", paper.get((name, 1.2), ""),
                    _ratio(SERIAL_VALIDATION, OCC, load))
        yield Claim(f"SCAR / RC, {name}, skew 2.4", "about 1",
                    _ratio(SCAR, RC, replace(load, skew=2.4)))
        yield Claim(f"SCAR / S2PL, {name}", "above 1", _ratio(SCAR, S2PL, load))
        yield Claim(f"Snapshot reads on / off, {name}", "", _ratio(SNAPSHOT_READS, SCAR, load))


def _cross_and_latency() -> Iterator[Claim]:
    for (name, load), paper in zip(WORKLOADS.items(), ["1.70", "1.65"]):
        yield Claim(f"SCAR / OCC, {name}, at the best cross-partition share", paper,
                    [point for cross in Sweeps().crosses
                     for point in _ratio(SCAR, OCC, replace(load, cross=cross))])
    for name, load in WORKLOADS.items():
        yield Claim(f"SCAR / OCC, {name}, commit request latency at p90", "below 1",
                    _ratio(SCAR, OCC, load, "commit_request_p90_us"))


def _tpcc() -> Iterator[Claim]:
    for items, paper in [("replicated", "just below 1"), ("partitioned", "1.32")]:
        yield Claim(f"SCAR / OCC, TPC-C, Item {items}", paper,
                    _ratio(SCAR, OCC, Load("tpcc", items=items)))


def _wan() -> Iterator[Claim]:
    for database, replicas, rival, paper in [("partitioned", 1, OCC, "1.41"),
                                             ("partitioned", 1, S2PL, "1.26"),
                                             ("replicated", 3, OCC, "2.3")]:
        yield Claim(f"SCAR / {rival.protocol.upper()}, WAN, {database}", paper,
                    _ratio(replace(SCAR, replicas=replicas), replace(rival, replicas=replicas),
                           YCSB), ["wan"])


def _replicas() -> Iterator[Claim]:
    for system, paper in [(SCAR, "2.2"), (OCC, "1.52"), (RC, "2.4")]:
        yield Claim(f"8 replicas / 1, {system.protocol.upper()}", paper,
                    _ratio(replace(system, replicas=8), replace(system, replicas=1), YCSB), ["lan"])


def _isolation() -> Iterator[Claim]:
    for base, note, figures in [(SERIAL_VALIDATION, "without PLV", ["1.27", "2.11"]),
                                (SCAR, "with PLV", ["", ""])]:
        for skew, paper in zip([0.6, 2.4], figures):
            yield Claim(f"Snapshot / serializable {note}, skew {skew}", paper,
                        [Point(Run(SCAR, contended(skew, "snapshot")),
                               Run(base, contended(skew, "serializable")))])


def _anomalies() -> Iterator[Claim]:
    for rule, metric, figures in [("the paper's", "serializable_paper_rate", ["58%", "40%"]),
                                  ("the sharper", "serializable_leased_rate", ["", ""])]:
        for skew, paper in zip([0.6, 2.4], figures):
            yield Claim(f"Serializable share by {rule} rule, skew {skew}", paper,
                        [Point(Run(SCAR, contended(skew, "snapshot")), metric=metric)],
                        form="{:.0%}")


def _factors() -> Iterator[Claim]:
    paper = [(SCAR, "+LR", "1.20", ""), (SCAR, "+LV", "1.7", ""), (SCAR, "+TS", "1.8", "1.8"),
             (SCAR, "+PLV", "", ""), (OCC, "+LR", "1.10", "1.15"), (RC, "+LR", "1.23", "1.29")]
    for index, (name, load) in enumerate(WORKLOADS.items()):
        for system, step, *figures in paper:
            steps = factor_steps(system)
            added = "".join(list(steps)[1:list(steps).index(step) + 1])
            yield Claim(f"{system.protocol.upper()} {added} / baseline, {name}", figures[index],
                        _ratio(steps[step], steps["baseline"], load))


CLAIMS = [*_headline(), *_skew(), *_cross_and_latency(), *_tpcc(), *_wan(), *_replicas(),
          *_isolation(), *_anomalies(), *_factors()]
