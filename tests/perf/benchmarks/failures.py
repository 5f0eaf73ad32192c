"""How soon a cluster with default settings gets over a failure, and that it invents none."""

import statistics
import time
from collections.abc import Iterator

from .lab import Benchmark, Cluster, Lab, Row, longest_wait_ms


def kill_and_linger(cluster: Cluster, node: int) -> None:
    cluster.do("kill", node)
    time.sleep(0.1)


def failover(lab: Lab) -> Iterator[Row]:
    """writes resume after kill -9 of each node in turn"""
    waits = []
    with lab.cluster() as cluster:
        for turn in range(lab.size(20, 1)):
            node = turn % 3 + 1
            waits.append(longest_wait_ms(cluster, "put", lambda: kill_and_linger(cluster, node)))
            cluster.do("start", node)
            cluster.run("scarctl", "wait")
    yield Row(f"the longest put around each of {len(waits)} kills",
              f"median {statistics.median(waits):.0f} ms, worst {max(waits):.0f} ms")


def commits_so_far(cluster: Cluster) -> tuple[float, int]:
    committed = cluster.total("committed")
    return time.monotonic(), committed


def rate_since(cluster: Cluster, mark: tuple[float, int]) -> float:
    now, committed = commits_so_far(cluster)
    return (committed - mark[1]) / (now - mark[0])


def rejoin(lab: Lab) -> Iterator[Row]:
    """a restarted node copies 1,000,000 rows under full load"""
    keys = lab.size(333_334, 2000)
    with lab.cluster() as cluster:
        before = lab.ycsb(cluster, "--keys", keys)["txn_per_s"]
        with cluster.background("scar-bench", "ycsb", "--keys", keys, "--seconds", 120, "-q"):
            time.sleep(lab.seconds / 2)
            cluster.do("kill", 3)
            time.sleep(lab.seconds / 4)
            mark = commits_so_far(cluster)
            cluster.do("start", 3)
            cluster.run("scarctl", "wait", "--timeout", 100)
            took_s = time.monotonic() - mark[0]
            share = rate_since(cluster, mark) / before
        cluster.run("scarctl", "verify")
    yield Row(f"a node rejoins {3 * keys:,} rows, from its launch", f"{took_s:.1f} s")
    yield Row("the load's rate meanwhile", f"{share:.0%} of three nodes'")


def soak(lab: Lab) -> Iterator[Row]:
    """view changes in ten minutes of full load"""
    seconds = lab.size(600, 1)
    with lab.cluster() as cluster:
        first = cluster.status()["view"]
        lab.ycsb(cluster, "--seconds", seconds)
        changes = cluster.status()["view"] - first
        cluster.run("scarctl", "verify")
    yield Row(f"view changes in {seconds} s of YCSB on 3 nodes", str(changes))


BENCHMARKS: dict[str, Benchmark] = {"failover": failover, "rejoin": rejoin, "soak": soak}
