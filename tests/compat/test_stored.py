"""What a release wrote opens whole: data directories, backups and key files."""

import contextlib
import os
import shutil

import pytest
import scar
from builds import SMALL_WORKLOADS, key_of
from disks import ON_DISK
from harness import STEADY
from loads import Bank
from rig import eventually
from rows import assert_holds, assert_same, exported, imported, sample
from tables import TABLE_SETTINGS

ALL = (1, 2, 3)


@pytest.fixture
def found(launch, release):
    """Takes more options, and gives a cluster of the release's nodes, on disk."""
    return lambda *options: release.found(launch, *ON_DISK, *TABLE_SETTINGS,
                                          *release.with_modules(), *options)


def fill(release):
    rows = sample()
    imported(release, rows)
    release.scarctl("call", "bank_open", "ann", 100)
    release.scarctl("call", "store", 2, "key", "value")
    return rows | {"accounts": {b"ann": b"100"}, "module_prefixed": {b"key": b"value"}}


def change(cluster, rows, mark):
    """Deletes, overwrites and inserts, in the cluster and in `rows` alike."""
    def body(tx):
        for table, key, value in changes:
            tx.delete(key, table=table) if value is None else tx.put(key, value, table=table)

    changes = []
    for table in ("default", "prefixed"):
        keys = sorted(rows[table])[:60]
        changes += [(table, key, None) for key in keys[::2]]
        changes += [(table, key, mark) for key in (*keys[1::2], b"new " + mark)]
    cluster.connect().transact(body)
    for table, key, value in changes:
        if value is None:
            del rows[table][key]
        else:
            rows[table][key] = value


def upgrade(cluster, today, how, nodes):
    cluster.do(how, *nodes)
    cluster.do("start", *nodes, "--scard", today.program("scard"))
    cluster.await_replicas()
    for node in nodes:
        pid = cluster.processes()["nodes"][node - 1]["pid"]
        assert os.path.samefile(f"/proc/{pid}/exe", today.program("scard"))


def assert_upgrades(cluster, today, rows, how, nodes):
    """Today's nodes must also open what they have added to the old directories."""
    upgrade(cluster, today, how, nodes)
    assert_holds(cluster, today, rows)
    change(cluster, rows, b"upgraded")
    upgrade(cluster, today, "kill", nodes)
    assert_holds(cluster, today, rows)


def await_checkpoints(cluster):
    db = cluster.connect()
    fillers = [f"filler {number}" for number in range(32)]

    def all_have_one():
        db.transact(lambda tx: [tx.put(key, bytes(16 << 10)) for key in fillers])
        db.transact(lambda tx: [tx.delete(key) for key in fillers])
        return all(node.get("counters", {}).get("checkpoints")
                   for node in cluster.status()["nodes"])

    eventually(all_have_one, "every node has made a checkpoint")


@pytest.mark.parametrize("nodes, how, options", [
    ((1,), "stop", ()),
    (ALL, "kill", ("--lcores", 2, "--replicas", 2, "--keys")),
    pytest.param((1,), "kill", ("--lcores", 2, "--keys"), marks=pytest.mark.slow),
    pytest.param(ALL, "stop", (), marks=pytest.mark.slow),
    pytest.param(ALL, "stop", ("--replicas", 1), marks=pytest.mark.slow),
], ids=["1 node, stopped", "3 nodes of 2 lcores, killed", "1 node of 2 lcores, killed",
        "3 nodes, stopped", "3 nodes with 1 replica, stopped"])
def test_logs_and_checkpoints(found, release, today, nodes, how, options):
    cluster = found("--nodes", len(nodes), "--set", "checkpoint_size=4K", *options)
    rows = fill(release)
    release.bench("ycsb")
    rows["ycsb"] = exported(release, "--table", "ycsb")["ycsb"]
    change(cluster, rows, b"before")
    await_checkpoints(cluster)
    change(cluster, rows, b"after")
    assert_upgrades(cluster, today, rows, how, nodes)


@pytest.mark.slow
def test_the_benchmarks_tables(found, release, today):
    cluster = found("--keys")
    written = fill(release)
    for workload in SMALL_WORKLOADS:
        release.bench(workload)
    rows = exported(release)
    assert_same({table: rows[table] for table in written}, written)
    assert len(rows) > len(written) + len(SMALL_WORKLOADS)
    assert_upgrades(cluster, today, rows, "kill", ALL)
    for build in (today, release):
        assert build.bench("tpcc", "--payment", 50)["check"]["passed"]


def test_a_changed_roster(found, release, today):
    cluster = found("--replicas", 2)
    rows = fill(release)
    release.scarctl("node", "add", *cluster.do("add").split())
    release.scarctl("node", "remove", 1)
    cluster.do("stop", 1)
    release.scarctl("node", "drain", 2)
    change(cluster, rows, b"moved")

    def roster(build):
        return [[node[field] for field in ("node", "address", "management", "role", "primaries",
                                           "replicas")]
                for node in build.scarctl("node", "list")["nodes"]]

    before = roster(release)
    # Only Raft knows this roster: node 1 is in every file, and node 4 only in its own.
    assert_upgrades(cluster, today, rows, "kill", (2, 3, 4))
    eventually(lambda: roster(today) == before, "the nodes have their old roles and shares")
    today.scarctl("node", "resume", 2)
    assert_holds(cluster, today, rows)


