"""Up to a limit everything works. Past it, the error names the cause and nothing changes."""

import random

import pytest
import scar

KEY_MAX = 1024
VALUE_MAX = 1 << 20
ROWS_MAX = 4096
TRANSACTION_MAX = 8 << 20


def put_all(db, rows):
    db.transact(lambda tx: [tx.put(key, value) for key, value in rows.items()])


def test_the_largest_key_and_value(cluster, db):
    rows = {bytes([number]) * KEY_MAX: random.Random(number).randbytes(VALUE_MAX)
            for number in range(7)}
    put_all(db, rows)
    assert [cluster.connect().get(key) for key in rows] == list(rows.values())
    cluster.verify()


def test_the_largest_value_under_loss(cluster, db):
    value = random.Random(1).randbytes(VALUE_MAX)
    cluster.do("loss", 5)
    try:
        db.put(b"large", value)
        assert db.get(b"large") == value
    finally:
        cluster.do("heal")
    cluster.verify()


def test_an_empty_value_is_not_an_absent_one(db):
    db.put(b"empty", b"")
    assert db.get(b"empty") == b""
    db.delete(b"empty")
    assert db.get(b"empty") is None


def test_the_most_rows(db):
    rows = {b"many %d" % number: b"%d" % number for number in range(ROWS_MAX)}
    put_all(db, rows)
    assert db.get_many(list(rows)) == list(rows.values())


@pytest.mark.parametrize("rows, cause", [
    pytest.param({b"k" * (KEY_MAX + 1): b""}, "key.*1,?024", id="key"),
    pytest.param({b"huge": bytes(VALUE_MAX + 1)}, "value.*(1,?048,?576|1 MiB)", id="value"),
    pytest.param({b"row %d" % number: b"" for number in range(ROWS_MAX)}, "4,?096", id="rows"),
    pytest.param({b"part %d" % number: bytes(VALUE_MAX)
                  for number in range(TRANSACTION_MAX // VALUE_MAX)},
                 "8,?388,?608|8 MiB", id="transaction"),
])
def test_past_a_limit(cluster, db, rows, cause):
    db.put(b"witness", b"before")
    row_count = cluster.counter("rows")
    with pytest.raises(scar.TooLarge, match=cause):
        put_all(db, {b"witness": b"after"} | rows)
    assert db.get(b"witness") == b"before"
    assert cluster.counter("rows") == row_count


def fill(db, prefix, value_size):
    """Inserts until the cluster refuses, and returns the keys that went in."""
    keys = []
    with pytest.raises(scar.Full, match="memory"):
        for number in range(10_000):
            key = b"%s %d" % (prefix, number)
            db.put(key, key.ljust(value_size))
            keys.append(key)
    assert db.get(key) is None
    return keys


def test_full_memory_is_an_error_and_freed_space_is_reused(launch):
    cluster = launch("--set", "memory=32M")
    db = cluster.connect()
    stored_bytes = []
    for round_number, value_size in enumerate([200_000, 60_000, 200_000]):
        keys = fill(db, b"round %d" % round_number, value_size)
        stored_bytes.append(len(keys) * value_size)
        assert all(db.get(key) == key.ljust(value_size) for key in keys)
        cluster.verify()
        assert cluster.counter("rows") == 3 * len(keys)
        for key in keys:
            db.delete(key)
    assert min(stored_bytes) > 0.7 * max(stored_bytes)


def test_writes_that_no_buffer_could_replicate_are_refused_by_name(launch):
    cluster = launch("--lcores", 2, "--set", "buffer_memory=16M",
                     "--set", "failure_timeout_ms=2000",
                     "--set", "table fixed.placement=everywhere")
    db = cluster.connect()
    with pytest.raises(scar.Error, match="buffer_memory"):
        db.put(b"k", bytes(1 << 20), table="fixed")
    db.put(b"k", b"small", table="fixed")
    assert db.get(b"k", table="fixed") == b"small"
