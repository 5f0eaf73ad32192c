"""Nodes of two releases in one cluster. The first release's are refused; later ones' roll."""

import pytest
from disks import ON_DISK, ROWS, assert_holds, write
from releases import RELEASES
from rig import eventually


def restart(cluster, node, build):
    cluster.do("stop", node)
    cluster.do("start", node, "--scard", build.program("scard"))


def since_start(cluster, node):
    return cluster.log(node).rpartition(f": node {node} of cluster")[2]


@pytest.mark.parametrize("keys", [("--keys",), pytest.param((), marks=pytest.mark.slow)])
def test_the_first_release_is_refused_by_name_and_nothing_is_lost(launch, make, today, keys):
    first = make(RELEASES[0])
    cluster = first.found(launch, *ON_DISK, *keys)
    write(cluster, ROWS)
    refusal = f"runs SCAR {first.version} and this node runs {today.version}"

    restart(cluster, 1, today)
    for prefix in ("not serving: node", "refused a management connection"):
        eventually(lambda: any(prefix in line and refusal in line
                               for line in since_start(cluster, 1).splitlines()), prefix)
    rows = ROWS | {b"meanwhile": b"on the old majority"}
    write(cluster, rows)
    assert "leads term" not in since_start(cluster, 1)
    assert refusal in cluster.status()["nodes"][0]["reason"]

    # An operator who goes on one node at a time moves the majority to the new release.
    restart(cluster, 2, today)
    rows[b"later"] = b"on the new majority"
    cluster.connect(node=2).put(b"later", rows[b"later"])
    eventually(lambda: "not serving" in cluster.log(3), "node 3 is left out")

    restart(cluster, 3, today)
    assert_holds(cluster, rows)


@pytest.mark.slow
def test_every_later_release_rolls(launch, make, today):
    """Today's build is the next release, so it must roll onto itself too."""
    for old in (*map(make, RELEASES[1:]), today):
        cluster = old.found(launch, *ON_DISK, "--keys")
        rows = dict(ROWS)
        for node in (1, 2, 3):
            rows[b"before %d" % node] = b""
            write(cluster, rows)
            restart(cluster, node, today)
            cluster.await_replicas()
        assert_holds(cluster, rows)


@pytest.mark.slow
def test_the_way_back_is_open_while_the_format_is_the_same(launch, release, today):
    cluster = release.found(launch, *ON_DISK)
    rows = dict(ROWS)
    for build in (today, release):
        rows[build.version.encode()] = b"is next"
        write(cluster, rows)
        cluster.do("stop", 1, 2, 3)
        cluster.do("start", 1, 2, 3, "--scard", build.program("scard"))
        assert_holds(cluster, rows)
