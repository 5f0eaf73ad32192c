"""A user's program that calls all of the first release's Python module. It needs what client.c
does, and prints where it found the module."""

import os
import unittest

import scar

TABLE = "scratch"
raises = unittest.TestCase().assertRaises


def single_requests(db):
    large = bytes(range(256)) * 4096
    db.put("a", "\u00e9", table=TABLE)
    db.put(b"\0", large, table=TABLE)
    assert db.get(b"a", table=TABLE) == "\u00e9".encode()
    assert db.get_many([b"\0", "b"], table=TABLE) == [large, None]
    assert dict(db.scan(TABLE)) == {b"a": "\u00e9".encode(), b"\0": large}
    db.delete(b"\0", table=TABLE)
    assert list(db.keys(TABLE)) == [b"a"]
    assert db.count(TABLE) == 1
    raises(scar.TooLarge, db.put, "a", large + b"!", table=TABLE)
    raises(scar.Invalid, db.get, "a", table="absent")


def calls(db):
    assert db.call("echo", "a", b"") == b"\1\0\0\0a\0\0\0\0"
    assert db.call("echo", raw=b"\xff", key="a", table=TABLE) == b"\xff"
    reply = db.call("echo", raw="placed", partition=1, isolation="snapshot")
    assert reply == b"placed" and reply.serializable
    with raises(scar.Aborted) as caught:
        db.call("bank_total", "nobody")
    assert caught.exception.reason == "no such account"
    assert caught.exception.reply == b"no such account"


def transactions(db):
    with db.begin() as tx:
        tx.put("a", "mine", table=TABLE)
        assert tx.get_many(["a", "b"], table=TABLE) == [b"mine", None]
        tx.check()
    assert tx.result == scar.CommitResult(serializable=True) and not tx.is_open

    for isolation in ("serializable", "snapshot"):
        tx = db.begin(isolation)
        assert tx.get("a", table=TABLE) is not None
        db.put("a", isolation, table=TABLE)
        tx.delete("a", table=TABLE)
        raises(scar.Conflict, tx.commit)

    tx = db.begin()
    tx.delete("a", table=TABLE)
    tx.abort()
    assert db.transact(take_a, timeout=60) == b"snapshot"
    assert db.count(TABLE) == 0


def take_a(tx):
    value = tx.get("a", table=TABLE)
    tx.delete("a", table=TABLE)
    return value


def main():
    key_file = os.environ.pop("SCAR_KEY_FILE")
    if key_file:
        raises(scar.Denied, scar.connect, timeout=60)
    with scar.connect(os.environ["SCAR_CLUSTER"], 60, key_file=key_file) as db:
        single_requests(db)
        calls(db)
        transactions(db)
    print(scar.__file__)


main()
