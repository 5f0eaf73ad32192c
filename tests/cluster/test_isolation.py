"""The key-value cases of the Hermitage catalogue of anomalies, at both isolation levels.

SCAR holds no lock between a client's requests, so where a locking database would make a
transaction wait, SCAR lets it go on and refuses it later. Each test allows any outcome but the
anomaly, and insists that the transaction with nothing in its way commits.
"""

import pytest
import scar

pytestmark = pytest.mark.parametrize(
    "cluster", ["--replicas 3", "--replicas 1 --lcores 2"], indirect=True,
    ids=["local reads", "remote reads"])


class Attempt:
    """A transaction on whole numbers that turns into a no-op once it has met a conflict."""

    def __init__(self, db, isolation):
        self._tx = db.begin(isolation=isolation)
        self.serializable = None

    def get(self, key):
        if self._tx is None:
            return None
        try:
            value = self._tx.get(key)
        except scar.Conflict:
            self.abort()
            return None
        return None if value is None else int(value)

    def put(self, key, number):
        if self._tx is not None:
            self._tx.put(key, b"%d" % number)

    def delete(self, key):
        self._tx.delete(key)

    def abort(self):
        self._tx.abort()
        self._tx = None

    def commits(self):
        if self._tx is None:
            return False
        try:
            self.serializable = self._tx.commit().serializable
        except scar.Conflict:
            return False
        return True


@pytest.fixture(params=["serializable", "snapshot"])
def isolation(request):
    return request.param


@pytest.fixture
def begin(cluster, isolation):
    return lambda: Attempt(cluster.connect(), isolation)


@pytest.fixture
def keys(request, db):
    """Two rows of this test's own, loaded by one transaction with 10 and 20."""
    x, y = (f"{name} {request.node.name}".encode() for name in "xy")
    db.transact(lambda tx: (tx.put(x, b"10"), tx.put(y, b"20")))
    return x, y


@pytest.fixture
def stored(db, keys):
    return lambda: tuple(value and int(value) for value in db.get_many(keys))


def test_g0_writes_do_not_interleave(begin, keys, stored):
    x, y = keys
    first, second = begin(), begin()
    first.put(x, 11)
    second.put(x, 12)
    first.put(y, 21)
    assert first.commits()
    assert stored() == (11, 21)
    second.put(y, 22)
    expected = (12, 22) if second.commits() else (11, 21)
    assert stored() == expected


def test_g1a_an_aborted_write_is_never_read(begin, keys, stored):
    x, _ = keys
    writer, reader = begin(), begin()
    writer.put(x, 101)
    assert reader.get(x) == 10
    writer.abort()
    assert reader.get(x) == 10
    assert reader.commits()
    assert stored() == (10, 20)


def test_g1b_an_intermediate_write_is_never_read(begin, keys, stored):
    x, _ = keys
    writer, reader = begin(), begin()
    writer.put(x, 101)
    assert reader.get(x) == 10
    writer.put(x, 11)
    assert writer.commits()
    assert reader.get(x) in (10, None)
    assert stored() == (11, 20)


def test_g1c_two_transactions_do_not_read_each_other(begin, keys, isolation):
    x, y = keys
    first, second = begin(), begin()
    first.put(x, 11)
    second.put(y, 22)
    assert first.get(y) == 20
    assert second.get(x) == 10
    assert first.commits()
    # Each has missed the other's write, which is write skew.
    assert not second.commits() or (isolation == "snapshot" and not second.serializable)


def test_otv_an_observed_transaction_does_not_vanish(begin, keys):
    x, y = keys
    first = begin()
    first.put(x, 11)
    first.put(y, 19)
    assert first.commits()
    second, reader = begin(), begin()
    second.put(x, 12)
    assert reader.get(x) == 11
    second.put(y, 18)
    assert reader.get(y) == 19
    assert second.commits()
    seen = reader.get(y), reader.get(x)
    assert not reader.commits() or seen == (19, 11)


def test_p4_an_update_is_not_lost(begin, keys, stored):
    x, _ = keys
    first, second = begin(), begin()
    first.put(x, first.get(x) + 1)
    second.put(x, second.get(x) + 5)
    assert first.commits()
    assert not second.commits()
    assert stored() == (11, 20)


@pytest.mark.parametrize("reader_writes", [False, True])
def test_g_single_reads_are_not_skewed(begin, keys, isolation, reader_writes):
    x, y = keys
    reader, writer = begin(), begin()
    assert reader.get(x) == 10
    writer.put(x, writer.get(x) + 2)
    writer.put(y, writer.get(y) - 2)
    assert writer.commits()
    seen = reader.get(y)
    if isolation == "snapshot":
        assert seen in (20, None)
    if reader_writes:
        reader.put(y, 0)
        assert not reader.commits()
    else:
        assert not reader.commits() or seen == 20


def test_g2_item_write_skew_is_refused_or_flagged(begin, keys, stored, isolation):
    x, y = keys
    first, second = begin(), begin()
    for attempt in (first, second):
        assert (attempt.get(x), attempt.get(y)) == (10, 20)
    first.put(x, 11)
    second.put(y, 21)
    assert first.commits()
    if isolation == "serializable":
        assert not second.commits()
        assert stored() == (11, 20)
    else:
        assert second.commits()
        assert not second.serializable
        assert stored() == (11, 21)


def test_a_lone_transaction_is_reported_serializable(begin, keys):
    x, y = keys
    alone = begin()
    alone.put(x, alone.get(x) + alone.get(y))
    assert alone.commits()
    assert alone.serializable


@pytest.mark.parametrize("rival_deletes", [False, True])
def test_a_blind_write_under_snapshot_loses_to_a_concurrent_one(cluster, keys, stored,
                                                                rival_deletes):
    x, _ = keys
    blind, rival = (Attempt(cluster.connect(), "snapshot") for _ in range(2))
    blind.put(x, 12)
    if rival_deletes:
        rival.delete(x)
    else:
        rival.put(x, 11)
    assert rival.commits()
    assert not blind.commits()
    assert stored() == (None if rival_deletes else 11, 20)


def test_an_absent_key_is_inserted_once(begin, keys, db, stored):
    x, _ = keys
    db.delete(x)
    first, second = begin(), begin()
    for number, attempt in enumerate((first, second), start=1):
        assert attempt.get(x) is None
        attempt.put(x, number)
    assert first.commits()
    assert not second.commits()
    assert stored() == (1, 20)
