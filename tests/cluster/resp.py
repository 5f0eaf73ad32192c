"""Starts gateways and Redis servers on loopback, and speaks RESP to them byte for byte."""

import contextlib
import os
import socket
import subprocess
import tempfile

from rig import PATIENCE_S, eventually

REDIS_PORT = 6400  # free, since the tests have a network namespace of their own


@contextlib.contextmanager
def gateway(*options):
    """Yields the process, with a `port`. It must stop cleanly, and with nothing more to say."""
    command = [os.environ.get("TEST_SCAR_RESP", "scar-resp"), "--listen", "127.0.0.1:0",
               "--timeout", PATIENCE_S, *options]
    with subprocess.Popen(map(str, command), stderr=subprocess.PIPE, text=True) as process:
        try:
            announcement = process.stderr.readline()
            assert "listening on 127.0.0.1:" in announcement
            process.port = int(announcement.rpartition(":")[2])
            yield process
        finally:
            process.terminate()
        assert (process.stderr.read(), process.wait()) == ("", 0)


@contextlib.contextmanager
def redis_server(*options):
    def listens():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", REDIS_PORT)) == 0

    command = ["redis-server", "--bind", "127.0.0.1", "--port", str(REDIS_PORT), "--save", "",
               "--databases", "1", *options]
    with tempfile.TemporaryDirectory() as directory:
        with subprocess.Popen(command, cwd=directory, stdout=subprocess.DEVNULL) as process:
            try:
                eventually(listens, "redis-server listens")
                yield REDIS_PORT
            finally:
                process.terminate()


def encode(command):
    """Takes a text of words, or a list of them."""
    words = command.split() if isinstance(command, str) else command
    words = [word if isinstance(word, bytes) else str(word).encode() for word in words]
    return b"*%d\r\n" % len(words) + b"".join(b"$%d\r\n%s\r\n" % (len(w), w) for w in words)


class Connection:
    """Its replies are the bytes that came, or b"" once it is closed."""

    def __init__(self, port):
        self.socket = socket.create_connection(("127.0.0.1", port), timeout=PATIENCE_S)
        self.stream = self.socket.makefile("rb")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stream.close()
        self.socket.close()

    def reply(self):
        line = self.stream.readline()
        mark = line[:1]
        if mark in (b"$", b"=") and int(line[1:]) >= 0:
            return line + self.stream.read(int(line[1:]) + 2)
        if mark in (b"*", b"%"):
            count = int(line[1:]) * (2 if mark == b"%" else 1)
            return line + b"".join(self.reply() for _ in range(count))
        return line

    def pipeline(self, *commands):
        self.socket.sendall(b"".join(map(encode, commands)))
        return [self.reply() for _ in commands]

    def ask(self, command):
        return self.pipeline(command)[0]
