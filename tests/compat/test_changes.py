"""One build's clients, while the other's nodes fail, come and go."""

import contextlib
import json
import subprocess

import pytest
from builds import key_of
from loads import Bank
from pairings import OLD_CLIENTS, OLD_CLIENTS_INSECURE, every_pairing
from resp import Connection, gateway
from rig import NO_SLACK, PATIENCE_S, eventually

# Enough that every node is the primary of some.
KEYS_PER_COUNTER = 12


class Counter:
    """A process that runs programs/counter.c or counter.py on rows of its own."""

    def __init__(self, cleanup, db, name, command):
        self._db = db
        self._keys = [f"{name} {number}" for number in range(KEYS_PER_COUNTER)]
        self._process = start(cleanup, "env", f"SCAR_KEY_FILE={key_of('client')}", *command,
                              *self._keys)

    def total(self):
        return sum(int(value or 0) for value in self._db.get_many(self._keys))

    def await_a_round(self):
        goal = self.total() + KEYS_PER_COUNTER + 1
        eventually(lambda: self._process.poll() is not None or self.total() >= goal,
                   f"{self._keys[0]} and the others rise")

    def assert_exact(self):
        assert int(finish(self._process)) == self.total()


def start(cleanup, *command):
    process = cleanup.enter_context(subprocess.Popen(
        list(map(str, command)), text=True, stdin=subprocess.PIPE, stdout=subprocess.PIPE,
        stderr=subprocess.PIPE))
    cleanup.callback(process.kill)
    return process


def finish(process, status=0):
    output, errors = process.communicate(timeout=PATIENCE_S)
    assert process.returncode == status, f"{process.args}:\n{errors}"
    return output


def await_rise(db, table, rows):
    before = db.get_many(rows, table=table)
    eventually(lambda: db.get_many(rows, table=table) != before, f"the table {table} changes")


@pytest.fixture
def cleanup(launch):
    with contextlib.ExitStack() as stack:
        yield stack


@every_pairing(OLD_CLIENTS)
def test_clients_outlive_a_failover(launch, cleanup, pairing, monkeypatch):
    clients = pairing.clients
    cluster = pairing.found(launch, *NO_SLACK, "--set", "partitions=3")
    db = cluster.connect()
    counters = [Counter(cleanup, db, f"{language} {number}", command("counter", library))
                for number, library in enumerate(pairing.libraries)
                for language, command in (("C", clients.c_command),
                                          ("Python", clients.python_command))]
    bench = start(cleanup, *clients.bench_command("counter", "--mode", "wire", "--quiet",
                                                  "--seconds", 10 * PATIENCE_S))
    monkeypatch.setenv("TEST_SCAR_RESP", str(clients.program("scar-resp")))
    redis = cleanup.enter_context(Connection(cleanup.enter_context(gateway()).port))

    def all_go_on(round_number):
        increments = [f"INCR redis{number}" for number in range(KEYS_PER_COUNTER)]
        assert set(redis.pipeline(*increments)) == {b":%d\r\n" % round_number}
        clients.scarctl("put", "round", round_number)
        for counter in counters:
            counter.await_a_round()
        await_rise(db, "counter", eventually(lambda: list(db.keys("counter")), "it has begun"))

    all_go_on(1)
    cluster.do("kill", 1)
    all_go_on(2)
    status = clients.scarctl("status")
    assert not status["healthy"] and status["nodes"][0]["state"] == "unreachable"
    cluster.do("start", 1)
    clients.scarctl("wait")
    all_go_on(3)

    for counter in counters:
        counter.assert_exact()
    bench.terminate()
    report = json.loads(finish(bench, 128 + 15))
    [(_, total)] = db.scan("counter")
    assert 0 < report["committed"] <= int.from_bytes(total, "little")
    assert clients.scarctl("verify")["agree"]


@every_pairing(OLD_CLIENTS_INSECURE)
def test_scarctl_changes_the_nodes(launch, pairing):
    cluster = pairing.found(launch, *NO_SLACK, "--nodes", 2, "--set", "partitions=6")

    def order(*words):
        return pairing.clients.scarctl("node", *words)["nodes"]

    def roles():
        return {node["node"]: node["role"] for node in order("list")}

    with Bank(cluster) as bank:
        assert order("add", *cluster.do("add", "--set", "partitions=6").split()) == [1, 2, 3]
        order("drain", 1)
        assert roles() == {1: "drained", 2: "active", 3: "active"}
        order("resume", 1)
        assert roles()[1] == "active"
        assert order("remove", 2) == [1, 3]
        cluster.do("stop", 2)
        bank.advance(2)
    bank.check()

    cluster.do("kill", 1)
    pairing.clients.recover(cluster, 3)
    balances = cluster.connect(3).get_many(Bank.ACCOUNTS)
    assert sum(map(int, balances)) == Bank.OPENING * len(balances)
