"""scar-bench and the workloads, briefly and on little data. Nothing here depends on speed."""

import ipaddress
import json
import os
import pty
import random
import signal
import struct
import subprocess
import time

import pytest
import scar
from rig import PATIENCE_S, eventually, run

SMALL = {"ycsb": ("--keys", 2000), "retwis": ("--keys", 2000), "tpcc": ("--scale", 1),
         "counter": ()}
BRIEFLY = ("--seconds", 0.4, "--warmup", 0, "--inflight", 8)
ONE_NODE = ("--nodes", 1, "--replicas", 1)
ENDLESS = ("--seconds", 1000, "--warmup", 0, "--stats-period", 0.1, "--inflight", 8, "--json")


def words(workload, *options):
    return [str(word) for word in ("scar-bench", workload, *SMALL[workload], *options)]


def bench(workload, *options):
    """Runs for longer if the machine is so busy that nothing was measured."""
    for seconds in (0.4, 2, 10):
        command = words(workload, *BRIEFLY, "--seconds", seconds, "--json", *options)
        report = json.loads(run(*command).stdout)
        if report["committed"] >= 10:
            break
    return report


def prompt(workload, lines, *options):
    return run(*words(workload, "-i", "--inflight", 8, *options), input="\n".join(lines) + "\n",
               check=False)


def await_commits(process, count=1):
    """Reads periodic statistics until so many periods have had commits."""
    for line in process.stderr:
        fields = line.split()
        count -= "txn/s" in fields and int(fields[2]) > 0
        if count == 0:
            return
    raise AssertionError("scar-bench ended early")


@pytest.fixture
def start():
    processes = []

    def start_bench(workload, *options):
        processes.append(subprocess.Popen(words(workload, *ENDLESS, *options), text=True,
                                          stdout=subprocess.PIPE, stderr=subprocess.PIPE))
        return processes[-1]

    yield start_bench
    for process in processes:
        process.kill()
        process.wait()


def interrupt(process):
    process.send_signal(signal.SIGINT)
    output, _ = process.communicate(timeout=PATIENCE_S)
    assert process.returncode == 128 + signal.SIGINT
    return json.loads(output)


def count_of(db):
    return int.from_bytes(db.get(b"count", table="counter") or b"", "little")


def tpcc_key(warehouse, district=0, number=0, line=0):
    return struct.pack(">H", warehouse) + struct.pack("<BBI", district, line, number)


@pytest.mark.parametrize("arguments, cause", [
    ("", "name a workload"),
    ("tpch", "no workload"),
    ("ycsb --skew nan", "--skew takes a number"),
    ("ycsb --keys 1.5", "--keys takes a whole number"),
    ("ycsb --keys 3", "as many keys"),
    ("ycsb --mode disk", "node or wire"),
    ("ycsb --payment 5", "does not apply to ycsb"),
    ("ycsb --seconds", "needs a value"),
    ("ycsb --frobnicate", "--frobnicate"),
    ("ycsb -- --vdev net_null0", "--address"),
    ("ycsb --cluster 127.0.0.1:1 --address 10.0.0.300 -- --vdev net_null0", "IPv4 address"),
])
def test_a_bad_command_line_names_the_cause(arguments, cause):
    result = run("scar-bench", "--json", *arguments.split(), check=False)
    assert result.returncode == 2
    assert cause in result.stderr and cause in json.loads(result.stdout)["error"]


