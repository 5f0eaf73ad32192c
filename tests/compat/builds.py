"""Today's build and a release's, behind one interface, and users' programs compiled for either."""

import json
import os
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest
from rig import PATIENCE_S, eventually, run

PROGRAMS = Path(__file__).with_name("programs")
SMALL_WORKLOADS = {"ycsb": ("--keys", 200), "retwis": ("--keys", 200), "tpcc": ("--scale", 1),
                   "counter": ()}


@dataclass(frozen=True)
class Build:
    source: Path
    directory: Path
    scratch: Path  # for what is compiled against it
    why_no_nodes: str | None = None

    @property
    def library(self):
        return self.directory / "client/libscar.so"

    @property
    def version(self):
        return run(self.program("scarctl"), "--version").stdout.split()[-1]

    def program(self, name):
        """Skips the test if it is a scard that this system cannot compile."""
        if name == "scard" and self.why_no_nodes:
            pytest.skip(self.why_no_nodes)
        found = list(self.directory.glob(f"apps/*/{name}"))
        assert found, f"there is no {name} in {self.directory}"
        return found[0]

    def found(self, launch, *options):
        """A cluster of this build's nodes, with keys of its making if it has any."""
        return launch("--scard", self.program("scard"), *options, build=self.directory)

    def run_scarctl(self, *words, **options):
        return run(self.program("scarctl"), "--timeout", PATIENCE_S, *words, **options)

    def scarctl(self, *words, **options):
        return json.loads(self.run_scarctl("--json", *words, **options).stdout)

    def recover(self, cluster, node):
        """The order is refused until the node has missed the others."""
        words = ("--cluster", cluster.address(node), "node", "recover", node, "--accept-data-loss")
        eventually(lambda: self.scarctl(*words, check=False).get("nodes") == [node],
                   f"node {node} is the whole cluster")

    def bench_command(self, workload, *options):
        load = () if workload == "latency" else (
            *SMALL_WORKLOADS[workload], "--warmup", 0, "--inflight", 4, "--rate", 1000)
        return [self.program("scar-bench"), workload, "--json", *load, *options]

    def bench(self, workload, *options):
        """Its report. It runs for longer if the machine is so busy that nothing was measured."""
        for seconds in (0.2, 2, 10):
            command = self.bench_command(workload, "--seconds", seconds, *options)
            report = json.loads(run(*command).stdout)
            if workload == "latency" or report["committed"] >= 50:
                return report
        raise AssertionError(f"{workload} hardly commits: {report}")

    def c_program(self, name):
        """Compiled and linked against this build, with no path to its library."""
        return self._compiled(name, PROGRAMS / f"{name}.c", "-I", self.source / "client",
                              "-L", self.library.parent, "-lscar")

    def modules(self):
        """This build's bank example, and programs/module.c."""
        return [self._compiled(f"{path.stem}.so", path, "-shared", "-fPIC", "-I",
                               self.source / "txn")
                for path in (self.source / "examples/bank/bank.c", PROGRAMS / "module.c")]

    def with_modules(self):
        return "--set", f"procedures={','.join(map(str, self.modules()))}"

    def c_command(self, name, library):
        """`library` is the build whose libscar it runs with."""
        return ["env", f"LD_LIBRARY_PATH={library.library.parent}", self.c_program(name)]

    def python_command(self, name, library):
        return ["env", f"PYTHONPATH={self.source / 'client/python'}",
                f"SCAR_LIBRARY={library.library}", sys.executable, PROGRAMS / f"{name}.py"]

    def _compiled(self, name, *arguments):
        output = self.scratch / name
        if not output.exists():
            run("cc", "-O1", "-Werror=implicit-function-declaration",
                "-Werror=incompatible-pointer-types", "-o", output, *arguments)
        return output


def symbols(path, which):
    """The dynamic ones that start with scar_. `which` is "defined" or "undefined"."""
    names = run("nm", "--dynamic", f"--{which}-only", "--just-symbols", path).stdout.split()
    return {name.partition("@")[0] for name in names if name.startswith("scar_")}


def key_of(role):
    """The file of the cluster that the test is in, or "" if that has no keys."""
    admin = os.environ["SCAR_KEY_FILE"]
    return admin and str(Path(admin).with_name(f"{role}.key"))
