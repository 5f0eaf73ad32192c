"""What durability=disk costs, how soon a node loads its log, and that the log stays bounded."""

import contextlib
import os
import pathlib
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime

from .lab import Benchmark, Cluster, Failure, Json, Lab, Row

MIB = 1 << 20
NODES = 3
ROW_BYTES = 220  # of memory to allow for a YCSB row


def append_and_sync(size: int, seconds: float) -> float:
    """Appends per second, where the nodes keep their files."""
    data = os.urandom(size)
    count = 0
    with tempfile.TemporaryFile(buffering=0) as file:
        began_s = time.monotonic()
        while count == 0 or time.monotonic() < began_s + seconds:
            file.write(data)
            os.fdatasync(file.fileno())
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
            count += 1
        return count / (time.monotonic() - began_s)


def disk(lab: Lab) -> Iterator[Row]:
    """YCSB on three nodes, on disk and in memory, beside the disk's own speed"""
    with lab.cluster() as cluster:
        in_memory = lab.ycsb(cluster)["txn_per_s"]
    with lab.cluster(durability="disk") as cluster:
        result = lab.ycsb(cluster)
    share = result["txn_per_s"] / in_memory
    yield Row("YCSB, 3 nodes, durability=disk",
              f"{result['txn_per_s']:,.0f} txn/s, {share:.0%} of memory's {in_memory:,.0f}")
    with ThreadPoolExecutor(NODES) as writers:
        raw = sum(writers.map(append_and_sync, [MIB] * NODES, [lab.seconds / 2] * NODES))
    logged = result["counters"].get("log_bytes", 0) / result["seconds"] / MIB
    yield Row("their logs, and 3 bare writers that sync each MiB",
              f"{logged:,.0f} MiB/s of {raw:,.0f} MiB/s")
    yield Row("a bare append and sync of 4 KiB",
              f"{1000 / append_and_sync(4096, lab.seconds / 8):.2f} ms")


def log_size(node: Json) -> int:
    size = 0
    for segment in pathlib.Path(node["configuration"]).parent.glob("data/log/*"):
        with contextlib.suppress(FileNotFoundError):
            size += segment.stat().st_size
    return size


def seconds_logged(cluster: Cluster) -> tuple[float, float]:
    """To node 1's last view: from its last start, and from when it had its memory."""
    lines = cluster.do("logs", 1).splitlines()
    start = max(index for index, line in enumerate(lines) if " port " in line)
    view = max(index for index, line in enumerate(lines) if " view " in line)
    times = [datetime.fromisoformat(lines[index].split()[0]) for index in (start, start + 1, view)]
    return (times[2] - times[0]).total_seconds(), (times[2] - times[1]).total_seconds()


def recover(lab: Lab, rows: int) -> Iterator[Row]:
    memory = f"{64 + rows * ROW_BYTES // MIB}M"
    with lab.cluster("--nodes", 1, durability="disk", memory=memory, buffer_memory="64M",
                     prefault="on") as cluster:
        lab.ycsb(cluster, "--keys", rows, "--seconds", lab.seconds / 4)
        cluster.do("kill", 1)
        size = log_size(cluster.processes()[0])
        cluster.do("start", 1)
        cluster.run("scarctl", "wait", "--timeout", 300)
        recovered = cluster.total("recovered_rows")
        replay_s = cluster.total("recovery_ns") / 1e9
        whole_s, reading_s = seconds_logged(cluster)
    if recovered < rows:
        raise Failure(f"only {recovered} of {rows} rows came back")
    yield Row(f"{recovered:,} rows from {size / MIB:,.0f} MiB of log: check, agree and replay",
              f"{recovered / reading_s:,.0f} rows/s")
    yield Row("the replay alone", f"{recovered / replay_s:,.0f} rows/s")
    yield Row("from start to serving, with the memory's page faults", f"{whole_s:.2f} s")


def recovery(lab: Lab) -> Iterator[Row]:
    """a killed node loads 1 and 10 million rows, with its log out of the page cache"""
    yield from recover(lab, lab.size(1_000_000, 2000))
    if not lab.quick:
        yield from recover(lab, 10_000_000)


def resident_size(node: Json) -> int:
    pages = pathlib.Path(f"/proc/{node['pid']}/statm").read_text().split()[1]
    return int(pages) * os.sysconf("SC_PAGE_SIZE")


def steady(lab: Lab) -> Iterator[Row]:
    """disk use and memory level off under steady updates"""
    keys = lab.size(400_000, 2000)
    samples = []
    with lab.cluster("--nodes", 1, durability="disk") as cluster:
        node = cluster.processes()[0]
        with cluster.background("scar-bench", "ycsb", "--keys", keys, "--reads", 0, "--quiet",
                                "--seconds", 5 * lab.seconds) as load:
            while load.poll() is None:
                samples.append((log_size(node), resident_size(node)))
                time.sleep(0.01)
            if load.returncode != 0:
                raise Failure("the load failed")
        rows_size = cluster.total("memory_used")
        written = cluster.total("log_bytes")
        checkpoints = cluster.total("checkpoints")
    yield Row(f"updates of {keys:,} rows", f"{written / MIB:,.0f} MiB logged, "
              f"{checkpoints} checkpoints")
    halves = samples[:len(samples) // 2], samples[len(samples) // 2:]
    for column, what in enumerate(("disk use", "resident memory")):
        first, second = (max(sample[column] for sample in half) for half in halves)
        yield Row(f"peak {what}, in the first half and the second",
                  f"{first / MIB:,.0f} MiB, {second / MIB:,.0f} MiB")
    multiple = max(sample[0] for sample in samples) / rows_size
    yield Row("that disk use, to the rows' memory", f"{multiple:.1f}x")


BENCHMARKS: dict[str, Benchmark] = {"disk": disk, "recovery": recovery, "steady": steady}
