"""Throughput, latency and memory, with durability=memory."""

import os
import pathlib
import time
from collections.abc import Iterator

from . import redis
from .lab import Benchmark, Json, Lab, Row, longest_wait_ms

# The authors' code on the machine of docs/performance.md, for runs without --peer.
PEERS = {"ycsb": 560_000, "tpcc": 116_000, "replicated": 219_000}
EPOCH_MS = 10
JUMBO = ("--mtu", "9000", "--set", "mtu=9000")
VARIANTS = {"with 9,000-byte frames": JUMBO, "over af_xdp": ("--pmd", "af_xdp"),
            "with keys": ("--keys",)}


def ratio_row(what: str, rate: float, base: float, of: str, target: float) -> Row:
    return Row(what, f"{rate:,.0f} txn/s, {rate / base:.2f}x {of} {base:,.0f}", f"{target}x",
               rate >= target * base)


def peer_row(lab: Lab, what: str, result: Json, peer: str, target: float) -> Row:
    measured = lab.peer(peer)
    return ratio_row(what, result["txn_per_s"], measured or PEERS[peer],
                     "the authors'" if measured else "the authors' recorded", target)


def ycsb(lab: Lab) -> Iterator[Row]:
    """YCSB on one node, with one lcore and with two"""
    with lab.cluster("--nodes", 1) as cluster:
        one = lab.ycsb(cluster)
    yield peer_row(lab, "YCSB, 1 lcore", one, "ycsb", 10)
    with lab.cluster("--nodes", 1, "--lcores", 2) as cluster:
        for cross, target in (0, 1.8), (50, 1.3):
            yield ratio_row(f"YCSB, 2 lcores, {cross}% cross-partition",
                            lab.ycsb(cluster, "--cross", cross)["txn_per_s"], one["txn_per_s"],
                            "one lcore's", target)


def tpcc(lab: Lab) -> Iterator[Row]:
    """TPC-C NewOrder on one lcore"""
    with lab.cluster("--nodes", 1, memory=f"{lab.size(4096, 512)}M", prefault="on") as cluster:
        result = cluster.bench("tpcc", "--seconds", lab.seconds, "--scale", lab.size(100, 2))
    yield peer_row(lab, "TPC-C NewOrder, 1 lcore", result, "tpcc", 4)


def replicated(lab: Lab) -> Iterator[Row]:
    """YCSB on three nodes with three replicas, at full and at half load"""
    with lab.cluster() as cluster:
        peak = lab.ycsb(cluster)
        half = lab.ycsb(cluster, "--rate", int(peak["txn_per_s"] / 2))
    yield peer_row(lab, "YCSB, 3 nodes, af_packet", peak, "replicated", 5)
    yield Row("p99 at half that rate", f"{half['p99_us'] / 1000:.1f} ms", f"{2 * EPOCH_MS} ms",
              half["p99_us"] <= 2000 * EPOCH_MS)
    for what, options in VARIANTS.items():
        with lab.cluster(*options) as cluster:
            rate = lab.ycsb(cluster)["txn_per_s"]
        yield Row(f"the same {what}", f"{rate:,.0f} txn/s, {rate / peak['txn_per_s']:.0%}")


def wire(lab: Lab) -> Iterator[Row]:
    """YCSB sent by a client to three nodes, beside Redis with two replicas"""
    redis_rate, redis_bytes = redis.measure(lab.size(1_200_000, 2000), lab.size(400_000, 5000))
    for what, options in (("YCSB, 3 nodes, wire mode, uniform", ()),
                          ("the same with 9,000-byte frames", JUMBO)):
        with lab.cluster(*options) as cluster:
            result = lab.ycsb(cluster, "--mode", "wire", "--skew", 0)
        yield ratio_row(what, result["txn_per_s"], redis_rate, "Redis's", 5)
    yield Row("Redis's memory for a 100-byte row", f"{redis_bytes:.0f} bytes")


def quiet(lab: Lab) -> Iterator[Row]:
    """one client's latency, and the CPU time of an idle node"""
    with lab.cluster() as cluster:
        result = cluster.bench("latency", "--seconds", lab.seconds / 2)
        pids = [node["pid"] for node in cluster.processes()]
        before = [cpu_seconds(pid) for pid in pids]
        time.sleep(lab.seconds)
        share = max(cpu_seconds(pid) - was for pid, was in zip(pids, before)) / lab.seconds
    for operation, target_us in ("get", 300), ("put", 2000):
        median_us = result[operation]["p50_us"]
        yield Row(f"median {operation}, quiet 3 nodes", f"{median_us:.0f} us", f"{target_us} us",
                  median_us <= target_us)
    yield Row("an idle node", f"{share:.1%} of a core", "5%", share <= 0.05)


def cpu_seconds(pid: int) -> float:
    fields = pathlib.Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def contention_row(what: str, results: dict[int, Json]) -> Row:
    rates = [result["txn_per_s"] for result in results.values()]
    longest_ms = max(result["latency"]["max_us"] for result in results.values()) / 1000
    least = min(min(result["committed_by_lcore"]) / result["committed"]
                for result in results.values())
    collapsed = any(rate < max(rates[:i + 1]) / 2 for i, rate in enumerate(rates))
    return Row(f"{what}, `--inflight` {', '.join(map(str, results))}",
               f"{'; '.join(f'{rate:,.0f}' for rate in rates)} txn/s; longest wait "
               f"{longest_ms:.0f} ms; least share of a node {least:.1%}",
               "never half of an earlier rate; no wait of 1 s",
               not collapsed and longest_ms < 1000 and least > 0)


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
        yield Row(f"memory for each of {count:,} rows", f"{row_bytes:.0f} bytes", "160 bytes",
                  row_bytes <= 160)
    yield ratio_row(f"uniform keys, {10 * keys:,} rows", results[1]["txn_per_s"],
                    results[0]["txn_per_s"], "a tenth's", 0.7)
    yield Row("the longest get while they load", f"{stall_ms:.1f} ms", f"{EPOCH_MS} ms",
              stall_ms <= EPOCH_MS)


BENCHMARKS: dict[str, Benchmark] = {
    run.__name__: run for run in (ycsb, tpcc, replicated, wire, quiet, contention, scale)}
