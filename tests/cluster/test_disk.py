"""With durability = disk, what was acknowledged outlives the death of every node at once."""

import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest
from disks import (COMMIT, ON_DISK, ROWS, assert_holds, await_quiet_log, blocks, every_node,
                   fill_and_kill, power_cut, segments, start_all, with_faulty_disk, write)
from list_append import ListAppend
from rig import eventually

NEWER_ROWS = {key: value.upper() for key, value in ROWS.items()}


@pytest.mark.parametrize("shape", [
    pytest.param("--replicas 3", marks=pytest.mark.sanitized),
    "--replicas 2 --lcores 2",
    "--replicas 1 --lcores 2",
    "--nodes 1",
])
def test_every_node_is_killed_under_load(launch, tmp_path, pytestconfig, shape):
    cluster = launch(*ON_DISK, *shape.split(), "--set", "checkpoint_size=4K")
    with ListAppend(cluster) as load:
        load.advance(20)
        assert cluster.counter("checkpoints") > 0
        for cut in range(pytestconfig.getoption("power_cuts")):
            power_cut(cluster)
            if cut % 3 == 1:
                power_cut(cluster)  # in the midst of recovery
            load.advance()
    load.check(tmp_path)


def test_a_retry_after_a_restart_gets_the_first_outcome(launch, tmp_path):
    cluster = launch(*ON_DISK, "--nodes", 1, *with_faulty_disk(tmp_path))
    db = cluster.connect()
    db.put(b"balance", b"before")
    await_quiet_log(cluster, 1)
    stall = cluster.data_dir(1).with_name("stall-sync")

    def change_with_the_reply_held():
        with db.begin() as tx:
            tx.put(b"balance", tx.get(b"balance") + b" and after")
            stall.touch()

    def is_logged():
        found = blocks(segments(cluster, 1)[-1])
        return found[-1].kind == COMMIT and any(b"and after" in block.body for block in found)

    with ThreadPoolExecutor() as threads:
        commit = threads.submit(change_with_the_reply_held)
        eventually(is_logged, "the change is in the file")
        cluster.do("kill", 1)
        stall.unlink()
        cluster.do("start", 1)
        commit.result()
    assert db.get(b"balance") == b"before and after"
    assert cluster.counter("repeats_answered") > 0


def go_back_in_time(cluster, node, tmp_path):
    """Leaves every node dead, this one with its directory from before NEWER_ROWS."""
    directory = fill_and_kill(cluster).data_dir(node)
    shutil.copytree(directory, tmp_path / "old")
    start_all(cluster)
    write(cluster, NEWER_ROWS)
    for each in every_node(cluster):
        await_quiet_log(cluster, each)
    cluster.do("kill", *every_node(cluster))
    shutil.move(directory, tmp_path / "new")
    shutil.move(tmp_path / "old", directory)


def test_an_old_copy_of_a_directory_overrides_nothing(launch, tmp_path):
    cluster = launch(*ON_DISK, "--replicas", 2)
    go_back_in_time(cluster, 1, tmp_path)
    start_all(cluster)
    assert_holds(cluster, NEWER_ROWS)


def test_an_old_copy_of_the_only_replica_is_not_served(launch, tmp_path):
    cluster = launch(*ON_DISK, "--replicas", 1)
    go_back_in_time(cluster, 1, tmp_path)
    start_all(cluster)
    eventually(lambda: "has old files" in cluster.log(2), "the cluster says why it refuses")

    cluster.do("kill", 1)
    shutil.rmtree(cluster.data_dir(1))
    shutil.move(tmp_path / "new", cluster.data_dir(1))
    cluster.do("start", 1)
    assert_holds(cluster, NEWER_ROWS)


def test_an_evicted_node_does_not_hold_the_others_back(launch):
    cluster = launch(*ON_DISK)
    write(cluster, ROWS)
    cluster.do("kill", 1)
    write(cluster, NEWER_ROWS)
    power_cut(cluster)
    assert_holds(cluster, NEWER_ROWS)


def test_settings_that_do_not_fit_the_files_are_refused(launch):
    cluster = launch(*ON_DISK, "--nodes", 1, "--lcores", 2, "--set", "partitions=8")
    fill_and_kill(cluster)
    for setting, cause in (
        ("partitions=16", "was written with partitions = 8 and lcores = 2"),
        ("lcores=1", "was written with partitions = 8 and lcores = 2"),
        ("lcores=4", "was written with partitions = 8 and lcores = 2"),
        ("cluster=other", "belongs to a cluster other than"),
        ("durability=memory", "holds rows, which durability = memory would abandon"),
    ):
        start_all(cluster, setting)
        assert cause in cluster.await_failure(1)
    start_all(cluster)
    assert_holds(cluster, ROWS)


def test_rows_that_no_longer_fit_in_memory_are_kept(launch):
    cluster = launch(*ON_DISK, "--nodes", 1)
    rows = {key: value * 50 for key, value in ROWS.items()}
    write(cluster, rows)
    power_cut(cluster, "memory=1M")
    assert "raise the memory setting" in cluster.await_failure(1)
    start_all(cluster)
    assert_holds(cluster, rows)


def test_a_table_may_be_added_but_not_dropped(launch):
    added = "table added.placement=hash"
    cluster = fill_and_kill(launch(*ON_DISK, "--nodes", 1, "--set", "table zoo.placement=hash"))
    start_all(cluster, added)
    cluster.connect().put(b"key", b"value", table="added")
    cluster.do("kill", 1)
    for settings in ([], ["table added.placement=everywhere"]):
        start_all(cluster, *settings)
        assert "a table that is no longer configured" in cluster.await_failure(1)
    start_all(cluster, added)
    assert_holds(cluster, ROWS)
    assert dict(cluster.connect().scan("added")) == {b"key": b"value"}
    assert cluster.connect().count("zoo") == 0


def test_disk_use_levels_off_under_steady_updates(launch):
    cluster = launch(*ON_DISK, "--nodes", 1, "--set", "checkpoint_size=64K")
    size = sum(len(key) + len(value) for key, value in ROWS.items())

    def is_bounded():
        try:
            return sum(path.stat().st_size for path in segments(cluster, 1)) < 8 * size
        except FileNotFoundError:
            return False

    for _ in range(20):
        write(cluster, ROWS)
        write(cluster, NEWER_ROWS)
        eventually(is_bounded, "a checkpoint shortens the log")
    assert cluster.counter("log_bytes") > 40 * size
    power_cut(cluster)
    assert_holds(cluster, NEWER_ROWS)
