"""Backups of running clusters, and what restoring them gives."""

import contextlib
import json
import resource
import signal
import subprocess

import scar
from harness import STEADY
from loads import Load
from rig import NO_SLACK, PATIENCE_S, eventually
from tables import AWKWARD, TABLE_SETTINGS, contents, fill, rows_of, scarctl


class Purses(Load):
    """Moves coins between purses. One that is emptied is deleted, and may be inserted again."""

    KEYS = [b"purse %d" % number for number in range(3000)]
    OPENING = {key: b"2" for key in KEYS[::2]}

    def step(self, db, chance):
        def move(tx):
            keys = chance.sample(self.KEYS, 40)
            coins = [int(value or 0) for value in tx.get_many(keys)]
            if coins[0] > 0:
                coins[0] -= 1
                coins[1] += 1
            for key, count in zip(keys, coins[1:] + coins[:1]):
                if count > 0:
                    tx.put(key, b"%d" % count)
                else:
                    tx.delete(key)

        with contextlib.suppress(scar.Conflict, scar.Unavailable, scar.Unknown):
            db.transact(move)
            return True
        return False

    @classmethod
    def check(cls, rows):
        assert rows != cls.OPENING, "no coin moved"
        assert sum(map(int, rows.values())) == sum(map(int, cls.OPENING.values()))


def ballast(count, size):
    return {b"%d" % number: bytes(size) for number in range(count)}


@contextlib.contextmanager
def running(*words):
    with subprocess.Popen(["scarctl", "--timeout", str(PATIENCE_S), *words], text=True,
                          stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            yield process
        finally:
            process.kill()


def await_first_rows(directory):
    eventually(lambda: any(path.stat().st_size > 10000 for path in directory.glob("*.partial-*")),
               "the backup has rows")


def test_backups_under_load_restore_into_other_clusters(launch, tmp_path):
    cluster = launch("--lcores", 2, "--replicas", 2, "--set", "durability=disk", *STEADY,
                     *TABLE_SETTINGS)
    heavy = ballast(2000, 4000)  # so that each backup spans many epochs
    fill({"default": Purses.OPENING, "prefixed": heavy})
    shapes = {tmp_path / "one": ("--nodes", 1, "--lcores", 3),
              tmp_path / "four": ("--nodes", 4, "--set", "partitions=8")}
    reports = {}
    with Purses(cluster) as purses:
        for path in shapes:
            purses.advance(3)
            reports[path] = json.loads(scarctl("backup", path, "--json").stdout)

    for path, shape in shapes.items():
        assert json.loads(scarctl("backup", "--check", path, "--json").stdout) == reports[path]
        other = launch(*shape, *STEADY, *TABLE_SETTINGS)
        assert other.scarctl("restore", path)["rows"] == reports[path]["rows"]
        restored = contents(other.connect())
        Purses.check(restored["default"])
        assert restored["prefixed"] == heavy
        assert sum(map(len, restored.values())) == reports[path]["rows"], "a row was saved twice"
        other.verify()


def test_awkward_rows_and_merging(launch, tmp_path):
    path = tmp_path / "backup"
    launch("--nodes", 2, "--lcores", 2, *STEADY, *TABLE_SETTINGS)
    assert scarctl("backup", path).stdout.startswith(b"backed up 0 rows")
    assert scarctl("restore", path).stdout == b"restored 0 rows\n"
    fill(AWKWARD)
    scarctl("backup", path)
    assert [entry.name for entry in tmp_path.iterdir()] == ["backup"]

    db = launch("--nodes", 1, "--lcores", 2, *STEADY, *TABLE_SETTINGS).connect()
    scarctl("restore", "-", stdin=path.read_bytes())
    assert contents(db) == AWKWARD

    db.put(b"nul", b"changed")
    db.put(b"new", b"kept")
    assert "not empty" in scarctl("restore", path, status=2).stderr
    assert db.get(b"nul") == b"changed"
    scarctl("restore", path, "--merge")
    assert contents(db) == {**AWKWARD, "default": {**AWKWARD["default"], b"new": b"kept"}}

    db = launch("--nodes", 1, *STEADY, *TABLE_SETTINGS).connect()
    db.put(b"large", b"another value", table="fixed")
    assert "read-only" in scarctl("restore", path, "--merge", status=2).stderr
    assert db.count() == 0

    db = launch("--nodes", 1, *STEADY, "--set", "table fixed.placement=hash").connect()
    assert 'no table named "prefixed"' in scarctl("restore", path, status=2).stderr
    assert db.count() == db.count("fixed") == 0


def test_a_backup_starts_again_when_a_node_dies(launch, tmp_path):
    cluster = launch(*NO_SLACK)
    rows = ballast(3000, 4000)
    fill({"default": rows})
    path = tmp_path / "backup"
    cluster.do("delay", 50)  # so that the pages take seconds
    with running("backup", path) as backup:
        await_first_rows(tmp_path)
        backup.send_signal(signal.SIGSTOP)
        cluster.do("kill", 2)
        cluster.do("heal")
        backup.send_signal(signal.SIGCONT)
        assert "starting again" in backup.communicate(timeout=PATIENCE_S)[1]
        assert backup.returncode == 0

    other = launch("--nodes", 1, *STEADY)
    assert other.scarctl("restore", path)["rows"] == len(rows)
    assert rows_of(other.connect()) == rows


def test_a_backup_that_fails_leaves_the_last_one(launch, tmp_path):
    cluster = launch("--nodes", 1, *STEADY)
    path = tmp_path / "backup"
    path.write_bytes(b"the last one")
    fill({"default": ballast(3000, 4000)})

    result = scarctl("backup", path, status=2,
                     preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (9999, 9999)))
    assert f"cannot write {path}: File too large" in result.stderr
    assert "No such file" in scarctl("backup", tmp_path / "no/where", status=2).stderr
    assert "regular file" in scarctl("backup", tmp_path, status=2).stderr
    assert "--table" in scarctl("backup", path, "--table", "default", status=2).stderr

    cluster.do("delay", 50)
    with running("backup", path) as backup:
        await_first_rows(tmp_path)
        backup.send_signal(signal.SIGINT)
        assert backup.wait(PATIENCE_S) == -signal.SIGINT
    assert [entry.read_bytes() for entry in tmp_path.iterdir()] == [b"the last one"]


def test_a_restore_that_stops_part_way_says_so_and_can_be_finished(launch, tmp_path):
    path = tmp_path / "backup"
    rows = ballast(3000, 4000)
    launch("--nodes", 1, *STEADY)
    fill({"default": rows})
    scarctl("backup", path)

    small = launch("--nodes", 1, "--set", "memory=8M", *STEADY)
    result = scarctl("restore", path, "--json", status=3)
    assert json.loads(result.stdout)["status"] == "incomplete"
    assert f"at least {small.connect().count()} of 3000 rows" in result.stderr
    assert "full" in result.stderr and "--merge" in result.stderr

    cluster = launch("--nodes", 1, "--set", "partitions=1", *STEADY)
    db = cluster.connect()
    cluster.do("delay", 50)  # with few batches at a time, they take seconds
    with running("restore", path) as restore:
        eventually(db.count, "some rows are there")
        restore.send_signal(signal.SIGINT)
        cluster.do("heal")
        assert "interrupted" in restore.communicate(timeout=PATIENCE_S)[1]
        assert restore.returncode == 3
    scarctl("restore", path, "--merge")
    assert rows_of(db) == rows
