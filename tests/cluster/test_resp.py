"""scar-resp under Redis's own clients, and where it must go beyond what Redis does."""

import itertools
import os
import re
import socket
from concurrent.futures import ThreadPoolExecutor

import pytest
import redis
from harness import STEADY, launcher
from resp import Connection, encode, gateway
from rig import NO_SLACK, eventually, run
from scar_cluster import programs

OK = b"+OK\r\n"
NULL = b"$-1\r\n"
SPOILED = b"*-1\r\n"
MIB = 1 << 20


@pytest.fixture(scope="module")
def cluster():
    with launcher() as start:
        yield start(*STEADY, "--set", f"procedures={os.environ['SCAR_BUILD']}/examples/bank.so")


@pytest.fixture(scope="module")
def ports(cluster):
    with gateway() as first, gateway() as second:
        yield first.port, second.port


@pytest.fixture
def one(ports):
    with Connection(ports[0]) as connection:
        yield connection


@pytest.fixture
def other(ports):
    """Through another gateway."""
    with Connection(ports[1]) as connection:
        yield connection


def client(port, **options):
    return redis.Redis("127.0.0.1", port, **options)


def in_threads(count, work):
    with ThreadPoolExecutor(count) as pool:
        return list(pool.map(work, range(count)))


def test_redis_py_shares_the_default_table(ports, db):
    store = client(ports[0], client_name="me")
    assert store.set(b"py\0", b"\xff")
    assert db.get(b"py\0") == b"\xff"
    db.put(b"", b"")
    assert store.mget("", "py:absent") == [b"", None]
    assert store.pipeline().incr("py:n").incrby("py:n", 2).execute() == [1, 3]
    assert store.client_getname() == "me"
    assert store.info()["redis_mode"] == "standalone"
    assert store.config_get("data*") == {"databases": "1"}
    assert store.command()["mset"]["step_count"] == 2
    assert store.command_count() == len(store.command())


def test_redis_cli(ports):
    cli = ("redis-cli", "-h", "127.0.0.1", "-p", ports[0])
    commands = "".join(f"SET cli:{i} {i}\r\n" for i in range(5000))
    assert "errors: 0, replies: 5000" in run(*cli, "--pipe", input=commands).stdout
    assert run(*cli, "-3", "MGET", "cli:4999", "cli:0").stdout == "4999\n0\n"
    assert run(*cli, "-3", "INFO", "cluster").stdout.split() == ["#", "Cluster",
                                                                 "cluster_enabled:0"]


def test_redis_benchmark_loses_no_increment(ports, one):
    result = run("redis-benchmark", "-h", "127.0.0.1", "-p", ports[0], "-n", 4000, "-c", 20, "-P",
                 10, "-t", "ping,set,get,incr,mset", "--csv")
    assert (len(result.stdout.splitlines()), result.stderr) == (7, "")
    # It may send a few pipelines more than it counts.
    assert 4000 <= int(one.ask("GET counter:__rand_int__").split()[1]) <= 4200


def test_a_hot_counter_gives_each_number_once_through_two_gateways(ports):
    def count(index):
        with Connection(ports[index % 2]) as connection:
            replies = [reply for _ in range(10) for reply in connection.pipeline(*["INCR hot"] * 5)]
        numbers = [int(reply[1:]) for reply in replies]
        assert numbers == sorted(numbers)
        return numbers

    assert sorted(sum(in_threads(16, count), [])) == list(range(1, 801))


def test_transfers_keep_their_total(ports):
    accounts = [f"account:{i}" for i in range(4)]
    client(ports[0]).mset(dict.fromkeys(accounts, 100))

    def transfer(index):
        store = client(ports[index % 2])
        for turn in range(15):
            source, target = accounts[(index + turn) % 4], accounts[(index + turn + 1) % 4]

            def watched(pipe):
                balances = pipe.mget(source, target)
                pipe.multi()
                pipe.mset({source: int(balances[0]) - 1, target: int(balances[1]) + 1})

            if index < 4:
                store.transaction(watched, source, target)
            else:
                store.pipeline().decr(source, 3).incr(target, 3).execute()
            assert sum(map(int, store.mget(accounts))) == 400

    in_threads(8, transfer)


@pytest.mark.parametrize("before, between, verdict", [
    ("SET K 1", ["SET K 2", "SET K 1"], SPOILED),
    ("SET K 1", ["SET K 1"], SPOILED),
    ("SET K 1", ["DEL K", "SET K 1"], SPOILED),
    ("DEL K", ["SET K 1", "DEL K"], SPOILED),
    ("SET K 1", ["SETNX K 2", "SET K:out 1"], b"*1\r\n:2\r\n"),
    ("DEL K", ["DEL K", "SET K:out 1"], b"*1\r\n:2\r\n"),
])
@pytest.mark.parametrize("pipelined", [False, True])
def test_watch_sees_writes_that_leave_the_same_value(one, other, before, between, verdict,
                                                     pipelined):
    one.pipeline("SET K 0", before, "WATCH K")
    for commands in [between] if pipelined else [[command] for command in between]:
        other.pipeline(*commands)
    assert one.pipeline("MULTI", "INCR K:out", "EXEC")[-1] == verdict


