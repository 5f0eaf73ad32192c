"""Today's build against each release. docs/testing.md says how to run these tests."""

import os
from pathlib import Path

import pytest
from harness import (STEADY, launch, launcher, pytest_configure,  # noqa: F401 (pytest finds them)
                     pytest_runtest_makereport)

pytest.register_assert_rewrite("builds", "rows")

from builds import Build  # noqa: E402 (after the line above)
from pairings import Pairing  # noqa: E402
from releases import CHECKOUT, RELEASES, BuildError  # noqa: E402


@pytest.fixture(scope="session")
def today(tmp_path_factory):
    return Build(CHECKOUT, Path(os.environ["SCAR_BUILD"]), tmp_path_factory.mktemp("today"))


@pytest.fixture(scope="session")
def make(tmp_path_factory):
    """Takes a release, and gives its build."""
    def build_of(release):
        try:
            release.make()
        except BuildError as error:
            raise pytest.fail.Exception(str(error), pytrace=False) from None
        return Build(release.source, release.build, tmp_path_factory.mktemp("release"),
                     release.why_no_nodes())

    return build_of


@pytest.fixture(scope="session", params=RELEASES, ids=lambda release: release.version)
def release(request, make):
    return make(request.param)


@pytest.fixture(scope="module")
def pairing(request, release, today):
    """For tests that are marked with pairings.every_pairing()."""
    return Pairing.named(request.param, release, today)


@pytest.fixture(scope="module")
def cluster(request, pairing):
    """For a whole module, whose tests leave it whole. The module gives CLUSTER_OPTIONS."""
    with launcher() as start:
        yield pairing.found(start, *STEADY, *request.module.CLUSTER_OPTIONS)
