"""Where a cluster's directory is, and the requests that go over the socket in it.

A connection carries one JSON request and its reply. The reply brings the descriptors of the
supervisor's user namespace and the clients' network namespace.
"""

import contextlib
import hashlib
import json
import os
import socket
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from . import NAME, ClusterError, kernel, programs

DIRECTORY_VARIABLE = "SCAR_CLUSTER_DIR"

Message = dict[str, Any]


def named_directory(name: str | None) -> Path:
    """Where `up` keeps a cluster. Each user and checkout has its own set of names."""
    key = os.fsencode(f"{os.geteuid()} {programs.CHECKOUT} {name or 'default'}")
    return Path(tempfile.gettempdir(), f"scar-cluster-{hashlib.sha256(key).hexdigest()[:12]}")


def chosen_directory(name: str | None) -> Path:
    """The cluster named, or else the one that we are inside, or else the default."""
    inside = os.environ.get(DIRECTORY_VARIABLE)
    return Path(inside) if inside and name is None else named_directory(name)


def open_directory(directory: Path) -> int:
    """Its name is predictable, so another user may have made it."""
    descriptor = os.open(directory, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW)
    if os.fstat(descriptor).st_uid != os.geteuid():
        os.close(descriptor)
        raise ClusterError(f"{directory} belongs to another user")
    return descriptor


@contextlib.contextmanager
def socket_path(directory: Path) -> Iterator[str]:
    """Goes through a descriptor, since the directory's path may be too long for a socket's."""
    descriptor = open_directory(directory)
    try:
        yield f"/proc/self/fd/{descriptor}/control"
    finally:
        os.close(descriptor)


def send(connection: socket.socket, message: Message, descriptors: list[int]) -> None:
    socket.send_fds(connection, [b"."], descriptors)
    connection.sendall(json.dumps(message).encode() + b"\n")


def receive(connection: socket.socket) -> tuple[Message, list[int]]:
    descriptors = socket.recv_fds(connection, 1, 2)[1]
    for descriptor in descriptors:
        os.set_inheritable(descriptor, False)
    with connection.makefile("rb") as stream:
        line = stream.readline()
    if not line.endswith(b"\n"):
        raise ConnectionResetError("the other end has gone")
    message: Message = json.loads(line)
    if "error" in message:
        raise ClusterError(message["error"])
    return message, descriptors


class Control:
    """The commands' end of the socket."""

    def __init__(self, directory: Path) -> None:
        self.directory = directory

    def request(self, command: str, **arguments: Any) -> Message:
        """Returns the cluster's status after the command."""
        status, descriptors = self._exchange({"command": command, **arguments})
        for descriptor in descriptors:
            os.close(descriptor)
        return status

    def enter(self) -> None:
        """Moves this process, which must have one thread, to the clients' host."""
        _, (user, network) = self._exchange({"command": "status"})
        kernel.enter_user_namespace(user)
        kernel.Namespace(network).enter()
        os.close(user)
        os.close(network)

    def environment(self) -> dict[str, str]:
        """For a command that runs inside."""
        status = self.request("status")
        variables = {"SCAR_CLUSTER": status["cluster"], DIRECTORY_VARIABLE: str(self.directory)}
        variables["SCAR_KEY_FILE"] = status["key_file"]
        if status["build"] is not None:
            variables |= programs.environment(Path(status["build"]))
        return os.environ | variables

    def _exchange(self, request: Message) -> tuple[Message, list[int]]:
        try:
            with socket.socket(socket.AF_UNIX) as connection, socket_path(self.directory) as path:
                connection.connect(path)
                send(connection, request, [])
                return receive(connection)
        except (FileNotFoundError, ConnectionError) as error:
            raise ClusterError(f"no cluster is up: start one with `{NAME} up`") from error