@pytest.mark.slow
def test_a_node_that_was_left_behind(found, release, today):
    cluster = found()
    rows = fill(release)
    cluster.do("kill", 1)
    change(cluster, rows, b"missed")
    assert_upgrades(cluster, today, rows, "kill", ALL)


@pytest.mark.slow
def test_a_cluster_that_recovered_from_a_lost_majority(found, release, today):
    cluster = found("--nodes", 2)
    rows = fill(release)
    cluster.do("kill", 1)
    release.recover(cluster, 2)
    release.scarctl("node", "add", *cluster.do("add").split())
    change(cluster, rows, b"recovered")
    cluster.do("start", 1)
    assert "without this node" in cluster.await_failure(1)

    assert_upgrades(cluster, today, rows, "kill", (2, 3))
    cluster.do("isolate", 1)
    cluster.do("start", 1, "--scard", today.program("scard"))
    assert "without this node" in cluster.await_failure(1)


@pytest.mark.slow
def test_a_raft_snapshot(found, release, today):
    cluster = found("--set", "partitions=3")
    while not all(list(cluster.data_dir(node).glob("raft/snapshot-*.meta")) for node in ALL):
        assert release.scarctl("node", "drain", 3)["view"] < 2000, "Raft takes no snapshot"
        release.scarctl("node", "resume", 3)
    view = release.scarctl("node", "drain", 2)["view"]
    rows = fill(release)
    assert_upgrades(cluster, today, rows, "kill", ALL)
    status = cluster.status()
    assert status["view"] > view
    assert [node["role"] for node in status["nodes"]] == ["active", "drained", "active"]

    # A blank node gets all that Raft knows from today's nodes.
    cluster.do("kill", 1)
    cluster.do("start", 1, "--wipe", "--scard", today.program("scard"), "--set", "join=on")
    assert_holds(cluster, today, rows)


@pytest.mark.slow
def test_an_upgrade_under_load_loses_no_acknowledged_write(found, today):
    class Ledger(Bank):
        """Inserts a receipt after each step."""

        receipts = []

        def step(self, db, chance):
            receipt = chance.randbytes(8)
            done = super().step(db, chance)
            with contextlib.suppress(scar.Unavailable, scar.Unknown):
                db.put(receipt, b"", table="prefixed")
                self.receipts.append(receipt)
            return done

    cluster = found()
    with Ledger(cluster) as ledger:
        ledger.advance()
        upgrade(cluster, today, "kill", ALL)
        ledger.advance()
    ledger.check()
    assert set(ledger.receipts) <= set(cluster.connect().keys("prefixed"))


@pytest.mark.parametrize("saver, restorer", [
    ("release", "today"),
    pytest.param("release", "release", marks=pytest.mark.slow),
    pytest.param("today", "today", marks=pytest.mark.slow),
], ids=["old scarctl, then new", "old scarctl", "new scarctl"])
def test_a_backup_restores_into_a_cluster_of_another_shape(launch, release, today, tmp_path, saver,
                                                           restorer):
    builds = {"release": release, "today": today}
    options = (*STEADY, *TABLE_SETTINGS, *release.with_modules())
    release.found(launch, *options, "--nodes", 1)
    rows = fill(release)
    release.bench("tpcc")
    rows |= {table: found for table, found in exported(release).items() if table not in rows}
    builds[saver].scarctl("backup", tmp_path / "backup")

    described = today.scarctl("backup", "--check", tmp_path / "backup")["tables"]
    assert {table["name"]: table["rows"] for table in described if table["rows"]} == {
        table: len(rows[table]) for table in rows}
    cluster = launch(*options, "--nodes", 2, "--lcores", 2)
    builds[restorer].scarctl("restore", tmp_path / "backup")
    assert_holds(cluster, today, rows)


def test_key_files(launch, release, today, tmp_path):
    cluster = launch("--nodes", 1, "--keys", *ON_DISK)
    cluster.do("stop", 1)
    release.scarctl("key", "new", tmp_path / "cluster")
    for role in ("admin", "client"):
        for build, name in ((release, role), (today, f"today's {role}")):
            build.scarctl("--key-file", tmp_path / "cluster", "key", "derive", role,
                          tmp_path / name)
    for role in ("cluster", "admin", "client"):
        shutil.copy(tmp_path / role, key_of(role))

    cluster.do("start", 1, "--wipe")
    cluster.await_replicas()
    for name in ("admin", "today's admin", "client", "today's client"):
        today.scarctl("--key-file", tmp_path / name, "put", name, "1")
        answer = today.scarctl("--key-file", tmp_path / name, "verify", check=False)
        assert answer["status"] == ("ok" if "admin" in name else "denied")
