"""The hooks and fixtures of every suite on real nodes. Each suite's conftest.py imports them."""

import contextlib
import os

import pytest
from scar_cluster import kernel, programs

pytest.register_assert_rewrite("rig", "loads", "list_append", "disks")

from rig import Cluster  # noqa: E402 (after the line above)

# So that a busy machine causes no failover in a test that is not about one.
STEADY = ("--set", "failure_timeout_ms=2000")


def pytest_configure():
    build = programs.build_directory()
    if build is None:
        raise pytest.UsageError("there is no build: run scripts/build, or set SCAR_BUILD")
    os.environ.update(programs.environment(build))
    os.environ["TSAN_OPTIONS"] = "halt_on_error=1"
    os.environ["UBSAN_OPTIONS"] = "print_stacktrace=1"
    # No test can reach the host's network, and each may enter its cluster's without being root.
    kernel.leave_host_network()


@contextlib.contextmanager
def launcher():
    def start(*options, build=None):
        if "TEST_SCARD" in os.environ and build is None:
            options = ("--scard", os.environ["TEST_SCARD"], *options)
        return clusters.enter_context(Cluster(*options, build=build))

    with contextlib.ExitStack() as clusters:
        yield start


@pytest.fixture
def launch():
    """Takes the options of `scripts/cluster run`, and moves the test into the new cluster."""
    with launcher() as start:
        yield start


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport():
    report = (yield).get_result()
    if report.failed:
        for running in Cluster.running:
            report.sections.extend(running.logs())
