"""Transactions a second, each rate beside a baseline from the same rounds."""

import statistics
from collections.abc import Iterator

from . import redis
from .lab import Benchmark, Lab, Row
from .rates import AUTHORS, peer, take_turns, ycsb_on

ONE_NODE = ("--nodes", 1)
TWO_LCORES = ("--lcores", 2)
DEPLOYED = ("--keys", "--set", "durability=disk")
WIRE = ("--mode", "wire")
JUMBO = ("--mtu", 9000, "--set", "mtu=9000")
VARIANTS = {"with 9,000-byte frames": JUMBO, "over af_xdp": ("--pmd", "af_xdp"),
            "with keys": ("--keys",)}


def ycsb(lab: Lab) -> Iterator[Row]:
    """YCSB made inside one node, with one lcore and with two"""
    one = "one lcore's"
    two = {f"YCSB, 2 lcores, {cross}% cross-partition":
           ycsb_on(lab, ONE_NODE + TWO_LCORES, "--cross", cross) for cross in (0, 50)}
    rates = take_turns(lab, {one: ycsb_on(lab, ONE_NODE), **peer(lab, "ycsb"), **two})
    yield rates.row("YCSB, 1 lcore", one, AUTHORS)
    yield from rates.peer_rows("1 worker")
    for what in two:
        yield rates.row(what, what, one)


def tpcc(lab: Lab) -> Iterator[Row]:
    """TPC-C NewOrder made inside one node, with one lcore"""
    def measure() -> float:
        with lab.cluster(*ONE_NODE, memory=f"{lab.size(4096, 512)}M", prefault="on") as cluster:
            result = cluster.bench("tpcc", "--seconds", lab.seconds, "--scale", lab.size(100, 2))
        return float(result["txn_per_s"])

    rates = take_turns(lab, {"ours": measure, **peer(lab, "tpcc")})
    yield rates.row("TPC-C NewOrder, 1 lcore", "ours", AUTHORS)
    yield from rates.peer_rows("1 worker")


def client(lab: Lab) -> Iterator[Row]:
    """YCSB from a client to three nodes with keys and on disk, beside YCSB made inside them"""
    inside, inside_two = "the in-node rate of", "the 2-lcore in-node rate of"
    rates = take_turns(lab, {
        inside: ycsb_on(lab, ()),
        **peer(lab, "replicated"),
        "deployed": ycsb_on(lab, DEPLOYED),
        "client": ycsb_on(lab, DEPLOYED, *WIRE),
        inside_two: ycsb_on(lab, TWO_LCORES),
        "client of two": ycsb_on(lab, DEPLOYED + TWO_LCORES, *WIRE),
    })
    yield rates.row("3 nodes, made inside them, in memory", inside, AUTHORS)
    yield from rates.peer_rows("3 nodes")
    yield rates.row("3 nodes, made inside them, with keys and on disk", "deployed", inside)
    yield rates.row("3 nodes, from a client, with keys and on disk", "client", inside)
    yield rates.row("3 nodes of 2 lcores, made inside them, in memory", inside_two, inside)
    yield rates.row("3 nodes of 2 lcores, from a client, with keys and on disk", "client of two",
                    inside_two)


def replicated(lab: Lab) -> Iterator[Row]:
    """YCSB made inside three nodes: at half load, with larger frames, on af_xdp and with keys"""
    plain = "af_packet's"
    p99s_us = []

    def peak_and_half() -> float:
        with lab.cluster() as cluster:
            peak = float(lab.ycsb(cluster)["txn_per_s"])
            p99s_us.append(lab.ycsb(cluster, "--rate", int(peak / 2))["p99_us"])
        return peak

    variants = {what: ycsb_on(lab, options) for what, options in VARIANTS.items()}
    rates = take_turns(lab, {plain: peak_and_half, **peer(lab, "replicated"), **variants})
    yield rates.row("YCSB, 3 nodes, af_packet", plain, AUTHORS)
    yield from rates.peer_rows("3 nodes")
    yield Row("p99 at half that rate", f"{statistics.median(p99s_us) / 1000:.1f} ms")
    for what in VARIANTS:
        yield rates.row(f"the same {what}", what, plain)


def wire(lab: Lab) -> Iterator[Row]:
    """uniform YCSB from a client to three nodes in memory, beside Redis with two replicas"""
    row_bytes = []

    def measure_redis() -> float:
        rate, size = redis.measure(lab.size(1_200_000, 2000), lab.size(400_000, 5000))
        row_bytes.append(size)
        return rate

    ours = {"YCSB, 3 nodes, wire mode, uniform": ycsb_on(lab, (), *WIRE, "--skew", 0),
            "the same with 9,000-byte frames": ycsb_on(lab, JUMBO, *WIRE, "--skew", 0)}
    rates = take_turns(lab, {"Redis's": measure_redis, **ours})
    for what in ours:
        yield rates.row(what, what, "Redis's")
    yield Row("Redis's memory for a 100-byte row", f"{statistics.median(row_bytes):.0f} bytes")


BENCHMARKS: dict[str, Benchmark] = {
    run.__name__: run for run in (ycsb, tpcc, client, replicated, wire)}
