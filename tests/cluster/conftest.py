"""The set-up that all tests on real nodes share. docs/testing.md says how to run them."""

import pytest
from harness import (STEADY, launch, launcher, pytest_configure,  # noqa: F401 (pytest finds them)
                     pytest_runtest_makereport)


def pytest_addoption(parser):
    parser.addoption("--power-cuts", type=int, default=2, metavar="N",
                     help="how often test_disk.py kills every node of each cluster")


@pytest.fixture(scope="module")
def cluster(request):
    """A cluster for a whole module, whose tests leave it whole. Its parameter is the options."""
    with launcher() as start:
        yield start(*STEADY, *getattr(request, "param", "").split())


@pytest.fixture
def db(cluster):
    return cluster.connect()
