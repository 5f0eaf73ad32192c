"""Makes the runs. Those that can share a cluster do, since starting and loading one is slow."""

import json
import shlex
import subprocess
import sys
import time
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field

from scar_cluster import programs

from . import ReproduceError
from .experiments import Experiment
from .metrics import Report
from .results import Column, Results
from .runs import Load, Run, System
from .testbeds import TUNED_DEPTH, Testbed

# Gives a real cluster the manners of scar-sim-bench: a line of arguments in, a line of JSON out.
BENCH_LOOP = 'while read -r words; do scar-bench $words --json </dev/null || exit; done'


@dataclass
class Batch:
    """The runs of one cluster, in order."""

    testbed: Testbed
    system: System
    runs: list[tuple[Column, Run]] = field(default_factory=list)

    def command(self) -> list[str]:
        options = self.testbed.cluster_words(self.system)
        if not self.testbed.simulated:
            script = str(programs.CHECKOUT / "scripts/cluster")
            return [script, "run", *options, "--", "sh", "-c", BENCH_LOOP]
        build = programs.build_directory()
        if build is None or not (simulator := build / "tests/perf/scar-sim-bench").exists():
            raise ReproduceError("there is no scar-sim-bench: build it with scripts/build")
        return [str(simulator), *options]

    def _line(self, load: Load, depth: int, warmup_s: float) -> str:
        return " ".join([*self.testbed.bench_words(load, depth),
                         "--warmup", str(warmup_s), "--quiet"])

    def lines(self) -> Iterator[tuple[str, bool]]:
        """
        The arguments of each run, and whether it counts. New rows all have about one timestamp,
        which flatters leases, so a table is first aged.
        """
        aged = {"tpcc"}  # its hot rows age at once, and its orders would fill the memory
        for column, run in self.runs:
            if run.load.workload not in aged and self.testbed.ageing_s > 0:
                aged.add(run.load.workload)
                yield self._line(run.load, TUNED_DEPTH, self.testbed.ageing_s), False
            yield self._line(run.load, column.depth, self.testbed.warmup_s), True


def _depths(testbed: Testbed, load: Load) -> list[int]:
    """
    Leases take many transactions to settle after a change of load, so the deep run comes first.
    Under contention it comes last, once the lcores have learnt to admit few transactions: a short
    run would otherwise measure nothing but its first burst.
    """
    return sorted(testbed.depths, reverse=testbed.ageing_s > 0 and not load.contended)


def plan(experiments: Iterable[Experiment], testbeds: Mapping[str, Testbed]) -> list[Batch]:
    """Leaves out the runs of an experiment on any testbed but these."""
    wanted = dict.fromkeys((name, run) for experiment in experiments
                           for name in experiment.testbeds if name in testbeds
                           for *_, point in experiment.points() for run in point.runs())
    batches: dict[tuple[str, System, bool], Batch] = {}
    for name, run in wanted:
        testbed = testbeds[name]
        # Contended runs leave a few rows far ahead in logical time, which others would feel.
        batch = batches.setdefault((name, run.system, run.load.contended),
                                   Batch(testbed, run.system))
        batch.runs += [(Column(testbed, depth), run) for depth in _depths(testbed, run.load)]
    for batch in batches.values():
        batch.runs.sort(key=lambda entry: (entry[1].load.workload, entry[1].load.skew))
    return sorted(batches.values(), key=lambda batch: batch.testbed.simulated)


def _accept(answer: str) -> Report:
    """The report of a sound run. A program that fails has already said why on standard error."""
    report: Report = json.loads(answer) if answer else {"error": "no report came"}
    if "error" in report:
        raise ReproduceError(report["error"])
    if report["status"] != "completed":
        raise ReproduceError(f"it ended as {report['status']}")
    if not report.get("check", {"passed": True})["passed"]:
        raise ReproduceError("its check failed")
    if report["counters"].get("views"):
        raise ReproduceError("the cluster changed its view meanwhile: is the machine busy?")
    return report


def _reports(batch: Batch) -> Iterator[Report]:
    command = batch.command()
    with subprocess.Popen(command, text=True, stdin=subprocess.PIPE,
                          stdout=subprocess.PIPE) as process:
        assert process.stdin is not None and process.stdout is not None
        for line, counts in batch.lines():
            try:
                print(line, file=process.stdin, flush=True)
                report = _accept(process.stdout.readline())
            except (ReproduceError, BrokenPipeError) as error:
                raise ReproduceError(f"{line}, on {shlex.join(command)}: {error}") from error
            if counts:
                yield report
    if process.returncode != 0:
        raise ReproduceError(f"{shlex.join(command)} ended with status {process.returncode}")


def execute(batches: list[Batch], results: Results) -> None:
    total = sum(len(batch.runs) for batch in batches)
    started_s = time.monotonic()
    done = 0
    for batch in batches:
        options = " ".join(batch.testbed.cluster_words(batch.system))
        print(f"{batch.testbed.title}: {options}", file=sys.stderr)
        for (column, run), report in zip(batch.runs, _reports(batch), strict=True):
            results.add(column, run, report)
            done += 1
            print(f"  {done:3}/{total} {time.monotonic() - started_s:4.0f} s "
                  f"{report['txn_per_s']:10,.0f} txn/s  {' '.join(run.load.words())} "
                  f"--inflight {column.depth}", file=sys.stderr)
        results.save()
