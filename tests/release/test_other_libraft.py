"""This build's scard beside $OTHER_SCARD, which is built on the other version of libraft.

tests/release/debian13 runs this file.
"""

import os
from pathlib import Path

import pytest
from disks import ON_DISK, ROWS, assert_holds, write
from list_append import ListAppend
from raft_files import has_open_entries, make_snapshots, make_views, snapshots
from rig import PATIENCE_S, eventually
from scar_cluster import programs

SHAPE = (*ON_DISK, "--set", "partitions=6")
NODES = (1, 2, 3)


@pytest.fixture(params=["this first", "the other first"])
def scards(request):
    assert "OTHER_SCARD" in os.environ, "set OTHER_SCARD, as tests/release/debian13 does"
    pair = [programs.find("scard"), os.path.abspath(os.environ["OTHER_SCARD"])]
    return pair if request.param == "this first" else pair[::-1]


def start(cluster, scard, *nodes):
    cluster.do("start", *nodes, "--scard", scard)


def order(cluster, *words):
    return cluster.scarctl("node", *words, "--timeout", PATIENCE_S)


def leader(cluster):
    return eventually(lambda: [node["node"] for node in cluster.status().get("nodes", [])
                               if node.get("raft") == "leader"], "Raft has a leader")[0]


def libraft_of(cluster, node):
    maps = Path(f"/proc/{cluster.processes()['nodes'][node - 1]['pid']}/maps").read_text()
    return {line.rpartition("/")[2] for line in maps.splitlines() if "/libraft.so" in line}


def test_directories_go_there_and_back(launch, scards):
    """With snapshots, open segments, a change of voters, and at last a clean stop."""
    cluster = launch(*SHAPE, "--scard", scards[0])
    write(cluster, ROWS)
    order(cluster, "add", *cluster.do("add").split())
    order(cluster, "remove", 4)
    cluster.do("stop", 4)
    libraries = []
    for scard in scards[::-1]:
        libraries.append(libraft_of(cluster, 1))
        make_snapshots(cluster, *NODES)
        eventually(lambda: make_views(3) or all(has_open_entries(cluster, node) for node in NODES),
                   "entries follow the snapshots")
        view = cluster.status()["view"]
        cluster.do("kill", *NODES)
        start(cluster, scard, *NODES)
        assert_holds(cluster, ROWS)
        assert cluster.status()["view"] > view
        assert cluster.status()["raft_voters"] == list(NODES)
    assert libraries[0] != libraries[1]

    cluster.do("stop", *NODES)
    start(cluster, scards[1], *NODES)
    assert_holds(cluster, ROWS)


def test_a_directory_that_was_recovered_from_a_lost_majority_opens(launch, scards):
    cluster = launch(*SHAPE, "--scard", scards[0])
    write(cluster, ROWS)
    cluster.do("kill", 2, 3)
    eventually(lambda: any("no majority" in node.get("reason", "")
                           for node in cluster.status().get("nodes", [])), "node 1 is alone")
    order(cluster, "recover", 1, "--accept-data-loss")
    cluster.do("kill", 1)
    start(cluster, scards[1], 1)
    assert dict(cluster.connect().scan()) == ROWS
    for _ in range(2):  # of the first kind, which are sent the recovery's entry
        order(cluster, "add", *cluster.do("add").split())
    assert cluster.status()["raft_voters"] == [1, 4, 5]
    assert_holds(cluster, ROWS)


def test_nodes_change_over_one_at_a_time_under_load(launch, tmp_path, scards):
    """After each, the leader is killed, so that a node of each kind needs the other's vote."""
    cluster = launch(*SHAPE, "--keys", "--scard", scards[0])
    running = dict.fromkeys(NODES, scards[0])
    with ListAppend(cluster) as load:
        for node in NODES:
            cluster.do("stop", node)
            running[node] = scards[1]
            start(cluster, running[node], node)
            cluster.await_replicas()
            for _ in range(2):
                victim = leader(cluster)
                cluster.do("kill", victim)
                load.advance()
                start(cluster, running[victim], victim)
                cluster.await_replicas()
    load.check(tmp_path)


def test_a_blank_node_of_the_other_kind_catches_up_and_votes(launch, scards):
    cluster = launch(*SHAPE, "--scard", scards[0])
    write(cluster, ROWS)
    make_snapshots(cluster, *NODES)
    cluster.do("kill", 3)
    cluster.do("start", 3, "--wipe", "--scard", scards[1])
    cluster.await_replicas()
    eventually(lambda: cluster.status()["raft_voters"] == list(NODES), "node 3 has a vote")
    eventually(lambda: snapshots(cluster, 3), "node 3 has a snapshot")
    cluster.do("kill", *NODES)
    start(cluster, scards[0], 1)
    start(cluster, scards[1], 3)
    assert dict(cluster.connect().scan()) == ROWS
    start(cluster, scards[0], 2)
    assert_holds(cluster, ROWS)
