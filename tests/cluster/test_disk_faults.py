"""Damaged files are repaired or refused, and what a disk fails to keep is never acknowledged."""

import os
import resource
import shutil
import struct
from concurrent.futures import ThreadPoolExecutor, wait

from disks import (HEADER, ON_DISK, ROWS, WRITES, assert_holds, await_quiet_log, blocks,
                   fill_and_kill, first_block, flip_bit, power_cut, segments, start_all,
                   with_faulty_disk, write)
from rig import eventually

ALONE = (*ON_DISK, "--nodes", 1)
# How long a client waits for a reply that must never come.
SILENCE_S = 0.5


def flip_in_writes(index):
    def damage(segment):
        block = [block for block in blocks(segment) if block.kind == WRITES][index]
        flip_bit(segment, block.offset + HEADER.size + 30)
        return f"{segment} is damaged at byte {block.offset}"
    return damage


def flip_in_first_block(segment):
    flip_bit(segment, HEADER.size + 20)
    return f"{segment} is damaged at byte 0"


def remove(segment):
    segment.unlink()
    return f"{segment.with_name('00-0000000001.log')} is new: the log that was there is missing"


DAMAGE = [flip_in_writes(1), flip_in_writes(-1), flip_in_first_block, remove]


def test_a_torn_tail_is_cut_off(launch):
    cluster = fill_and_kill(launch(*ALONE))
    segment = segments(cluster, 1)[-1]
    rows = dict(ROWS)
    # Part of a header, part of a block, and space that the file system never filled.
    start = blocks(segment)[2].offset
    for tail in (b"\1\2\3", segment.read_bytes()[start:start + 1000], bytes(8192)):
        with segment.open("ab") as file:
            file.write(tail)
        start_all(cluster)
        rows[b"after %d" % len(tail)] = b"written where the tail was"
        write(cluster, rows)
        cluster.do("kill", 1)
    segment.with_name("00-0000000003.log").write_bytes(segment.read_bytes()[:20])
    start_all(cluster)
    assert_holds(cluster, rows)
    assert "damaged" not in cluster.log(1)


def test_damage_is_repaired_from_a_replica(launch):
    cluster = launch(*ON_DISK, "--replicas", 2)
    for node, damage in ((1, flip_in_writes(1)), (2, flip_in_first_block), (3, remove)):
        cause = damage(segments(fill_and_kill(cluster), node)[-1])
        start_all(cluster)
        assert_holds(cluster, ROWS)
        assert cause in cluster.log(node)
    # Every copy has been made again by now, and must have reached the disks.
    power_cut(cluster)
    assert_holds(cluster, ROWS)


def test_damage_to_the_only_replica_is_refused(launch):
    cluster = fill_and_kill(launch(*ALONE))
    segment = segments(cluster, 1)[-1]
    sound = segment.read_bytes()
    for damage in DAMAGE:
        cause = damage(segment)
        start_all(cluster)
        assert cause in cluster.await_failure(1)
        assert not segment.exists() or segment.stat().st_size == len(sound)
        segment.write_bytes(sound)
    start_all(cluster)
    assert_holds(cluster, ROWS)


def test_a_missing_segment_is_named(launch):
    cluster = fill_and_kill(launch(*ALONE))
    # As if the node had died just after it began a checkpoint.
    segment = segments(cluster, 1)[-1]
    body = bytearray(blocks(segment)[0].body)
    struct.pack_into("<I", body, 12, 0)
    struct.pack_into("<QQ", body, 32, 3, segment.stat().st_size)
    segment.with_name("00-0000000003.log").write_bytes(
        first_block(bytes(body), epoch=blocks(segment)[-1].epoch))

    aside = segment.rename(segment.with_suffix(".aside"))
    start_all(cluster)
    assert f"{segment} is missing" in cluster.await_failure(1)
    aside.rename(segment)
    start_all(cluster)
    assert_holds(cluster, ROWS)


