"""One run of the evaluation, apart from the testbed and the depth that it is made at."""

from dataclasses import dataclass, replace

SKEW = 1.2
CROSS = 50


@dataclass(frozen=True)
class System:
    """The cluster's settings. The paper has no snapshot reads."""

    protocol: str = "scar"
    off: tuple[str, ...] = ()
    snapshot_reads: bool = False
    replicas: int = 3

    def without(self, *switches: str) -> "System":
        return replace(self, off=tuple(sorted({*self.off, *switches})))

    def settings(self) -> dict[str, str]:
        return {"protocol": self.protocol,
                "snapshot_reads": "on" if self.snapshot_reads else "off",
                **dict.fromkeys(self.off, "off")}


@dataclass(frozen=True)
class Load:
    """What scar-bench is asked for."""

    workload: str = "ycsb"
    skew: float = SKEW
    cross: int = CROSS
    contended: bool = False  # eight operations, all of which follow the skew
    isolation: str = "serializable"
    items: str = "replicated"

    def words(self) -> list[str]:
        if self.workload == "tpcc":
            return ["tpcc", "--items", self.items]
        words = [self.workload, "--skew", f"{self.skew:g}", "--cross", str(self.cross)]
        if self.contended:
            words += ["--operations", "8", "--skew-on", "all", "--isolation", self.isolation]
        return words


@dataclass(frozen=True)
class Run:
    system: System
    load: Load


SCAR = System()
OCC = System("occ")
S2PL = System("s2pl")
RC = System("rc")
SNAPSHOT_READS = System(snapshot_reads=True)
SERIAL_VALIDATION = SCAR.without("parallel_validation")

YCSB = Load()
RETWIS = Load("retwis")


def contended(skew: float, isolation: str) -> Load:
    return Load(skew=skew, contended=True, isolation=isolation)
