"""The Python module, as an application uses it."""

import concurrent.futures
import os
import pickle
import signal
import threading

import pytest
import scar
from clients import WITH_MODULE, silent_address

pytestmark = WITH_MODULE


def test_keys_and_values_are_bytes_and_text_is_utf8(db):
    db.put("größe", "1 €")
    db.put(b"\0\xff", bytearray(b"\0"))
    db.put(b"", memoryview(b"no key"))
    assert db.get_many(["größe".encode(), b"\0\xff", b"\0", "", "größe"]) == [
        "1 €".encode(), b"\0", None, b"no key", "1 €".encode()]
    assert db.get_many([]) == []
    db.delete("größe")
    db.delete("größe")
    assert db.get("größe") is None


def test_tables_are_separate(db):
    db.put(b"shared", b"1")
    db.transact(lambda tx: tx.put(b"shared", b"2", table="other"))
    assert db.get(b"shared", table="default") == b"1"
    assert db.get_many([b"shared"], table="other") == [b"2"]


@pytest.mark.parametrize("use, error, cause", [
    (lambda db: db.put(b"k", 5), TypeError, "value must be bytes or str, not int"),
    (lambda db: db.get(None), TypeError, "key must be bytes or str"),
    (lambda db: db.get_many("key"), TypeError, "list of keys"),
    (lambda db: db.call("echo", 1), TypeError, "argument"),
    (lambda db: db.put("\udc80", b""), scar.Invalid, "UTF-8"),
    (lambda db: db.get(b"k", table="missing"), scar.Invalid, 'no table named "missing"'),
    (lambda db: db.get(b"k", table="default\0"), scar.Invalid, "NUL"),
    (lambda db: db.begin("repeatable"), scar.Invalid, "isolation"),
    (lambda db: db.call("missing"), scar.Invalid, "procedure"),
    (lambda db: db.call("echo", b"", raw=b""), scar.Invalid, "not both"),
    (lambda db: db.call("echo", partition=2**32), scar.Invalid, "partition"),
    (lambda db: db.call("echo", raw=bytes(3 << 20)), scar.TooLarge, "input"),
    (lambda db: db.get(bytes(65536 + 1)), scar.TooLarge, "key"),
    (lambda db: scar.connect("127.0.0.1:"), scar.Invalid, "HOST:PORT"),
    (lambda db: scar.connect("127.0.0.1:70000"), scar.Invalid, "HOST:PORT"),
    (lambda db: scar.connect("127.0.0.1 7400"), scar.Invalid, '"7400" is not HOST:PORT'),
    (lambda db: scar.connect(""), scar.Invalid, "SCAR_CLUSTER"),
    (lambda db: scar.connect(timeout=float("nan")), scar.Invalid, "timeout"),
])
def test_a_mistake_is_named(db, use, error, cause):
    with pytest.raises(error, match=cause):
        use(db)
    assert db.get(b"never written") is None


def test_calls(db):
    assert db.call("brackets", b"a\0", "", "é") == "[a\0][][é]".encode()
    assert db.call("echo", raw=b"in", key=b"k", table="other") == b"in"
    assert db.call("echo", partition=1, isolation="snapshot").serializable
    with pytest.raises(scar.Aborted) as caught:
        db.call("refuse", raw=b"no \xff")
    aborted = pickle.loads(pickle.dumps(caught.value))
    assert (aborted.reason, aborted.reply) == ("no \\xff", b"no \xff")


def test_a_block_commits_unless_it_raises(db):
    with db.begin() as tx:
        tx.put(b"block", b"kept")
        assert (tx.get(b"block"), db.get(b"block")) == (b"kept", None)
    assert tx.result.serializable
    with pytest.raises(KeyError), db.begin() as tx:
        tx.delete(b"block")
        raise KeyError
    assert db.get(b"block") == b"kept"
    with pytest.raises(scar.Invalid, match="ended"):
        tx.commit()


def test_a_refused_put_leaves_the_transaction_usable(db):
    with db.begin() as tx:
        tx.put(b"usable", b"first")
        with pytest.raises(scar.TooLarge):
            tx.put(b"usable", bytes(2 << 20))
    assert db.get(b"usable") == b"first"