def test_exec_does_not_run_after_a_failed_watch(one):
    replies = one.pipeline(["WATCH", "k" * 1025], "MULTI", "SET unguarded 1", "EXEC",
                           "GET unguarded")
    assert replies[-2:] == [SPOILED, NULL]


@pytest.mark.parametrize("command, cause", [
    ("SET refused v EX 10", "expiry is not supported"),
    ("SETEX refused 10 v", "expiry is not supported"),
    ("TTL refused", "expiry is not supported"),
    ("LPUSH refused v", "unknown command 'LPUSH'"),
    ("CONFIG SET save 1", "unknown subcommand 'SET'"),
    (["MSET", "refused", "v", "k" * 1025, "v"], "a key of 1025 bytes is over the limit of 1024"),
    (["SET", "refused", "v" * (MIB + 1)], "a value of 1048577 bytes is over the limit"),
    (["MSET", "refused", *range(8193)], "over the limit of 4096 rows"),
    (["MSET", *(w for key in ["refused", *range(8)] for w in (key, "v" * MIB))], "bytes written"),
], ids=range(9))
def test_a_refusal_names_its_cause_and_spares_its_neighbours(one, command, cause):
    replies = one.pipeline("SET neighbour 1", command, "INCR neighbour", "GET refused")
    assert re.match(f"-ERR .*{cause}", replies.pop(1).decode())
    assert replies == [OK, b":2\r\n", NULL]


def test_a_pipeline_may_read_more_than_a_transaction(one):
    keys = [f"large:{i}" for i in range(9)]
    assert one.pipeline(*(["SET", key, "v" * MIB] for key in keys)) == [OK] * 9
    assert one.pipeline(*(["STRLEN", key] for key in keys)) == [b":%d\r\n" % MIB] * 9
    assert b"reads more than the limit" in one.ask(["MGET", *keys])
    assert b"exceeds maximum allowed size" in one.ask("APPEND large:0 v")
    replies = one.pipeline("MULTI", "DEL large:1", ["MGET", *["large:0"] * 40], "EXEC",
                           "EXISTS large:1")
    assert replies[-2:] == [b"-ERR the reply is over the limit of 32 MiB\r\n", b":1\r\n"]


def test_an_oversized_command_gets_its_error_before_the_close(one):
    assert b"the limit is 16 MiB" in one.ask(["SET", "huge", "v" * (17 * MIB)])
    assert one.reply() == b""


def test_a_client_that_does_not_read_is_held_back_alone(ports, one):
    with Connection(ports[0]) as deaf:
        deaf.socket.settimeout(1)
        with pytest.raises(TimeoutError):
            for _ in range(256):
                deaf.socket.sendall(encode(["ECHO", b"v" * MIB]))
        assert one.ask("SET heard 1") == OK


def test_commands_sent_before_a_half_close_are_answered(one):
    one.socket.sendall(encode("INCR parting") * 3000)
    one.socket.shutdown(socket.SHUT_WR)
    assert one.stream.read() == b"".join(b":%d\r\n" % (i + 1) for i in range(3000))


def test_clients_that_vanish_are_forgotten(cluster):
    with gateway("--max-clients", 21) as process, Connection(process.port) as stayer:
        for _ in range(20):
            with Connection(process.port) as leaver:
                leaver.socket.sendall((encode("INCR gone") + encode("WATCH gone")) * 20 + b"*2\r\n")
        eventually(lambda: b"connected_clients:1\r" in stayer.ask("INFO"), "they are closed")


def test_the_number_of_clients_is_bounded(cluster):
    with gateway("--max-clients", 1) as process, Connection(process.port) as first:
        with Connection(process.port) as second:
            assert second.stream.read() == b"-ERR max number of clients reached\r\n"
        assert first.ask("PING") == b"+PONG\r\n"


def test_http_runs_no_command(one, other):
    one.socket.sendall(b"POST / HTTP/1.1\r\nHost: localhost\r\n\r\nSET posted 1\r\n")
    one.stream.read()
    assert other.ask("GET posted") == NULL


def test_a_scan_goes_on_through_any_gateway(ports):
    stores = [client(port) for port in ports]
    before = stores[0].dbsize()
    keys = [b"scan:%d" % i for i in range(3000)]
    stores[0].mset(dict.fromkeys(keys, ""))
    assert stores[1].dbsize() == before + len(keys)
    cursor, found = 0, []
    for store in itertools.cycle(stores):
        cursor, page = store.scan(cursor, match="scan:*", count=50)
        found += page
        if cursor == 0:
            break
    assert sorted(found) == sorted(keys)
    listed = run("redis-cli", "-h", "127.0.0.1", "-p", ports[0], "--scan", "--pattern", "scan:?")
    assert sorted(listed.stdout.split()) == [f"scan:{i}" for i in range(10)]


