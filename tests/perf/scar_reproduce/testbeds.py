"""Where runs are made, and the command lines that make them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from .runs import Load, System

PAPER_DEPTH = 1
TUNED_DEPTH = 256

# A busy machine must not cause a failover, which would spoil every later run on that cluster.
PATIENT = {"failure_timeout_ms": "2000"}


@dataclass(frozen=True)
class Testbed:
    title: str
    simulated: bool
    nodes: int
    keys: int  # for each worker
    seconds: Mapping[int, float]  # measured at each depth
    warmup_s: float
    ageing_s: float  # the warm-up of the run that ages a new table; 0 for no such run
    tpcc_scale: int = 10
    wan: bool = False
    settings: Mapping[str, str] = field(default_factory=dict)

    @property
    def depths(self) -> list[int]:
        return sorted(self.seconds)

    def cluster_words(self, system: System) -> list[str]:
        """Options that scripts/cluster and scar-sim-bench both take."""
        words = ["--nodes", str(self.nodes), "--replicas", str(system.replicas)]
        for key, value in {**system.settings(), **self.settings}.items():
            words += ["--set", f"{key}={value}"]
        return words + ["--wan"] * self.wan

    def bench_words(self, load: Load, depth: int) -> list[str]:
        """All but the warm-up, which depends on what has run before."""
        size = ("--scale", self.tpcc_scale) if load.workload == "tpcc" else ("--keys", self.keys)
        options = [*size, "--inflight", depth, "--seconds", self.seconds[depth]]
        return load.words() + [str(option) for option in options]

    def lengthened(self, factor: float) -> "Testbed":
        return replace(self, seconds={depth: seconds * factor
                                      for depth, seconds in self.seconds.items()})

    def shrunk(self) -> "Testbed":
        """Enough to show that everything runs, and too little to measure anything."""
        seconds = 0.01 if self.simulated and not self.wan else 0.2
        settings = {**self.settings, "epoch_ms": "100" if self.wan else "1"}
        return replace(self, title=f"{self.title} (quick)", keys=200, tpcc_scale=1, warmup_s=0,
                       ageing_s=0, seconds={PAPER_DEPTH: seconds}, settings=settings)


# A simulated warm-up or measurement goes on until the epoch that it ends in commits.
TESTBEDS = {
    "real": Testbed("real, 3 nodes", simulated=False, nodes=3, keys=100_000,
                    seconds={TUNED_DEPTH: 0.4, PAPER_DEPTH: 0.4}, warmup_s=0.05, ageing_s=0.1,
                    settings=PATIENT),
    "defaults": Testbed("real, 3 nodes, 400,000 keys", simulated=False, nodes=3, keys=400_000,
                        seconds={PAPER_DEPTH: 3, TUNED_DEPTH: 2}, warmup_s=0.5, ageing_s=0,
                        settings=PATIENT),
    "lan": Testbed("simulated, 8 nodes", simulated=True, nodes=8, keys=20_000,
                   seconds={TUNED_DEPTH: 0.015, PAPER_DEPTH: 0.055}, warmup_s=0.005,
                   ageing_s=0.025),
    "wan": Testbed("simulated, 3 regions", simulated=True, nodes=3, keys=20_000,
                   seconds={TUNED_DEPTH: 1.5, PAPER_DEPTH: 20}, warmup_s=0.5, ageing_s=0.5,
                   wan=True, settings={**PATIENT, "epoch_ms": "1000"}),
}