class TestOnOneCluster:
    @pytest.mark.parametrize("mode", ["node", "wire"])
    @pytest.mark.parametrize("workload", SMALL)
    def test_each_workload_runs_in_each_mode(self, cluster, workload, mode):
        report = bench(workload, "--mode", mode)
        assert report["status"] == "completed" and report["settings"]["mode"] == mode
        assert report["committed"] == sum(report["committed_by_lcore"]) > 0
        assert report["txn_per_s"] == pytest.approx(report["committed"] / report["seconds"])
        assert 0 < report["p99_us"] >= report["p50_us"]
        assert 0 <= report["abort_rate"] < 1 and 0 <= report["local_validation_rate"] <= 1
        assert report["messages_per_txn"] > 0
        latency = report["latency"]
        assert latency["count"] == sum(count for _, count in latency["buckets"]) > 0
        if workload in ("tpcc", "counter"):
            assert report["check"]["passed"]
        cluster.verify()

    def test_loaded_data_is_kept_and_can_grow(self, cluster):
        bench("retwis")
        assert "loading" not in run(*words("retwis", *BRIEFLY, "--keys", 1000)).stderr
        assert "loading" in run(*words("retwis", *BRIEFLY, "--keys", 3000, "--skew", 0)).stderr

    @pytest.mark.parametrize("mode", ["node", "wire"])
    def test_snapshot_transactions_are_broken_down(self, cluster, mode):
        report = bench("ycsb", "--mode", mode, "--isolation", "snapshot", "--operations", 8,
                       "--skew-on", "all", "--skew", 2.4, "--reads", 50)
        update = report["procedures"]["ycsb_update"]
        assert update["committed"] == update["snapshot_committed"] >= update["serializable_leased"]
        assert report["anomalies"]["snapshot_committed"] > 0
        assert bench("ycsb", "--mode", mode)["anomalies"]["snapshot_committed"] == 0

    @pytest.mark.parametrize("mode", ["node", "wire"])
    def test_a_fixed_rate_is_not_exceeded(self, cluster, mode):
        before_s = time.monotonic()
        report = bench("ycsb", "--mode", mode, "--rate", 200)
        assert 0 < report["committed"] <= 200 * (time.monotonic() - before_s) + 3

    def test_payments_and_partitioned_items_keep_tpcc_consistent(self, cluster):
        before = bench("tpcc", "--payment", 50, "--cross", 100)["check"]
        after = bench("tpcc", "--payment", 50, "--items", "partitioned")["check"]
        assert before["passed"] and after["passed"] and before["remote_lines"] > 0
        assert after["new_orders"] > before["new_orders"]
        assert after["payments"] > before["payments"]

    def test_tpcc_refuses_another_scale(self, cluster):
        bench("tpcc", "--rate", 100)
        result = run(*words("tpcc", "--scale", 2), check=False)
        assert result.returncode == 2 and "at scale 1" in result.stderr

    def test_ctrl_c_reports_and_stops_the_generators(self, db, start):
        process = start("counter")
        await_commits(process, 2)
        report = interrupt(process)
        assert report["status"] == "interrupted" and len(report["periods"]) >= 2
        count = count_of(db)
        db.put(b"some epochs", b"pass")
        db.delete(b"some epochs")
        assert count_of(db) == count >= report["committed"] > 0

    def test_the_prompt_follows_a_script(self, cluster):
        result = prompt("ycsb", ["# a comment", "start", "wait 0.2", "show stats", "set mode wire",
                                 "clear stats", "wait 0.2", "stop", "show histogram",
                                 "set skew 0.5", "show settings", "quit", "dance"])
        assert result.returncode == 0, result.stderr
        assert "node mode" in result.stdout and "wire mode" in result.stdout
        assert "cumulative" in result.stdout
        assert ["skew", "0.5"] in [line.split() for line in result.stdout.splitlines()]

    def test_the_prompt_explains_mistakes_and_goes_on(self, cluster):
        result = prompt("ycsb", ["stop", "set keys 1", "set \x1b[2j 1", "dance", "show settings"])
        assert result.returncode == 2 and "2000" in result.stdout
        for cause in ("not running", "as many keys", r"\x1b[2j", "dance"):
            assert cause in result.stderr

    @pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
    def test_the_prompt_reads_scripts_as_windows_saves_them(self, cluster, encoding):
        result = run(*words("ycsb", "-i"), encoding="latin-1",
                     input="Set keys 1234\r\n\r\nshow settings".encode(encoding).decode("latin-1"))
        assert "1234" in result.stdout

    def test_the_prompt_reads_scripts_that_were_pasted_and_joined(self, cluster):
        script = "set\u00a0keys 1234\n".encode() + "# 上 x\r\nshow settings".encode("utf-16")
        result = run(*words("ycsb", "-i"), encoding="latin-1", input=script.decode("latin-1"))
        assert "1234" in result.stdout

    def test_the_prompt_fails_on_input_that_it_cannot_read(self, cluster, tmp_path):
        result = prompt("ycsb", ["dance", "#" * (2**20 + 1), "show settings"])
        assert result.returncode == 2 and result.stdout == ""
        assert 'line 1: "dance"' in result.stderr and "line 2: it is longer" in result.stderr
        with open(tmp_path / "script", "wb") as unreadable:
            result = subprocess.run(words("ycsb", "-i"), stdin=unreadable, capture_output=True,
                                    timeout=2 * PATIENCE_S)
        assert result.returncode == 2 and b"standard input, line 1: cannot read" in result.stderr

    def test_the_load_goes_on_at_a_terminal(self, db):
        ours, theirs = pty.openpty()
        before = count_of(db)
        with subprocess.Popen(words("counter", "-i", "--mode", "wire", "--window", 1),
                              stdin=theirs, stdout=theirs, env={**os.environ, "TERM": "xterm"}) \
                as process, open(ours, "r+b", buffering=0) as terminal:
            os.close(theirs)
            shown = b""
            while b"scar-bench> " not in shown:
                shown += terminal.read(100)
            terminal.write(b"tart\x01s\n")  # Ctrl-A goes to the start of the line
            eventually(lambda: count_of(db) > before + 20, "the counter rises")
            terminal.write(b"quit\n")
            assert process.wait(PATIENCE_S) == 0

    def test_latency_times_gets_and_puts(self, cluster):
        report = json.loads(run("scar-bench", "latency", "--seconds", 0.2, "--json").stdout)
        for operation in ("get", "put"):
            assert 0 < report[operation]["p50_us"] <= report[operation]["max_us"]

    def test_a_dpdk_port_drives_the_load(self, cluster):
        node = cluster.address(1).split(":")[0]
        route = json.loads(run("ip", "-json", "route", "get", node).stdout)[0]
        address = ipaddress.ip_address(route["prefsrc"]) - 1
        report = bench("counter", "--mode", "wire", "--address", f"{address}/24", "--",
                       "--no-huge", "--vdev", f"net_af_packet0,iface={route['dev']}")
        assert report["committed"] > 0 and report["check"]["passed"]


