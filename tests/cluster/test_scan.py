"""Paging through a table, and counting it."""

import ctypes
import os

import pytest
import scar
from harness import STEADY
from rig import NO_SLACK, eventually
from tables import AWKWARD, TABLE_SETTINGS, contents, fill


def numbered(prefix, count):
    return {b"%s %d" % (prefix, number): b"%050d" % number for number in range(count)}


def test_tables_of_each_placement(launch):
    db = launch("--replicas", 2, "--lcores", 2, *STEADY, *TABLE_SETTINGS).connect()
    assert (list(db.scan()), db.count()) == ([], 0)
    for table, rows in AWKWARD.items():
        db.transact(lambda tx: [tx.put(key, value, table=table) for key, value in rows.items()])
    assert contents(db) == AWKWARD
    for table, rows in AWKWARD.items():
        assert sorted(db.keys(table)) == sorted(rows)
        assert db.count(table) == len(rows)

    db.delete(b"nul")
    assert set(db.keys()) == set(AWKWARD["default"]) - {b"nul"}
    assert db.count() == len(AWKWARD["default"]) - 1
    for walk in (db.count, lambda table: next(db.scan(table))):
        with pytest.raises(scar.Invalid, match='no table named "nowhere"'):
            walk("nowhere")


def test_each_row_is_met_once_while_the_index_grows(launch):
    db = launch("--nodes", 1, "--set", "partitions=2", *STEADY).connect()
    old = numbered(b"old", 8000)
    fill({"default": old})
    met = []
    for key, _ in db.scan():
        met.append(key)
        if len(met) in (1, 2000, 6000):
            fill({"default": numbered(b"new %d" % len(met), 10000)})
    assert len(set(met)) == len(met)
    assert set(old) < set(met)
    assert db.count() == 38000


def test_a_scan_goes_on_after_a_failover(launch):
    cluster = launch("--replicas", 2, "--set", "partitions=3", *NO_SLACK)
    rows = numbered(b"row", 9000)
    fill({"default": rows})
    db = cluster.connect()
    scan = db.scan()
    met = [next(scan)]  # from the middle of partition 0, whose primary is node 1
    cluster.do("kill", 1)
    met.extend(scan)
    assert sorted(met) == sorted(rows.items())
    assert db.count() == len(rows)
    eventually(lambda: cluster.status()["members"] == [2, 3], "node 1 is evicted")


def test_any_client_takes_a_cursor_and_pages_keep_their_size(launch):
    launch("--nodes", 1, "--set", "partitions=2", *STEADY)
    fill({"default": numbered(b"row", 200)})
    library = ctypes.CDLL(os.environ["SCAR_LIBRARY"])
    library.scar_create.restype = library.scar_last_result.restype = ctypes.c_void_p
    library.scar_result_cursor.restype = library.scar_result_row_count.restype = ctypes.c_uint64

    def page(cursor):
        client = ctypes.c_void_p(library.scar_create())
        status = library.scar_connect(client, None) or library.scar_scan(
            client, None, 1, ctypes.c_uint64(cursor), ctypes.c_size_t(2000))
        result = ctypes.c_void_p(library.scar_last_result(client))
        outcome = status, library.scar_result_row_count(result), library.scar_result_cursor(result)
        library.scar_close(client)
        return outcome

    counts, cursor = [], 0
    while cursor != 0 or not counts:
        status, count, cursor = page(cursor)
        assert status == 0 and cursor < 2**63
        counts.append(count)
    assert sum(counts) == 200 and max(counts) < 50
    assert page(2**64 - 1)[0] == 5  # SCAR_INVALID
