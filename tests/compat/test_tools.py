"""scarctl and scar-bench, on a cluster that keeps its nodes."""

import json

import pytest
from builds import SMALL_WORKLOADS, key_of
from pairings import OLD_CLIENTS, OLD_NODES, every_pairing
from rig import run
from rows import assert_holds, assert_same, exported, imported, sample
from tables import TABLE_SETTINGS

pytestmark = every_pairing(OLD_CLIENTS, OLD_NODES)

CLUSTER_OPTIONS = ("--set", "partitions=6", "--replicas", 2, *TABLE_SETTINGS)


def test_single_commands(cluster, pairing):
    scarctl = pairing.clients.run_scarctl
    scarctl("put", "greeting", "hello")
    assert scarctl("get", "greeting").stdout == "hello\n"
    scarctl("--table", "prefixed", "put", "lines", "--stdin", input="one\ntwo")
    assert scarctl("--table", "prefixed", "get", "lines", "--raw").stdout == "one\ntwo"
    scarctl("del", "greeting")
    assert scarctl("get", "greeting", check=False).returncode == 1

    assert scarctl("call", "bank_open", "ann", 5, "--isolation", "snapshot").stdout == "5\n"
    assert scarctl("call", "echo", "--stdin", input="raw").stdout == "raw\n"
    refused = scarctl("call", "bank_open", "ann", 5, check=False)
    assert refused.returncode == 1 and "the account exists" in refused.stderr
    assert pairing.clients.scarctl("--table", "absent", "get", "k",
                                   check=False)["status"] == "invalid"


def test_the_shell(cluster, pairing):
    script = """begin snapshot
        put kept 1
        commit
        begin
        del kept
        abort
        get kept
        table prefixed
        get kept
        quit
    """
    output = pairing.clients.run_scarctl("--json", input=script).stdout
    answers = list(map(json.loads, output.splitlines()))
    assert {answer["status"] for answer in answers} == {"ok"}
    assert [answer["value"] for answer in answers if "found" in answer] == ["1", None]


def test_a_client_key_cannot_administer(cluster, pairing, tmp_path):
    answer = pairing.clients.scarctl("--key-file", key_of("client"), "backup", tmp_path / "backup",
                                     check=False)
    assert answer["status"] == ("denied" if key_of("client") else "ok")


def test_inspection(cluster, pairing):
    clients = pairing.clients
    clients.scarctl("put", "counted", "1")
    clients.scarctl("wait")
    status = clients.scarctl("status")
    assert (status["healthy"], status["members"]) == (True, [1, 2, 3])
    assert (status["replicas"], status["partitions"], status["lcores"]) == (2, 6, 1)
    assert status["counters"]["committed"] > 0
    assert status["tables"] == pairing.nodes.scarctl("status")["tables"]
    assert clients.run_scarctl("status").stdout.startswith("healthy")

    verdict = clients.scarctl("verify")
    assert verdict["agree"] and verdict["rows"] > 0
    nodes = clients.scarctl("node", "list")["nodes"]
    assert [(node["address"], node["role"]) for node in nodes] == [
        (cluster.address(node), "active") for node in (1, 2, 3)]

    frame = clients.scarctl("top", "--interval", 0.1)
    assert [node["node"] for node in frame["nodes"]] == [1, 2, 3]
    assert any(node.get("memory_limit") for node in frame["nodes"])
    assert "commit/s" in clients.run_scarctl("top", "--interval", 0.1, "--count", 1).stdout


def test_import_export_backup_and_restore(cluster, pairing, tmp_path):
    clients = pairing.clients
    rows = sample()
    assert imported(clients, rows)["rows"] == sum(map(len, rows.values()))
    everything = exported(pairing.nodes)
    assert_same({table: {key: everything[table].get(key) for key in rows[table]}
                 for table in rows}, rows)
    assert_same(exported(clients, "--table", "fixed"), {"fixed": rows["fixed"]})

    backup = tmp_path / "backup"
    assert clients.scarctl("backup", backup)["rows"] == sum(map(len, everything.values()))
    clients.scarctl("backup", "--check", backup)
    assert clients.run_scarctl("restore", backup, check=False).returncode == 2
    clients.scarctl("put", "nul", "overwritten")
    clients.scarctl("del", "overlong")
    clients.scarctl("restore", "--merge", backup)
    assert_holds(cluster, clients, everything)


@pytest.mark.parametrize("mode", ["node", "wire"])
@pytest.mark.parametrize("workload", SMALL_WORKLOADS)
def test_a_benchmark(cluster, pairing, workload, mode):
    """What one build loads, the other's procedures must understand, and its checks accept."""
    options = ("--payment", 50) if workload == "tpcc" else ()
    report = pairing.clients.bench(workload, "--mode", mode, *options)
    assert (report["status"], report["failed"], report["unknown"]) == ("completed", 0, 0)
    assert report["latency"]["count"] > 0 and report["p50_us"] > 0
    if workload in ("tpcc", "counter"):
        assert report["check"]["passed"]


def test_the_latency_benchmark(cluster, pairing):
    report = pairing.clients.bench("latency")
    assert report["get"]["count"] > 0 and report["put"]["count"] > 0


def test_the_benchmarks_prompt(cluster, pairing):
    result = run(pairing.clients.program("scar-bench"), "ycsb", *SMALL_WORKLOADS["ycsb"], "-i",
                 input="set rate 500\nstart\nwait 0.1\nshow stats\nstop\nquit\n")
    assert "txn/s" in result.stdout