def test_the_tpcc_check_finds_each_kind_of_damage(launch):
    db = launch(*ONE_NODE).connect()
    bench("tpcc", "--payment", 50, "--rate", 500)

    def flipped(offset):
        return lambda row: row[:offset] + bytes([row[offset] ^ 1]) + row[offset + 1:]

    for table, key, damage, cause in [
        ("warehouse", tpcc_key(0), flipped(0), "conditions 1 and 8"),
        ("district", tpcc_key(0, 3), flipped(0), "condition 9"),
        ("district", tpcc_key(0, 3), flipped(12), "condition 2"),
        ("new_order", tpcc_key(0, 2, 25), lambda row: None, "conditions 3 and 11"),
        ("order_line", tpcc_key(0, 10, 30, 2), lambda row: None, "conditions 4 and 6"),
        ("order", tpcc_key(0, 1, 25), flipped(12), "condition 5"),
        ("order_line", tpcc_key(0, 1, 1, 1), flipped(0), "condition 7"),
        ("history", tpcc_key(0, 1, 1), flipped(4), "condition 10"),
        ("customer", tpcc_key(0, 4, 7), flipped(0), "condition 12"),
        ("stock", tpcc_key(0, 0, 1000), flipped(8), "S_ORDER_CNT"),
        ("stock", tpcc_key(0, 0, 1), lambda row: row[:-1], "missing or damaged"),
    ]:
        table = f"tpcc_{table}"
        row = db.get(key, table=table)
        if damage(row) is None:
            db.delete(key, table=table)
        else:
            db.put(key, damage(row), table=table)
        result = prompt("tpcc", ["check"])
        assert result.returncode != 0 and cause in result.stdout
        db.put(key, row, table=table)
    assert prompt("tpcc", ["check"]).returncode == 0

    db.put(tpcc_key(0), flipped(0)(db.get(tpcc_key(0), table="tpcc_warehouse")),
           table="tpcc_warehouse")
    result = run(*words("tpcc", *BRIEFLY, "--rate", 500, "--json"), check=False)
    assert result.returncode == 1 and not json.loads(result.stdout)["check"]["passed"]


