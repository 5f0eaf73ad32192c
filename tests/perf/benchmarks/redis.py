"""Redis with two asynchronous replicas on loopback, doing much what a YCSB transaction does."""

import contextlib
import csv
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterator

from .lab import Failure, output_of, words

VALUE = "v" * 100
SCRIPT = ("local rows = redis.call('MGET', KEYS[1], KEYS[2], KEYS[3], KEYS[4]) "
          "redis.call('SET', KEYS[4], ARGV[1]) return rows")
# redis-benchmark puts 12 digits in the place of __rand_int__, which makes keys of 14 bytes.
FILL = "for i = 0, ARGV[1] - 1 do redis.call('SET', string.format('k:%012d', i), ARGV[2]) end"


def ask(port: int, *command: object) -> str:
    return output_of(words("redis-cli", "-h", "127.0.0.1", "-p", port, *command)).strip()


def wait_for(port: int, text: str, count: int) -> None:
    for _ in range(600):
        with contextlib.suppress(Failure):
            if ask(port, "INFO").count(text) >= count:
                return
        time.sleep(0.1)
    raise Failure(f"redis-server never reported {text}")


@contextlib.contextmanager
def server(*options: object) -> Iterator[int]:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port: int = probe.getsockname()[1]
    with tempfile.TemporaryDirectory() as directory, subprocess.Popen(
            words("redis-server", "--bind", "127.0.0.1", "--port", port, "--dir", directory,
                  "--save", "", "--repl-diskless-sync-delay", 0, *options),
            stdout=subprocess.DEVNULL) as process:
        try:
            wait_for(port, "redis_version", 1)
            yield port
        finally:
            process.kill()


def used_memory(port: int) -> int:
    return int(ask(port, "INFO", "memory").partition("used_memory:")[2].split()[0])


def measure(keys: int, requests: int) -> tuple[float, float]:
    """Returns transactions a second, and bytes a row."""
    with server() as port:
        empty = used_memory(port)
        ask(port, "EVAL", FILL, 0, keys, VALUE)
        row_bytes = (used_memory(port) - empty) / keys
        replica = ("--replicaof", "127.0.0.1", port)
        with server(*replica), server(*replica):
            wait_for(port, "state=online", 2)
            report = output_of(words(
                "redis-benchmark", "-h", "127.0.0.1", "-p", port, "-c", 16, "-P", 64, "-r", keys,
                "-n", requests, "--csv", "EVALSHA", ask(port, "SCRIPT", "LOAD", SCRIPT), 4,
                *["k:__rand_int__"] * 4, VALUE))
    return float(next(csv.DictReader(report.splitlines()))["rps"]), row_bytes