def test_transact_hides_an_error_computed_from_a_torn_read(db):
    def set_both(value):
        db.transact(lambda tx: (tx.put(b"left", value), tx.put(b"right", value)))

    seen = []

    def compare(tx):
        left = tx.get(b"left")
        if not seen:
            set_both(b"new")
        seen.append((left, tx.get(b"right")))
        raise LookupError(seen[-1])

    set_both(b"old")
    with pytest.raises(LookupError):
        db.transact(compare)
    assert seen == [(b"old", b"new"), (b"new", b"new")]


def test_transact_gives_up_with_conflict(db):
    def lose(tx):
        db.put(b"contended", (tx.get(b"contended") or b"") + b".")

    with pytest.raises(scar.Conflict):
        db.transact(lose, timeout=0.2)


def increment(db, key):
    db.transact(lambda tx: tx.put(key, b"%d" % (int(tx.get(key) or 0) + 1)))


def test_threads_share_a_connection(db):
    with concurrent.futures.ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda _: increment(db, b"threads"), range(200)))
        tx = pool.submit(db.begin).result()
    assert tx.get(b"threads") == b"200"


def test_threads_that_come_and_go_reuse_sockets(db):
    descriptors = len(os.listdir("/proc/self/fd"))
    for _ in range(20):
        thread = threading.Thread(target=increment, args=(db, b"passing"))
        thread.start()
        thread.join()
    assert db.get(b"passing") == b"20"
    assert len(os.listdir("/proc/self/fd")) <= descriptors + 1


def test_a_forked_child_leaves_its_parent_alone(db):
    tx = db.begin()
    tx.put(b"parent", b"1")
    child = os.fork()
    if child == 0:
        status = 1
        try:
            with pytest.raises(scar.Invalid, match="fork"):
                tx.commit()
            for _ in range(20):
                increment(db, b"forked")
            db.close()
            status = 0
        finally:
            os._exit(status)
    for _ in range(20):
        increment(db, b"forked")
    assert os.waitpid(child, 0)[1] == 0
    tx.commit()
    assert db.get_many([b"forked", b"parent"]) == [b"40", b"1"]


def test_a_closed_connection_says_so(db):
    tx = db.begin()
    db.close()
    for use in (lambda: db.get(b"k"), lambda: tx.get(b"k"), tx.commit):
        with pytest.raises(scar.Invalid, match="closed"):
            use()


def test_one_live_seed_is_enough(cluster):
    with silent_address() as silent:
        with pytest.raises(scar.Unavailable, match=silent):
            scar.connect(silent, timeout=0.1)
        host = cluster.address(2).removesuffix(":7400")
        with scar.connect(f"{silent}, {host}", timeout=60) as db:
            assert db.get(b"never written") is None


def test_ctrl_c_ends_a_request_and_spares_the_transaction(cluster):
    db = cluster.connect(timeout=float("inf"))
    tx = db.begin()
    tx.put(b"interrupted", b"1")
    for node in (1, 2, 3):
        cluster.do("pause", node)
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            threading.Timer(0.1, os.kill, (os.getpid(), signal.SIGINT)).start()
            tx.get(b"never written")
    finally:
        signal.signal(signal.SIGINT, usual)
        for node in (1, 2, 3):
            cluster.do("resume", node)
    tx.commit()
    assert db.get(b"interrupted") == b"1"


def test_transact_refuses_a_function_that_has_not_run(db):
    async def coroutine(tx):
        tx.put(b"deferred", b"")

    def generator(tx):
        yield tx.put(b"deferred", b"")

    async def async_generator(tx):
        yield tx.put(b"deferred", b"")

    def half_run(tx):
        tx.put(b"deferred", b"")
        return coroutine(tx)

    def lazy(tx):
        return (tx.put(key, b"") for key in [b"deferred"])

    assert list(db.transact(lambda tx: (value for value in tx.get_many([b"deferred"])))) == [None]
    for function in (coroutine, generator, async_generator, half_run, lazy):
        with pytest.raises(TypeError, match="nothing was committed"):
            db.transact(function)
    assert db.get(b"deferred") is None