def test_procedures(one):
    assert one.pipeline(
        "FCALL bank_open 1 ann 100", "FCALL bank_open 0 bob 0", "FCALL bank_transfer 2 ann bob 30",
        "FCALL bank_transfer 2 ann bob 500", "FCALL_RO bank_total 1 bob", "FCALL nothing 0",
        "FCALL bank_total 2 ann", "MULTI", "FCALL bank_total 1 ann", "DISCARD",
        "FCALL_RO bank_open 1 dee 5",
    ) == [
        b"$3\r\n100\r\n", b"$1\r\n0\r\n", b"$2\r\n70\r\n", b"-ABORTED insufficient funds\r\n",
        b"$2\r\n30\r\n", b"-ERR no procedure has this name\r\n",
        b"-ERR Number of keys can't be greater than number of args\r\n", OK,
        b"-ERR Command not allowed inside a transaction\r\n", OK,
        b"-ERR the procedure is not declared read-only\r\n",
    ]


@pytest.mark.parametrize("saved", [b"open sesame", b"\xef\xbb\xbfopen sesame\r\n\r\n",
                                   "open sesame\r\n".encode("utf-16")])
def test_a_password(cluster, tmp_path, saved):
    (tmp_path / "password").write_bytes(saved)
    with gateway("--password-file", tmp_path / "password") as process:
        assert client(process.port, password="open sesame").ping()
        with Connection(process.port) as guest:
            replies = guest.pipeline(
                "GET k", "HELLO 3", "AUTH open", ["AUTH", "root", "open sesame"], "MULTI",
                ["HELLO", 3, "AUTH", "default", "open sesame"], "GET secret", "RESET", "GET k",
                ["MGET", *range(10)])
    assert [reply.split()[0] for reply in replies] == [
        b"-NOAUTH", b"-NOAUTH", b"-WRONGPASS", b"-WRONGPASS", b"-NOAUTH", b"%7", b"_", b"+RESET",
        b"-NOAUTH", b"-ERR"]


@pytest.mark.parametrize("saved, cause", [
    (b"\n", "line 1"), (b"\nword\n", "line 1"), (b"a\nb\n", "text after line 1"),
    ("word".encode("utf-16")[:-1], "UTF-16"), (b"wo\0rd", "NUL"), (b"w" * 513, "512 bytes"),
    (b"word \n", "ends with a space"), (b"s\xe9same\n", "not UTF-8")])
def test_a_bad_password_file(tmp_path, saved, cause):
    (tmp_path / "password").write_bytes(saved)
    result = run("scar-resp", "--password-file", tmp_path / "password", check=False)
    assert result.returncode == 2 and cause in result.stderr


def test_it_is_not_open_to_the_network_by_accident(cluster):
    result = run("scar-resp", "--listen", "0.0.0.0:0", check=False)
    assert result.returncode == 2 and "--password-file" in result.stderr


def test_the_manual(cluster):
    page = (programs.CHECKOUT / "docs/redis.md").read_text()
    start, = re.findall(r"^scar-resp .*&$", page, re.MULTILINE)
    with gateway(*start.split()[1:-1]):
        for block in re.findall(r"```console\n(.*?)```", page, re.DOTALL):
            for command, output in re.findall(r"^\$ (.*)\n((?:[^$].*\n)*)", block, re.MULTILINE):
                assert run("sh", "-c", command).stdout.strip() == output.strip()
        for block in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
            exec(block, {})


def test_a_write_whose_fate_is_unknown_says_so(launch):
    lone = launch("--nodes", 1, *STEADY)
    with gateway("--timeout", 0.3) as process, Connection(process.port) as connection:
        def cut_off_a_write():
            """On a busy machine the link can lapse first, and then the write is never sent."""
            eventually(lambda: connection.ask("SET k 1") == OK, "the node serves")
            lone.do("pause", 1)
            replies = connection.pipeline("SET k 2") + connection.pipeline("INCR k")
            lone.do("resume", 1)
            assert replies[0].startswith((b"-UNKNOWN ", b"-UNAVAILABLE "))
            assert replies[1].startswith(b"-UNAVAILABLE ")
            return replies[0].startswith(b"-UNKNOWN the request may or may not have committed")

        eventually(cut_off_a_write, "a write is cut off")
        eventually(lambda: connection.ask("SET k 3") == OK, "the gateway recovers")


def test_increments_apply_once_across_a_failover(launch):
    nodes = launch(*NO_SLACK)
    with gateway() as process, Connection(process.port) as connection:
        turns = itertools.count(1)

        def count():
            replies = connection.pipeline(*(f"INCR n{i}" for i in range(30)))
            assert replies == [b":%d\r\n" % next(turns)] * 30

        with ThreadPoolExecutor(1) as pool:
            killing = pool.submit(nodes.do, "kill", 1)
            while not killing.done():
                count()
            killing.result()
        count()


def test_sigterm_waits_for_the_commands_under_way(launch):
    lone = launch("--nodes", 1, *STEADY)
    with gateway() as process, Connection(process.port) as connection:
        lone.do("pause", 1)
        connection.socket.sendall(encode("PING") + encode("INCR k"))
        assert connection.reply() == b"+PONG\r\n"
        process.terminate()
        lone.do("resume", 1)
        assert connection.stream.read() == b":1\r\n"
        process.wait()
