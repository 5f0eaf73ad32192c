"""Records a history of list-append transactions, for the checker in tests/history."""

import contextlib
import itertools
import os
import time

import scar
from loads import Load
from rig import run

LIVE_KEYS = 6
ELEMENTS_PER_KEY = 40  # keys retire, so that lists stay short and old ones must survive untouched


class Record:
    """Applies operations to a client or a transaction, and writes them down."""

    def __init__(self, isolation):
        self.isolation = isolation
        self.outcome = "failed"
        self.wrote = False
        self._start_ns = time.monotonic_ns()
        self._operations = []

    def read(self, target, key):
        value = target.get(key.encode())
        self.saw(key, value)
        return value

    def saw(self, key, value):
        self._operations.append(f"read {key} {'-' if value is None else value.decode()}")

    def append(self, target, key, element):
        old = self.read(target, key)
        self._write(f"append {key} {element}")
        target.put(key.encode(), b"%d" % element if old is None else b"%s,%d" % (old, element))

    def put(self, target, key, element):
        self._write(f"put {key} {element}")
        target.put(key.encode(), b"%d" % element)

    def delete(self, target, key):
        self._write(f"delete {key}")
        target.delete(key.encode())

    def line(self):
        words = [self._start_ns, time.monotonic_ns(), self.outcome, self.isolation]
        return " ".join(map(str, words + self._operations)) + "\n"

    def _write(self, operation):
        self._operations.append(operation)
        self.wrote = True


class ListAppend(Load):
    def __init__(self, cluster, snapshot_share=0.0):
        super().__init__(cluster)
        self._snapshot_share = snapshot_share
        self._elements = itertools.count(1)
        self._first_live_key = 0
        self._lines = []

    def step(self, db, chance):
        kind = chance.choices([self._transaction, self._read_keys, self._lone_write], [16, 6, 1])[0]
        with self._recording() as record:
            kind(record, db, chance)
        return record.wrote and record.outcome == "committed"

    def check(self, directory):
        """Call it once the load has stopped and the faults have healed."""
        self.cluster.verify()
        db = self.cluster.connect()
        with self._recording() as record:
            for number in range(self._first_live_key + LIVE_KEYS):
                record.read(db, f"k{number}")
        assert record.outcome == "committed"

        history = directory / "history.txt"
        history.write_text("".join(self._lines))
        checker = os.path.join(os.environ["SCAR_BUILD"], "tests/history/scar-history-check")
        run(checker, "--level", "reported" if self._snapshot_share else "serializable", history)

    @contextlib.contextmanager
    def _recording(self):
        record = Record("serializable")
        try:
            yield record
            record.outcome = "committed"
        except scar.Unknown:
            record.outcome = "unknown"
        except (scar.Conflict, scar.Unavailable):
            record.outcome = "failed"
        self._lines.append(record.line())

    def _key(self, chance):
        return f"k{self._first_live_key + chance.randrange(LIVE_KEYS)}"

    def _element(self):
        element = next(self._elements)
        self._first_live_key = max(self._first_live_key, element // ELEMENTS_PER_KEY)
        return element

    def _transaction(self, record, db, chance):
        if chance.random() < self._snapshot_share:
            record.isolation = "snapshot"
        with db.begin(isolation=record.isolation) as tx:
            for _ in range(chance.randint(1, 4)):
                self._operation(record, tx, chance)
        if tx.result.serializable:
            record.isolation = "serializable"

    def _operation(self, record, tx, chance):
        key = self._key(chance)
        match chance.choices(["read", "append", "put", "delete"], [16, 20, 1, 2])[0]:
            case "read":
                record.read(tx, key)
            case "append":
                record.append(tx, key, self._element())
            case "put":
                record.put(tx, key, self._element())
            case "delete":
                record.read(tx, key)
                record.delete(tx, key)

    def _read_keys(self, record, db, chance):
        keys = sorted({self._key(chance) for _ in range(chance.randint(1, 4))})
        for key, value in zip(keys, db.get_many([key.encode() for key in keys])):
            record.saw(key, value)

    def _lone_write(self, record, db, chance):
        if chance.random() < 0.5:
            record.put(db, self._key(chance), self._element())
        else:
            record.delete(db, self._key(chance))
