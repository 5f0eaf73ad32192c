"""Clients that run in threads while a test injects faults."""

import contextlib
import random
import threading

import scar
from rig import eventually

CLIENTS = 4
# Short, so that a client gives up on some requests during a fault, and that path is checked too.
TIMEOUT_S = 2.0


class Load:
    """Calls step() in each client's thread for as long as the `with` block lasts."""

    def __init__(self, cluster, timeout_s=TIMEOUT_S):
        self.cluster = cluster
        self._commits = [0] * CLIENTS
        self._errors = []
        self._stopping = threading.Event()
        self._threads = [
            threading.Thread(target=self._work, args=(client, cluster.connect(timeout=timeout_s)))
            for client in range(CLIENTS)
        ]

    def step(self, db, chance):
        """Returns whether it committed a write."""
        raise NotImplementedError

    def advance(self, commits=10):
        """Waits until every client has made this many more commits."""
        goals = [count + commits for count in self._commits]
        eventually(lambda: self._errors or all(map(int.__ge__, self._commits, goals)),
                   "every client commits")
        if self._errors:
            raise self._errors[0]

    def __enter__(self):
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *_):
        self._stopping.set()
        for thread in self._threads:
            thread.join()
        if self._errors:
            raise self._errors[0]

    def _work(self, client, db):
        chance = random.Random(client)
        try:
            while not self._stopping.is_set():
                self._commits[client] += self.step(db, chance)
        except Exception as error:
            self._errors.append(error)


class Bank(Load):
    """Transfers between a few accounts, and audits that must always find the same total."""

    ACCOUNTS = [b"account %d" % number for number in range(12)]
    OPENING = 100

    def __init__(self, cluster):
        super().__init__(cluster)
        cluster.connect().transact(self._open_accounts)

    def step(self, db, chance):
        with contextlib.suppress(scar.Conflict, scar.Unavailable, scar.Unknown):
            if chance.random() < 0.1:
                self._audit(db)
                return False
            source, target = chance.sample(self.ACCOUNTS, 2)
            db.transact(lambda tx: self._transfer(tx, source, target, chance.randint(1, 9)))
            return True
        return False

    def check(self):
        balances = self._audit(self.cluster.connect())
        assert len(set(balances)) > 1, "no money moved"
        self.cluster.verify()

    def _open_accounts(self, tx):
        for account in self.ACCOUNTS:
            tx.put(account, b"%d" % self.OPENING)

    def _transfer(self, tx, source, target, amount):
        tx.put(source, b"%d" % (int(tx.get(source)) - amount))
        tx.put(target, b"%d" % (int(tx.get(target)) + amount))

    def _audit(self, db):
        balances = [int(balance) for balance in db.get_many(self.ACCOUNTS)]
        assert sum(balances) == self.OPENING * len(self.ACCOUNTS)
        return balances
