"""Users' C and Python programs, procedure modules, and Redis clients."""

import os
from pathlib import Path

import pytest
import scar
from builds import key_of
from pairings import OLD_CLIENTS, OLD_CLIENTS_INSECURE, OLD_NODES, every_pairing
from releases import RELEASES
from resp import Connection, gateway
from rig import eventually, run

pytestmark = every_pairing(OLD_CLIENTS, OLD_CLIENTS_INSECURE, OLD_NODES)

LCORES = 2
PARTITIONS = 12
CLUSTER_OPTIONS = ("--lcores", LCORES, "--set", f"partitions={PARTITIONS}",
                   "--set", "table scratch.placement=hash")

# No installed program starts a user's generator, so this uses the first release's own library.
START_CENSUS = r"""
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <client/admin.h>

int main(int argc, char **argv)
{
    struct scar_client *client = scar_create();
    struct wire_load load = {wire_name_id("census"), 1, 60000, 0, 7, strlen(argv[3]),
                             (const uint8_t *)argv[3]};

    scar_set_timeout_ms(client, 60000);
    if (scar_connect(client, NULL) || admin_load(client, atoi(argv[1]), atoi(argv[2]), &load))
        puts(scar_error(client));
}
"""


@pytest.fixture
def as_client(cluster):
    return os.environ | {"SCAR_KEY_FILE": key_of("client")}


@pytest.fixture(scope="session")
def start_census(make):
    first = make(RELEASES[0])
    program = first.scratch / "start_census"
    archives = [path for folder in ("client", "txn", "dataplane")
                for path in (first.directory / folder).rglob("*.a")]
    run("cc", "-w", "-D_GNU_SOURCE", "-I", first.source, "-o", program, "-x", "c", "-", "-x",
        "none", "-Wl,--start-group", *archives, "-Wl,--end-group", "-lbsd", "-lsodium", "-lxxhash",
        input=START_CENSUS)
    return program


def test_a_c_program(pairing, as_client):
    for library in pairing.libraries:
        result = run(*pairing.clients.c_command("client", library), env=as_client)
        assert result.stdout.strip() == library.version


def test_a_python_program(pairing, as_client):
    for library in pairing.libraries:
        result = run(*pairing.clients.python_command("client", library), env=as_client)
        assert Path(result.stdout.strip()).parents[3] == pairing.clients.source


def test_the_bank_example(cluster):
    db = cluster.connect()
    db.call("bank_open", "ann", "100")
    db.call("bank_open", "bob", "0")
    assert db.call("bank_transfer", "ann", "bob", "30") == b"70"
    with pytest.raises(scar.Aborted, match="insufficient funds"):
        db.call("bank_transfer", "ann", "bob", "500")
    assert db.call("bank_total", "ann", "bob") == b"100"
    assert db.get_many(["ann", "bob"], table="accounts") == [b"70", b"30"]


def test_a_modules_procedures(cluster):
    db = cluster.connect()
    for index, table in (("1", "module_hashed"), ("2", "module_prefixed")):
        for key, value in (("one", "two"), ("two", "three"), ("three", "four")):
            db.call("store", index, key, value)
        assert db.call("follow", index, "one") == b"twothreefour"
        assert db.call("reverse", index, "two") == b"eerht"
        db.call("store", index, "three")
        with pytest.raises(scar.Aborted, match="^regret$"):
            db.call("regret", index, "one")
        with pytest.raises(scar.TooLarge):
            db.call("overreach", index, "one")
        assert dict(db.scan(table)) == {b"one": b"two", b"two": b"eerht"}

    db.call("store", "3", "one", "two")
    with pytest.raises(scar.Error):
        db.call("reverse", "3", "one")
    for partition in range(PARTITIONS):
        assert db.call("follow", "3", "one", partition=partition) == b"two"


def test_a_modules_tables_are_placed_as_it_says(cluster, pairing, tmp_path):
    tables = pairing.clients.scarctl("backup", tmp_path / "backup")["tables"]
    assert {table["name"]: (table["placement"], table["prefix_size"]) for table in tables
            if table["name"].startswith("module_")} == {
        "module_hashed": ("hash", 0), "module_prefixed": ("prefix", 3),
        "module_everywhere": ("everywhere", 0)}


def test_a_modules_generator(cluster, start_census):
    assert "a census needs a title" in run(start_census, 0, 0, "").stdout
    workers = range(3 * LCORES)
    for worker in workers:
        assert run(start_census, *divmod(worker, LCORES), "census").stdout == ""
    db = cluster.connect()
    keys = [f"census: {worker} of {len(workers)}, {PARTITIONS} partitions, seed 7"
            for worker in workers]
    eventually(lambda: all(db.get_many(keys)), "every worker has written its row")


def test_the_redis_gateway(cluster, pairing, monkeypatch):
    monkeypatch.setenv("TEST_SCAR_RESP", str(pairing.clients.program("scar-resp")))
    monkeypatch.setenv("SCAR_KEY_FILE", key_of("client"))
    db = cluster.connect()
    before = db.count()
    with gateway() as process, Connection(process.port) as redis:
        for command, reply in [
            ("MSET r1 1 r2 two", "+OK"), ("INCRBY r1 41", ":42"), ("APPEND r2 fold", ":7"),
            ("SET r1 0 NX", "$-1"), ("MGET r1 r3", "*2 $2 42 $-1"), ("DBSIZE", f":{before + 2}"),
            ("WATCH r1", "+OK"), ("MULTI", "+OK"), ("GETDEL r2", "+QUEUED"),
            ("EXEC", "*1 $7 twofold"), ("EXISTS r1 r2", ":1"),
            ("FCALL bank_open 1 carol 5", "$1 5"), ("FCALL_RO bank_total 1 carol", "$1 5"),
            ("WATCH r1", "+OK"), ("INCR r1", ":43"), ("MULTI", "+OK"), ("DEL r1", "+QUEUED"),
            ("EXEC", "*-1"),
        ]:
            assert redis.ask(command).decode().split() == reply.split(), command

        cursor, keys = None, []
        while cursor != "0":
            _, _, cursor, _, *page = redis.ask(f"SCAN {cursor or 0} MATCH r?").decode().split()
            keys += page[1::2]
        assert keys == ["r1"]
    assert db.get("r1") == b"43"
