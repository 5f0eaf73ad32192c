"""workloads = off: the benchmarks' tables are left out, unless they hold rows."""

import re

import pytest
import scar
from disks import (ON_DISK, ROWS, assert_holds, every_node, fill_and_kill, power_cut, start_all,
                   write)
from rig import eventually, run

OFF = "workloads=off"
BENCH = ("scar-bench", "ycsb", "--keys", 200, "--seconds", 0.2, "--warmup", 0)


def tables(count):
    return [f"table t{number:03}.placement=hash" for number in range(count)]


def test_users_get_every_table(launch):
    cluster = fill_and_kill(launch(*ON_DISK, "--nodes", 1))
    start_all(cluster, *tables(240))
    cause = cluster.await_failure(1)
    assert "more than 254 tables" in cause and "workloads = off" in cause
    start_all(cluster, OFF, *tables(254))
    assert "more than 254 tables" in cluster.await_failure(1)

    start_all(cluster, OFF, *tables(253))
    db = cluster.connect()
    for number in range(253):
        db.put(b"key", b"%d" % number, table=f"t{number:03}")
    power_cut(cluster, OFF, *tables(253))
    assert_holds(cluster, ROWS)
    db = cluster.connect()
    assert [int(db.get(b"key", table=f"t{number:03}")) for number in range(253)] == [*range(253)]


def test_it_is_refused_just_while_the_tables_hold_rows(launch):
    own = "table own.placement=hash"
    cluster = launch(*ON_DISK, "--lcores", 2, "--set", own)
    write(cluster, ROWS)
    cluster.connect().put(b"key", b"value", table="own")
    run(*BENCH)
    held = dict(cluster.connect().scan("ycsb"))
    cluster.await_replicas()
    cluster.do("kill", *every_node(cluster))

    start_all(cluster, own, OFF)
    eventually(lambda: any('workloads = off would leave out table "ycsb"' in cluster.log(node)
                           for node in every_node(cluster)), "a node refuses")
    cluster.do("kill", *(node["node"] for node in cluster.processes()["nodes"]
                         if node["state"] == "running"))
    for node in cluster.processes()["nodes"]:
        if node["state"] == "crashed":
            assert "holds rows" in cluster.await_failure(node["node"])
    start_all(cluster, own)
    assert_holds(cluster, ROWS)
    db = cluster.connect()
    assert dict(db.scan("ycsb")) == held and len(held) > 200

    db.transact(lambda tx: [tx.delete(key, table="ycsb") for key in held])
    for settings in ([OFF], [], [OFF]):
        power_cut(cluster, own, *settings)
        assert_holds(cluster, ROWS)
        assert cluster.connect().get(b"key", table="own") == b"value"
    with pytest.raises(scar.Error, match="no table"):
        cluster.connect().get(b"key", table="ycsb")
    for command in (BENCH, ("scar-bench", "latency")):
        refusal = run(*command, check=False)
        assert refusal.returncode == 2 and "workloads = off" in refusal.stderr


def test_a_node_that_numbers_tables_differently_stays_out(launch):
    cluster = launch(*ON_DISK, "--set", "table own.placement=hash")
    cluster.do("kill", 3)
    cluster.do("start", 3, "--set", "table own.placement=hash", "--set", OFF)
    eventually(lambda: "tables or procedures differ" in cluster.log(3), "node 3 says why")
    eventually(lambda: "refusing node 3" in cluster.log(1), "node 1 says why")
    cluster.connect(node=1).put(b"key", b"value", table="own")
    views = re.findall(r"view \d+: nodes ([\d, ]+), from", cluster.log(1))
    assert views[-1] == "1, 2"

    cluster.do("kill", 3)
    cluster.do("start", 3, "--set", "table own.placement=hash")
    cluster.verify()


def test_a_backup_restores_into_a_cluster_without_them(launch, tmp_path):
    source = launch("--nodes", 1)
    write(source, ROWS)
    source.scarctl("backup", tmp_path / "backup")
    target = launch("--nodes", 1, "--set", OFF)
    target.scarctl("restore", tmp_path / "backup")
    assert_holds(target, ROWS)
