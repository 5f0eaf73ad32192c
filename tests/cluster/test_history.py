"""Under faults, the clients' history is strictly serializable and the replicas end identical."""

import pytest
from list_append import ListAppend
from rig import NO_SLACK

# How to take nodes away, and how to bring them back.
OUTAGES = {
    "kill": lambda *nodes: (["kill", *nodes], ["start", *nodes]),
    "pause": lambda *nodes: (["pause", *nodes], ["resume", *nodes]),
    "isolate": lambda *nodes: (["isolate", *nodes], ["heal"]),
}


def survive(cluster, load, fault, remedy):
    cluster.do(*fault)
    load.advance()
    cluster.do(*remedy)
    cluster.await_replicas()
    load.advance()


@pytest.mark.parametrize("outage", OUTAGES)
def test_three_nodes_lose_each_in_turn(launch, tmp_path, outage):
    cluster = launch()
    with ListAppend(cluster) as load:
        load.advance()
        for node in (1, 2, 3):
            survive(cluster, load, *OUTAGES[outage](node))
    load.check(tmp_path)


def test_five_nodes_lose_two_at_once(launch, tmp_path):
    cluster = launch("--nodes", 5, "--replicas", 3, *NO_SLACK)
    with ListAppend(cluster) as load:
        load.advance()
        for outage, nodes in (("kill", (1, 2)), ("pause", (3, 4)), ("isolate", (5, 1))):
            survive(cluster, load, *OUTAGES[outage](*nodes))
    load.check(tmp_path)


def test_failover_under_loss_with_mixed_isolation(launch, tmp_path):
    cluster = launch("--replicas", 2, "--lcores", 2, *NO_SLACK)
    cluster.do("loss", 5)
    with ListAppend(cluster, snapshot_share=0.5) as load:
        load.advance()
        for node in (1, 2):
            survive(cluster, load, *OUTAGES["kill"](node))
    load.check(tmp_path)


def test_the_check_rejects_read_committed(launch, tmp_path):
    """Or else the tests here could pass with a workload too tame to show anything."""
    with ListAppend(launch("--set", "protocol=rc")) as load:
        load.advance(200)
    with pytest.raises(AssertionError, match="lost|cycle"):
        load.check(tmp_path)


@pytest.mark.parametrize("cut", [
    "1 --direction in",
    "1 --direction out",
    "1 --network data",
    "1 --network management",
    "1 --network data --direction out",
    "1 --from 2",
    "2 --from 3 --network data --direction in",
    "1 --from 2 3",
])
def test_a_partial_cut_stops_nothing(launch, tmp_path, cut):
    cluster = launch()
    with ListAppend(cluster) as load:
        load.advance()
        survive(cluster, load, ["isolate", *cut.split()], ["heal"])
    load.check(tmp_path)
