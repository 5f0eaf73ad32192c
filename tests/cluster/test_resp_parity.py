"""scar-resp and a real redis-server must give the same bytes for the same commands."""

import contextlib
import random

import pytest
import redis
from resp import Connection, gateway, redis_server

VALUES = [b"", b"0", b"1", b"-7", b"41", b"007", b"+1", b" 1", b"1.5", b"text", b"a\r\n\0\xff",
          2**63 - 1, -2**63, 2**63, b"x" * 3000]
# k is a key, d one that may be deleted, w one that never is, v a value and o an option of SET.
# Only w is watched: the gateway may fail an EXEC that watches an absent key when Redis would not.
SHAPES = ["GET k", "get k", "SET k v", "SET k v", "SET k v o", "SET k v o o", "SETNX k v",
          "GETSET k v", "GETDEL d", "MGET k k k", "MSET k v k v", "MSET k v k", "MSETNX k v k v",
          "MSETNX k v k", "DEL d", "DEL d d d", "UNLINK d d", "EXISTS k k k", "TYPE k", "STRLEN k",
          "APPEND k v", "INCR k", "INCR k", "DECR k", "INCRBY k v", "DECRBY k v", "MULTI", "MULTI",
          "EXEC", "EXEC", "EXEC", "DISCARD", "WATCH w", "WATCH w w", "UNWATCH", "PING", "PING v",
          "PING v v", "ECHO v", "SELECT 0", "SELECT 1", "SELECT text"]
MISTAKES = ["GET", "GET k k", "SET k", "NOSUCH", "NOSUCH k v v", "EXEC v", "WATCH", "RESET"]


@pytest.fixture(scope="module")
def ports(cluster):
    with gateway() as first, gateway() as second, redis_server() as real:
        yield first.port, second.port, real


def random_command(generator, seed):
    deletable = [b"%d:\0\r\n" % seed, f"{seed}:a", f"{seed}:b", f"{seed}:c"]
    watched = [f"{seed}:w0", f"{seed}:w1"]
    choices = {"k": deletable + watched, "d": deletable, "w": watched, "v": VALUES,
               "o": ["NX", "xx", "GET", "KEEPTTL", "nonsense"]}
    shape = generator.choice(MISTAKES if generator.random() < 0.03 else SHAPES)
    return [generator.choice(choices.get(word, [word])) for word in shape.split()]


@pytest.mark.parametrize("seed", range(6))
def test_random_commands_from_two_clients(ports, seed):
    generator = random.Random(seed)
    first, second, real = ports
    with contextlib.ExitStack() as stack:
        pairs = [[stack.enter_context(Connection(port)) for port in (ours, real)]
                 for ours in (first, second)]
        for connection in pairs[0]:
            connection.ask(f"MSET {seed}:w0 0 {seed}:w1 0")
            connection.ask(["HELLO", 2 + seed % 2])
        for _ in range(100):
            length = generator.choice([1, 1, 2, 5, 40])
            commands = [random_command(generator, seed) for _ in range(length)]
            ours, theirs = (each.pipeline(*commands) for each in generator.choice(pairs))
            assert list(zip(commands, ours)) == list(zip(commands, theirs))


def test_scans_match_the_same_keys(ports):
    generator = random.Random(0)
    stores = [redis.Redis("127.0.0.1", port) for port in (ports[0], ports[2])]
    keys = ["=" + "".join(generator.choices("ab]-^*\\", k=i % 4)) for i in range(200)]
    for store in stores:
        store.mset(dict.fromkeys(keys, ""))
    assert stores[0].dbsize() == stores[1].dbsize()
    for kind in ["list", "STRING", *[None] * 25]:
        pattern = "=" + "".join(generator.choices("ab**?[[]^-\\", k=0 if kind else 4)) + "*"
        ours, theirs = (set(store.scan_iter(pattern, 1000, kind)) for store in stores)
        assert ours == theirs, pattern


@pytest.mark.parametrize("stream", [
    b"PING\r\n\r\n  ECHO \"a\\x41\\n b\"\nECHO 'it\\'s'\r\n*0\r\n*-1\r\nQUIT\r\nPING\r\n",
    b"ECHO \"open\r\nPING\r\n",
    b"PING\r\n*1\r\n:1\r\n",
    b"*x\r\n",
    b"SCAN x\nSCAN 0 COUNT 0\nSCAN 0 COUNT x\nSCAN 0 MATCH\nSCAN 0 A b\nDBSIZE 1\nQUIT\n",
    b"*1\r\n$-5\r\n",
    b"MULTI\r\nPING\r\nQUIT\r\n",
    b"AUTH a b\nQUIT\n",  # first, since Redis 8.0 omits this error after a reply that is unsent
    b"CLIENT GETNAME\nCLIENT SETNAME 'a b'\nCLIENT SETNAME ab\nCLIENT GETNAME\nCLIENT ID 1\n"
    b"RESET\nCLIENT GETNAME\nHELLO 4\nHELLO x\nHELLO 2 AUTH\nAUTH x\nAUTH default x\n"
    b"CONFIG GET save\nCONFIG GET nothing\nCONFIG GET\nFCALL f\nQUIT\n",
])
def test_streams_that_end_the_connection(ports, stream):
    def transcript(port):
        with Connection(port) as connection:
            connection.socket.sendall(stream)
            return connection.stream.read().split(b"\r\n")

    assert transcript(ports[0]) == transcript(ports[2])
