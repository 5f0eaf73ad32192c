"""A cluster in memory when it is quiet, when its keys are hot, and when it has many rows."""

import os
import pathlib
import time
from collections.abc import Iterator

from .lab import Benchmark, Json, Lab, Row, longest_wait_ms


def quiet(lab: Lab) -> Iterator[Row]:
    """one client's latency, and the CPU time of an idle node"""
    with lab.cluster() as cluster:
        result = cluster.bench("latency", "--seconds", lab.seconds / 2)
        pids = [node["pid"] for node in cluster.processes()]
        before = [cpu_seconds(pid) for pid in pids]
        time.sleep(lab.seconds)
        share = max(cpu_seconds(pid) - was for pid, was in zip(pids, before)) / lab.seconds
    for operation in "get", "put":
        yield Row(f"median {operation}, quiet 3 nodes", f"{result[operation]['p50_us']:.0f} us")
    yield Row("an idle node", f"{share:.1%} of a core")


def cpu_seconds(pid: int) -> float:
    fields = pathlib.Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def contention_row(what: str, results: dict[int, Json]) -> Row:
    rates = [result["txn_per_s"] for result in results.values()]
    longest_ms = max(result["latency"]["max_us"] for result in results.values()) / 1000
    least = min(min(result["committed_by_lcore"]) / result["committed"]
                for result in results.values())
    return Row(f"{what}, `--inflight` {', '.join(map(str, results))}",
               f"{'; '.join(f'{rate:,.0f}' for rate in rates)} txn/s; longest wait "
               f"{longest_ms:.0f} ms; least share of a node {least:.1%}")


def contention(lab: Lab) -> Iterator[Row]:
    """hot keys on three nodes, as --inflight rises"""
    depths = (1, 256) if lab.quick else (1, 16, 256, 2048)
    seconds = ("--seconds", lab.seconds / 2)
    with lab.cluster() as cluster:
        yield contention_row("all operations at skew 2.4", {
            depth: lab.ycsb(cluster, *seconds, "--skew", 2.4, "--skew-on", "all",
                            "--inflight", depth)
            for depth in depths})
        yield contention_row("one counter", {
            depth: cluster.bench("counter", *seconds, "--inflight", depth) for depth in depths})


def scale(lab: Lab) -> Iterator[Row]:
    """uniform YCSB on one lcore with ten times the rows"""
    keys = lab.size(400_000, 2000)
    results = []
    for count in keys, 10 * keys:
        with lab.cluster("--nodes", 1, prefault="off" if lab.quick else "on") as cluster:
            stall_ms = longest_wait_ms(
                cluster, "get", lambda: lab.ycsb(cluster, "--keys", count, "--seconds", 0.01))
            results.append(lab.ycsb(cluster, "--keys", count, "--skew", 0))
        row_bytes = results[-1]["cluster"]["memory_used"] / results[-1]["cluster"]["rows"]
        yield Row(f"memory for each of {count:,} rows", f"{row_bytes:.0f} bytes")
    small, large = (result["txn_per_s"] for result in results)
    yield Row(f"uniform keys, {10 * keys:,} rows",
              f"{large:,.0f} txn/s, {large / small:.2f}x a tenth's {small:,.0f}")
    yield Row("the longest get while they load", f"{stall_ms:.1f} ms")


BENCHMARKS: dict[str, Benchmark] = {"quiet": quiet, "contention": contention, "scale": scale}
