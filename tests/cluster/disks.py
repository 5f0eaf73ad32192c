"""What the tests of durability = disk share. It reads logs as docs/storage.md describes them."""

import ctypes
import os
import struct
from typing import NamedTuple

from rig import NO_SLACK, eventually

ON_DISK = ("--set", "durability=disk", *NO_SLACK)
ROWS = {b"row %d" % number: b"value %03d " % number * 20 for number in range(200)}
HEADER = struct.Struct("<QHHIQQQQ")
SEGMENT, WRITES, COMMIT, DROP, CHECKPOINT, NOTE = range(1, 7)

_xxh3 = ctypes.CDLL("libxxhash.so.0").XXH3_64bits
_xxh3.argtypes = [ctypes.c_char_p, ctypes.c_size_t]
_xxh3.restype = ctypes.c_uint64


class Block(NamedTuple):
    offset: int
    kind: int
    epoch: int
    acknowledged: int
    body: bytes


def blocks(segment):
    data = segment.read_bytes()
    found = []
    offset = 0
    while offset + HEADER.size <= len(data):
        _, _, kind, size, epoch, acknowledged, _, _ = HEADER.unpack_from(data, offset)
        end = offset + HEADER.size + size
        found.append(Block(offset, kind, epoch, acknowledged, data[end - size:end]))
        offset = end
    return found


def first_block(body, epoch=0):
    """A valid beginning for a segment."""
    block = HEADER.pack(0, 0x4C53, SEGMENT, len(body), epoch, 0, 0, 0)[8:] + body
    return struct.pack("<Q", _xxh3(block, len(block))) + block


def segments(cluster, node):
    return sorted(cluster.data_dir(node).glob("log/*.log"))


def flip_bit(path, offset):
    data = bytearray(path.read_bytes())
    data[offset] ^= 1
    path.write_bytes(data)


def with_faulty_disk(directory):
    """The options for nodes that have faulty_disk.c preloaded."""
    build = os.environ["SCAR_BUILD"]
    wrapper = directory / "scard"
    wrapper.write_text(f"#!/bin/sh\nLD_PRELOAD='{build}/tests/cluster/faulty_disk.so' "
                       f"exec '{build}/apps/scard/scard' \"$@\"\n")
    wrapper.chmod(0o755)
    return "--scard", wrapper


def every_node(cluster):
    return [node["node"] for node in cluster.processes()["nodes"]]


def write(cluster, rows):
    db = cluster.connect()
    keys = list(rows)
    for first in range(0, len(keys), 50):
        db.transact(lambda tx: [tx.put(key, rows[key]) for key in keys[first:first + 50]])


def await_quiet_log(cluster, node):
    """Until the log itself says that all its writes were acknowledged."""
    def is_quiet():
        found = blocks(segments(cluster, node)[-1])
        return found[-1].acknowledged >= max(
            (block.epoch for block in found if block.kind == WRITES), default=0)
    eventually(is_quiet, "the log is quiet")


def fill_and_kill(cluster):
    write(cluster, ROWS)
    for node in every_node(cluster):
        await_quiet_log(cluster, node)
    cluster.do("kill", *every_node(cluster))
    return cluster


def start_all(cluster, *settings):
    options = [word for setting in settings for word in ("--set", setting)]
    cluster.do("start", *every_node(cluster), *options)


def power_cut(cluster, *settings):
    cluster.do("kill", *every_node(cluster))
    start_all(cluster, *settings)


def assert_holds(cluster, rows):
    cluster.verify()
    assert dict(cluster.connect().scan()) == rows
