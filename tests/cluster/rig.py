"""A cluster under test, driven through the commands that users have. For the main thread."""

import contextlib
import json
import os
import subprocess
import time
from pathlib import Path
from unittest import mock

import scar
from scar_cluster import kernel, programs
from scar_cluster.control import Control

SCRIPT = str(programs.CHECKOUT / "scripts/cluster")
PATIENCE_S = 60  # only a test that is failing waits this long
LOG_LINES = 60
CLUSTER_VARIABLES = ("SCAR_CLUSTER", "SCAR_CLUSTER_DIR", "SCAR_KEY_FILE")
# For a test that takes away all the replicas that can be spared: a busy machine must not take more.
NO_SLACK = ("--set", "failure_timeout_ms=600")


def run(*command, check=True, **options):
    result = subprocess.run([str(word) for word in command], capture_output=True, text=True,
                            timeout=2 * PATIENCE_S, **options)
    assert not check or result.returncode == 0, f"{command}:\n{result.stdout}{result.stderr}"
    return result


def eventually(condition, what):
    """Returns the condition's first true value."""
    deadline_s = time.monotonic() + PATIENCE_S
    while not (value := condition()):
        assert time.monotonic() < deadline_s, f"gave up waiting until {what}"
        time.sleep(0.02)
    return value


class Cluster:
    """Inside its `with` block this process is on the clients' host. A crash fails the test."""

    running = []

    def __init__(self, *options, build=None):
        """Another `build` founds the cluster and makes its keys. The test keeps its own."""
        self._founder = {"SCAR_BUILD": str(build)} if build else {}
        self._options = [str(option) for option in options]
        self._cleanup = contextlib.ExitStack()
        self._expected_crashes = set()

    def __enter__(self):
        with contextlib.ExitStack() as cleanup:
            # The cluster lasts until this command's input closes, which it does if we are killed.
            holder = ["sh", "-c", 'echo "$SCAR_CLUSTER_DIR"; exec cat']
            script = cleanup.enter_context(
                subprocess.Popen([SCRIPT, "run", *self._options, "--", *holder], text=True,
                                 stdin=subprocess.PIPE, stdout=subprocess.PIPE,
                                 env=os.environ | self._founder))
            directory = script.stdout.readline().strip()
            assert directory, "the cluster did not start"
            self._control = Control(Path(directory))

            home = cleanup.enter_context(contextlib.closing(kernel.Namespace.current()))
            cleanup.callback(home.enter)
            self._control.enter()
            variables = self._control.environment()
            cleanup.enter_context(
                mock.patch.dict(os.environ, {name: variables[name] for name in CLUSTER_VARIABLES}))
            self.running.append(self)
            cleanup.callback(self.running.remove, self)
            self._cleanup = cleanup.pop_all()
        return self

    def __exit__(self, *_):
        with self._cleanup:
            crashes = self.processes()["crashes"]
        crashes = [crash for crash in crashes if crash not in self._expected_crashes]
        assert not crashes, "\n".join(crashes)

    def do(self, *words):
        """Runs scripts/cluster."""
        return run(SCRIPT, *words).stdout

    def processes(self):
        return self._control.request("status")

    def await_failure(self, node):
        """Waits for the node to stop with an error, which is then no crash. Returns its message."""
        eventually(lambda: self.processes()["nodes"][node - 1]["state"] == "crashed",
                   f"node {node} stops")
        crash = [crash for crash in self.processes()["crashes"]
                 if crash.startswith(f"node {node} ")][-1]
        assert "exit status 2" in crash
        self._expected_crashes.add(crash)
        return crash.rpartition("scard: ")[2].splitlines()[0]

    def data_dir(self, node):
        return Path(self.processes()["nodes"][node - 1]["configuration"]).with_name("data")

    def log(self, node):
        return Path(self.processes()["nodes"][node - 1]["log"]).read_text(errors="replace")

    def logs(self):
        """A title and a text for each node."""
        return [(f"node {node['node']}, {node['state']}",
                 "\n".join(self.log(node["node"]).splitlines()[-LOG_LINES:]))
                for node in self.processes()["nodes"]]

    def address(self, node):
        return self.processes()["nodes"][node - 1]["address"]

    def connect(self, node=None, timeout=PATIENCE_S):
        """A client that is closed with the cluster."""
        addresses = self.address(node) if node else None
        return self._cleanup.enter_context(scar.connect(addresses, timeout=timeout))

    def scarctl(self, *words):
        return json.loads(run("scarctl", "--json", *words).stdout)

    def await_replicas(self):
        self.scarctl("wait", "--timeout", PATIENCE_S)

    def verify(self):
        self.await_replicas()
        assert self.scarctl("verify", "--timeout", PATIENCE_S)["agree"]

    def status(self):
        return json.loads(run("scarctl", "--json", "status", check=False).stdout)

    def counter(self, name):
        """Summed over all nodes."""
        self.await_replicas()
        return self.status()["counters"][name]
