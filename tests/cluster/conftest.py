"""The set-up that all tests on real nodes share. docs/testing.md says how to run them."""

import contextlib
import os

import pytest
from scar_cluster import kernel, programs

pytest.register_assert_rewrite("rig", "loads", "list_append", "disks")

from rig import Cluster  # noqa: E402 (after the line above)

# So that a busy machine causes no failover in a test that is not about one.
STEADY = ("--set", "failure_timeout_ms=2000")


def pytest_addoption(parser):
    parser.addoption("--power-cuts", type=int, default=2, metavar="N",
                     help="how often test_disk.py kills every node of each cluster")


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
    scard = ("--scard", os.environ["TEST_SCARD"]) if "TEST_SCARD" in os.environ else ()
    with contextlib.ExitStack() as clusters:
        yield lambda *options: clusters.enter_context(Cluster(*scard, *options))


@pytest.fixture
def launch():
    """Takes the options of `scripts/cluster run`, and moves the test into the new cluster."""
    with launcher() as start:
        yield start


@pytest.fixture(scope="module")
def cluster(request):
    """A cluster for a whole module, whose tests leave it whole. Its parameter is the options."""
    with launcher() as start:
        yield start(*STEADY, *getattr(request, "param", "").split())


@pytest.fixture
def db(cluster):
    return cluster.connect()


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport():
    report = (yield).get_result()
    if report.failed:
        for running in Cluster.running:
            report.sections.extend(running.logs())
