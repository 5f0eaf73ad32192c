"""What every benchmark is handed: clusters to run on, and a way to say what it found."""

import contextlib
import dataclasses
import json
import os
import pathlib
import subprocess
import sys
from collections.abc import Callable, Iterator
from typing import Any

HERE = pathlib.Path(__file__).resolve().parent
SCRIPTS = HERE.parents[2] / "scripts"
Json = dict[str, Any]


class Failure(Exception):
    """A benchmark could not run."""


@dataclasses.dataclass
class Row:
    """One figure."""

    what: str
    figure: str


def output_of(command: list[str], timeout_s: float = 1200) -> str:
    done = subprocess.run(command, capture_output=True, text=True, timeout=timeout_s, check=False)
    if done.returncode != 0:
        raise Failure(f"{' '.join(command)}: {done.stderr.strip() or done.stdout.strip()}")
    return done.stdout


def words(*arguments: object) -> list[str]:
    return [str(argument) for argument in arguments]


class Cluster:
    """A cluster that is up."""

    def __init__(self, name: str) -> None:
        self.script = words(SCRIPTS / "cluster", "--name", name)

    def do(self, *arguments: object) -> str:
        """Runs an action of scripts/cluster, such as a fault."""
        return output_of(self.script + words(*arguments))

    def run(self, *command: object) -> str:
        return self.do("exec", "--", *command)

    @contextlib.contextmanager
    def background(self, *command: object) -> Iterator["subprocess.Popen[str]"]:
        with subprocess.Popen(self.script + words("exec", "--", *command), text=True,
                              stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
            try:
                yield process
            finally:
                if process.poll() is None:
                    process.terminate()
                    process.communicate()

    def bench(self, *arguments: object) -> Json:
        result: Json = json.loads(self.run("scar-bench", "--json", "--quiet", *arguments))
        return result

    def status(self) -> Json:
        status: Json = json.loads(self.run("scarctl", "status", "--json"))
        return status

    def total(self, counter: str) -> int:
        return sum(node.get("counters", {}).get(counter, 0) for node in self.status()["nodes"])

    def processes(self) -> list[Json]:
        nodes: list[Json] = json.loads(self.do("status", "--json"))["nodes"]
        return nodes


@dataclasses.dataclass
class Lab:
    """`quick` shrinks everything, to try the benchmarks rather than the product."""

    quick: bool
    seconds: float
    runs: int
    peers: dict[str, str]

    def size(self, full: int, quick: int) -> int:
        return quick if self.quick else full

    @contextlib.contextmanager
    def cluster(self, *options: object, **settings: object) -> Iterator[Cluster]:
        """`options` are those of `scripts/cluster up`, and `settings` the nodes'."""
        cluster = Cluster(f"benchmark-{os.getpid()}")
        cluster.do("up", *options, *(f"--set={key}={value}" for key, value in settings.items()))
        try:
            yield cluster
        finally:
            cluster.do("down")

    def ycsb(self, cluster: Cluster, *arguments: object) -> Json:
        return cluster.bench("ycsb", "--seconds", self.seconds, "--keys", self.size(400_000, 2000),
                             *arguments)


Benchmark = Callable[[Lab], Iterator[Row]]


def longest_wait_ms(cluster: Cluster, operation: str, meanwhile: Callable[[], object]) -> float:
    """The longest that a client's put or get takes while something happens."""
    with cluster.background(sys.executable, HERE / "probe.py", operation) as probe:
        if probe.stdout is None or probe.stdout.readline() != "ready\n":
            raise Failure("the probing client did not start")
        meanwhile()
        return float(probe.communicate(timeout=60)[0])
