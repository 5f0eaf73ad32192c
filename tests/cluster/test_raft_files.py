"""A node opens what either libraft wrote, and never goes on past what it cannot read.

fixtures/libraft-* never change. For another libraft, run test_this_build_can_make_a_fixture with
--basetemp=DIR and copy the directory `fixture` from there.
"""

import shutil
import struct
from pathlib import Path

import pytest
from disks import ON_DISK, await_quiet_log, flip_bit, write
from raft_files import (has_open_entries, make_snapshots, make_views, raft_files, snapshots,
                        with_odd_raft)
from rig import PATIENCE_S, eventually, run

FIXTURES = sorted(Path(__file__).parent.glob("fixtures/libraft-*"))
SHAPE = (*ON_DISK, "--set", "partitions=4")
PAIR = ("--nodes", 2, "--replicas", 1)
ROWS = {b"key %d" % number: b"value %d" % number for number in range(8)}
BLOCK_SIZE = 4096


def assert_serving(cluster):
    db = cluster.connect()
    assert dict(db.scan()) == ROWS
    write(cluster, ROWS)


def release():
    return run("scard", "--version").stdout.split()[1]


def assert_names_versions(message, what, version):
    assert what in message and f"version {version}," in message
    assert f"SCAR {release()} reads version 1" in message


def contents(cluster, node):
    return [path.read_bytes() for path in raft_files(cluster, node, "*")]


def assert_opens(cluster, directory):
    """It is of node 1, from which node 2 was removed."""
    shutil.rmtree(cluster.data_dir(1))
    shutil.copytree(directory, cluster.data_dir(1))
    assert snapshots(cluster, 1) and has_open_entries(cluster, 1)
    cluster.do("start", 1)
    assert_serving(cluster)
    assert cluster.status()["raft_voters"] == [1]


@pytest.mark.parametrize("fixture", FIXTURES, ids=lambda path: path.name)
def test_the_directory_of_a_killed_node_opens(launch, fixture):
    cluster = launch(*SHAPE, *PAIR)
    cluster.do("kill", 1, 2)
    assert_opens(cluster, fixture)


def test_this_build_can_make_a_fixture(launch, tmp_path):
    cluster = launch(*SHAPE, *PAIR, *with_odd_raft(tmp_path))
    write(cluster, ROWS)
    make_snapshots(cluster, 1, 2)
    cluster.scarctl("node", "remove", 2, "--timeout", PATIENCE_S)
    await_quiet_log(cluster, 1)
    cluster.do("kill", 1, 2)
    while not has_open_entries(cluster, 1):  # since a snapshot has just closed the segment
        cluster.do("start", 1)
        assert_serving(cluster)
        cluster.do("kill", 1)
    for path in raft_files(cluster, 1, "open-*"):  # most of which is room for more
        path.write_bytes(path.read_bytes().rstrip(b"\0") + bytes(BLOCK_SIZE))
    assert_opens(cluster, shutil.copytree(cluster.data_dir(1), tmp_path / "fixture"))


def test_a_node_that_is_far_behind_is_sent_a_snapshot(launch, tmp_path):
    cluster = launch(*SHAPE, *with_odd_raft(tmp_path))
    write(cluster, ROWS)
    cluster.do("stop", 3)
    for _ in range(3):
        make_snapshots(cluster, 1, 2)
    cluster.do("start", 3)
    cluster.await_replicas()
    assert snapshots(cluster, 3) and not raft_files(cluster, 3, "0000000000000001-*")
    cluster.do("kill", 1, 3)
    cluster.do("start", 3)
    assert_serving(cluster)


def test_a_node_whose_raft_files_are_put_back_to_older_ones_catches_up(launch, tmp_path):
    cluster = launch(*SHAPE)
    write(cluster, ROWS)
    raft = cluster.data_dir(3) / "raft"
    cluster.do("stop", 3)
    shutil.copytree(raft, tmp_path / "older")
    cluster.do("start", 3)
    cluster.await_replicas()
    make_views(2)
    cluster.do("stop", 3)
    shutil.rmtree(raft)
    shutil.copytree(tmp_path / "older", raft)
    cluster.do("start", 3)
    cluster.await_replicas()
    cluster.do("kill", 1)
    assert_serving(cluster)


def test_an_entry_of_a_later_version_stops_the_node_for_good(launch, tmp_path):
    cluster = launch(*SHAPE, "--nodes", 1, *with_odd_raft(tmp_path))
    (tmp_path / "later").touch()
    run("scarctl", "node", "add", *cluster.do("add").split(), "--timeout", 1, check=False)
    message = cluster.await_failure(1)
    assert_names_versions(message, "an entry", 2)
    assert "empty" not in message

    (tmp_path / "later").unlink()
    stored = contents(cluster, 1)
    cluster.do("start", 1)
    assert cluster.await_failure(1) == message
    assert contents(cluster, 1) == stored


def test_a_view_of_a_later_format_stops_the_node_for_good(launch, tmp_path):
    cluster = launch(*SHAPE, "--nodes", 1, *with_odd_raft(tmp_path))
    release = run("scard", "--version").stdout.split()[-1]
    (tmp_path / "later-view").touch()
    run("scarctl", "node", "add", *cluster.do("add").split(), "--timeout", 1, check=False)
    message = cluster.await_failure(1)
    assert f"has format 2, and SCAR {release} reads only up to 1" in message

    (tmp_path / "later-view").unlink()
    cluster.do("start", 1)
    assert cluster.await_failure(1) == message


def test_a_snapshot_that_cannot_be_read_stops_the_node(launch, tmp_path):
    cluster = launch(*SHAPE, *with_odd_raft(tmp_path))
    write(cluster, ROWS)
    make_snapshots(cluster, 1, 2, 3)
    make_snapshots(cluster, 1, 2, 3)
    cluster.do("stop", 3)
    snapshot = snapshots(cluster, 3)[-1]
    sound = snapshot.read_bytes()

    def refusal():
        cluster.do("start", 3)
        return cluster.await_failure(3)

    for version, size, checksum in ((7, 8, b""), (0, 8, b""), (1, 9, b""), (1, 8, b"not this")):
        snapshot.write_bytes(struct.pack("<IIQ", version, size, 0) + checksum)
        message = refusal()
        assert_names_versions(message, "a snapshot", version)
        assert ("empty data_dir" in message) == ("damaged" in message) == (version != 7)

    snapshot.write_bytes(sound)
    flip_bit(snapshot, len(sound) // 2)
    assert "empty data_dir" in refusal()

    snapshot.write_bytes(sound)
    metadata = snapshot.with_suffix(".meta")
    flip_bit(metadata, 40)
    assert snapshot.name in refusal()

    flip_bit(metadata, 40)
    cluster.do("start", 3)
    cluster.verify()


def test_a_snapshot_of_a_later_version_from_the_leader_stops_the_node(launch, tmp_path):
    cluster = launch(*SHAPE, *with_odd_raft(tmp_path))
    cluster.do("stop", 3)
    for _ in range(3):
        make_snapshots(cluster, 1, 2)
    for node in (1, 2):
        eventually(lambda: len(snapshots(cluster, node)) == 2, "the oldest snapshot goes")
        for snapshot in snapshots(cluster, node):
            snapshot.write_bytes(struct.pack("<IIQ", 7, 8, 0))
    cluster.do("start", 3)
    message = cluster.await_failure(3)
    assert_names_versions(message, "a snapshot", 7)
    assert "empty" not in message