@pytest.mark.sanitized
def test_the_procedures_survive_any_input(launch):
    db = launch(*ONE_NODE).connect()
    bench("ycsb", "--rate", 100)
    bench("tpcc", "--rate", 100)
    keys = b"".join(struct.pack("<II", 0, number) for number in (0, 2**31, 2**32 - 1))
    ranges = [struct.pack("<IIIHBBB3x", 1, 3, 1, 0, district, table, 1)
              for table in range(11) for district in (0, 1)]
    samples = {
        "ycsb_read": [struct.pack("<BBBBI", 1, 0, 0, 0, 1) + keys[:8]],
        "ycsb_update": [struct.pack("<BBBBI", 0, 1, 2, 1, 1) + keys + bytes(100)],
        "ycsb_load": [keys],
        "counter_add": [b"\1"],
        "tpcc_new_order": [struct.pack("<QHHBBHIHHIHH", 1, 0, 1, 1, 2, 1, 5, 0, 1, 5, 0, 9)],
        "tpcc_payment": [struct.pack("<QIHHHHBBH", 1, 100, 0, 0, customer, 2, 1, 1, 1)
                         for customer in (0, 1)],
        "tpcc_check": ranges,
        "tpcc_load": ranges,
    }
    chance = random.Random(1)
    for procedure, inputs in samples.items():
        outcomes = set()
        for _ in range(200):
            data = bytearray(chance.choice(inputs))
            for _ in range(chance.randrange(3)):
                data[chance.randrange(len(data))] = chance.choice([0, 1, 11, 16, 128, 255])
            try:
                db.call(procedure, raw=bytes(data[:chance.choice([len(data)] * 9 + [0, 3])]))
                outcomes.add("committed")
            except (scar.Aborted, scar.Invalid):
                outcomes.add("refused")
        assert "committed" in outcomes and (procedure == "counter_add" or "refused" in outcomes)


@pytest.mark.parametrize("mode", ["node", "wire"])
def test_full_memory_ends_the_run_and_says_so(launch, mode):
    launch(*ONE_NODE, "--set", "memory=64M")
    result = run(*words("tpcc", *ENDLESS, "--stats-period", 0.01, "--mode", mode))
    report = json.loads(result.stdout)
    assert report["status"] == "memory_full" and "`memory`" in result.stderr
    assert 0 < report["seconds"] < 1000 and report["check"]["passed"]
    result = run(*words("ycsb", "--keys", 1000000), check=False)
    assert result.returncode == 2 and "`memory`" in result.stderr


@pytest.mark.parametrize("mode", ["node", "wire"])
def test_a_run_outlives_a_node(launch, start, mode):
    cluster = launch()
    process = start("ycsb", "--mode", mode, "--rate", 3000)
    await_commits(process)
    cluster.do("kill", 2)
    eventually(lambda: "view changed" in process.stderr.readline(), "the view changes")
    await_commits(process)
    cluster.do("start", 2)
    cluster.await_replicas()
    eventually(lambda: cluster.scarctl("status")["nodes"][1]["counters"]["committed"] > 100,
               "the node has its share of the load again")
    report = interrupt(process)
    assert all(report["committed_by_lcore"]) and report["counters"]["views"] > 0
    cluster.verify()


def test_data_loads_while_a_node_is_down(launch):
    cluster = launch()
    cluster.do("kill", 3)
    report = bench("ycsb", "--skew", 0)
    assert report["committed"] > 0 and report["committed_by_lcore"][2] == 0
