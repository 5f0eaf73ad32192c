"""Every release opens the directories that earlier ones wrote.

fixtures/ has one for each format, and they never change. For a new format, run this file with
--basetemp=DIR and copy the directory `fixture` from there.
"""

import shutil
from pathlib import Path

import pytest
from disks import CHECKPOINT, ON_DISK, await_quiet_log, blocks, segments, write
from rig import eventually

FIXTURES = sorted(Path(__file__).parent.glob("fixtures/format-*"))
SHAPE = (*ON_DISK, "--nodes", 1, "--set", "partitions=4", "--set", "checkpoint_size=4K",
         "--set", "table orders.placement=prefix", "--set", "table orders.prefix_size=2")

CHECKPOINTED = {b"key %d" % number: b"value %d" % number for number in range(8)}
LATER = {b"key 0": b"overwritten", b"{tag}\0\xff": bytes(range(256)), b"empty": b""}
DELETED = b"key 1"
ORDERS = {b"\0\3 first": b"one", b"\1\0 second": b"two"}


def assert_opens(cluster, directory):
    shutil.rmtree(cluster.data_dir(1))
    shutil.copytree(directory, cluster.data_dir(1))
    assert CHECKPOINT in [block.kind for block in blocks(segments(cluster, 1)[0])]
    cluster.do("start", 1)
    assert cluster.counter("records") > 0

    db = cluster.connect()
    rows = CHECKPOINTED | LATER
    del rows[DELETED]
    for table, expected in (("default", rows), ("orders", ORDERS)):
        assert dict(db.scan(table)) == expected
        assert db.get_many(expected, table=table) == list(expected.values())
    db.put(DELETED, b"back")
    assert db.get(DELETED) == b"back"


@pytest.mark.parametrize("fixture", FIXTURES, ids=lambda path: path.name)
def test_a_released_format_opens(launch, fixture):
    cluster = launch(*SHAPE)
    cluster.do("kill", 1)
    assert_opens(cluster, fixture)


def test_this_release_can_make_a_fixture(launch, tmp_path):
    cluster = launch(*SHAPE)
    while cluster.counter("checkpoints") == 0:
        for _ in range(3):
            write(cluster, CHECKPOINTED)
    eventually(lambda: len(segments(cluster, 1)) == 1, "the older segment goes")
    db = cluster.connect()
    write(cluster, LATER)
    db.delete(DELETED)
    for key, value in ORDERS.items():
        db.put(key, value, table="orders")
    await_quiet_log(cluster, 1)
    cluster.do("stop", 1)
    assert_opens(cluster, shutil.copytree(cluster.data_dir(1), tmp_path / "fixture"))
