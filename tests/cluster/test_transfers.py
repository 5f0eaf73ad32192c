"""Concurrent transfers keep their total, and the replicas end identical."""

from pathlib import Path

import pytest
from loads import Bank

# Loading an XDP program takes the real root, not that of a user namespace.
WITH_XDP = pytest.mark.skipif("4294967295" not in Path("/proc/self/uid_map").read_text(),
                              reason="af_xdp needs root")


@pytest.mark.parametrize("options", [
    "--pmd af_packet --lcores 1",
    "--pmd af_packet --lcores 2",
    "--pmd tap --lcores 1",
    "--pmd tap --lcores 2",
    "--replicas 1",
    "--replicas 2",
    "--replicas 2 --lcores 2",
])
def test_transfers_with_and_without_loss(launch, options):
    cluster = launch(*options.split())
    with Bank(cluster) as bank:
        bank.advance(100)
        cluster.do("loss", 5)
        bank.advance(50)
    bank.check()
    assert cluster.counter("retransmissions") > 0


@pytest.mark.parametrize("options", [
    "--nodes 1 --set poll=busy",
    "--nodes 2",
    "--set protocol=occ",
    "--set protocol=s2pl",
])
def test_transfers(launch, options):
    with Bank(launch(*options.split())) as bank:
        bank.advance(100)
    bank.check()


def test_transfers_over_a_slow_network(launch):
    cluster = launch()
    cluster.do("delay", 5)
    with Bank(cluster) as bank:
        bank.advance(3)
    bank.check()


@pytest.mark.parametrize("pmd", ["tap", pytest.param("af_xdp", marks=WITH_XDP)])
def test_a_killed_node_gets_its_port_back(launch, pmd):
    cluster = launch("--pmd", pmd, "--lcores", 2)
    with Bank(cluster) as bank:
        bank.advance()
        cluster.do("kill", 1)
        cluster.do("start", 1)
        cluster.await_replicas()
        bank.advance()
    bank.check()
