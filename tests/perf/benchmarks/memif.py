"""One node and the load program on memif, where no kernel touches a packet, as with a real NIC."""

import json
import os
import pathlib
import subprocess
import tempfile
from collections.abc import Iterator

from scar_cluster.programs import find

from .lab import Benchmark, Lab, Row, output_of, words

CONFIGURATION = """\
[scar]
cluster = memif
node = 1
insecure = on
durability = memory
poll = busy
data_dir = {directory}/data
device = {device},role=server
[node 1]
address = 10.77.0.1:7400
management = 127.0.0.1:7300
"""


def memif(lab: Lab) -> Iterator[Row]:
    """wire-mode YCSB on one node, over memif and over af_packet"""
    load = words("--mode", "wire", "--skew", 0, "--keys", lab.size(400_000, 2000))
    with lab.cluster("--nodes", 1) as cluster:
        kernel_rate = lab.ycsb(cluster, *load)["txn_per_s"]
    with tempfile.TemporaryDirectory() as directory:
        device = f"net_memif0,socket={directory}/memif,socket-abstract=no"
        path = pathlib.Path(directory, "scard.conf")
        path.write_text(CONFIGURATION.format(directory=directory, device=device))
        with subprocess.Popen(
                words("unshare", "-rn", "sh", "-c", 'ip link set lo up && exec "$@"', "sh",
                      find("scard"), "--config", path),
                env={**os.environ, "RUNTIME_DIRECTORY": directory},
                stderr=subprocess.PIPE, text=True) as node:
            try:
                for line in node.stderr or ():
                    if "view 1" in line:
                        break
                result = json.loads(output_of(words(
                    find("scar-bench"), "ycsb", "--json", "--quiet", "--seconds", lab.seconds,
                    *load, "--cluster", "10.77.0.1:7400", "--address", "10.77.0.2", "--busy-poll",
                    "--", "--no-huge", "--vdev", f"{device},role=client")))
            finally:
                node.kill()
    yield Row("YCSB, 1 node, wire mode, uniform, af_packet", f"{kernel_rate:,.0f} txn/s")
    yield Row("the same over memif", f"{result['txn_per_s']:,.0f} txn/s")


BENCHMARKS: dict[str, Benchmark] = {"memif": memif}