def test_files_of_another_owner_or_format_are_left_alone(launch):
    """Although a replica could replace them, they may be all that is left of someone's rows."""
    cluster = fill_and_kill(launch(*ON_DISK))
    segment = segments(cluster, 1)[-1]
    sound = segment.read_bytes()
    body = blocks(segment)[0].body
    for contents, cause in (
        (segments(cluster, 2)[-1].read_bytes(), "belongs to lcore 0 of node 2"),
        (first_block(body[:16] + bytes(8) + body[24:]), "belongs to another cluster"),
        (first_block(struct.pack("<I", 2) + body[4:]), "has format 2"),
        (first_block(struct.pack("<I", 3) + bytes(100)), "has format 3"),
    ):
        segment.write_bytes(contents)
        cluster.do("start", 1)
        assert f"{segment} {cause}" in cluster.await_failure(1)
        assert segment.read_bytes() == contents
    segment.write_bytes(sound)

    cluster.do("start", 2, "--set", f"data_dir={cluster.data_dir(1)}")
    assert "belongs to node 1, and this is node 2" in cluster.await_failure(2)
    cluster.do("start", 1, 3)
    assert cluster.connect().get(b"row 0") == ROWS[b"row 0"]
    cluster.do("start", 2, "--set", f"data_dir={cluster.data_dir(1)}")
    assert "another scard is using" in cluster.await_failure(2)
    cluster.do("start", 2)
    assert_holds(cluster, ROWS)


def assert_put_waits_for_a_restart(cluster, rows, cause, mend=lambda: None):
    added = {b"one more": bytes(100 << 10)}
    with ThreadPoolExecutor() as threads:
        put = threads.submit(write, cluster, added)
        assert cluster.await_failure(1) == cause.format(segments(cluster, 1)[-1])
        assert not put.done()
        mend()
        start_all(cluster)
        put.result()
    power_cut(cluster)
    assert_holds(cluster, rows | added)


def test_a_full_disk_is_never_acknowledged(launch):
    cluster = launch(*ALONE)
    limit = 512 << 10
    resource.prlimit(cluster.processes()["nodes"][0]["pid"], resource.RLIMIT_FSIZE, (limit, limit))
    rows = {b"%d" % number: bytes([number]) * (100 << 10) for number in range(5)}
    write(cluster, rows)
    assert_put_waits_for_a_restart(cluster, rows, "cannot write {}: File too large")


def test_a_failed_sync_is_never_acknowledged(launch, tmp_path):
    cluster = launch(*ALONE, *with_faulty_disk(tmp_path))
    write(cluster, ROWS)
    await_quiet_log(cluster, 1)
    fault = cluster.data_dir(1).with_name("fail-sync")
    fault.touch()
    assert_put_waits_for_a_restart(cluster, ROWS, "cannot sync {}: Input/output error",
                                   fault.unlink)


def test_replies_wait_for_every_disk_or_its_eviction(launch, tmp_path):
    cluster = launch(*ON_DISK, *with_faulty_disk(tmp_path))
    db = cluster.connect()
    stall = cluster.data_dir(3).with_name("stall-sync")
    stall.touch()
    with ThreadPoolExecutor() as threads:
        put = threads.submit(db.put, b"key", b"not yet durable")
        for node in (1, 2):
            eventually(lambda: b"not yet" in segments(cluster, node)[-1].read_bytes(), "it commits")
        get = threads.submit(db.get, b"key")
        assert not wait([put, get], SILENCE_S).done

        failure = stall.rename(stall.with_name("fail-sync"))
        assert "cannot sync" in cluster.await_failure(3)
        put.result()
        assert get.result() == b"not yet durable"
    failure.unlink()
    power_cut(cluster)
    assert_holds(cluster, {b"key": b"not yet durable"})


def test_damage_to_rafts_files_is_named(launch, tmp_path):
    cluster = launch(*ALONE)
    write(cluster, ROWS)
    cluster.do("stop", 1)
    raft = cluster.data_dir(1) / "raft"
    shutil.copytree(raft, tmp_path / "sound")
    entries = sorted(raft.glob("0*-0*"))[-1]
    for path, damage in (
        (entries, lambda: flip_bit(entries, 100)),
        (entries, lambda: os.truncate(entries, 100)),
        (raft / "metadata1", lambda: flip_bit(raft / "metadata1", 1)),
    ):
        damage()
        start_all(cluster)
        message = cluster.await_failure(1)
        assert str(raft) in message and path.name in message
        shutil.rmtree(raft)
        shutil.copytree(tmp_path / "sound", raft)
    start_all(cluster)
    assert_holds(cluster, ROWS)
