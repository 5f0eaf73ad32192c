"""The process that owns a cluster. It has one thread, and lives in the switch's namespace.

It holds one end of a lifeline, and takes the cluster down when the other end closes, however the
script that launched it has ended. Should it be killed itself, the kernel kills its nodes.
"""

import contextlib
import os
import select
import shutil
import signal
import socket
import struct
import subprocess
import sys
import time
from pathlib import Path

from . import ClusterError, control, kernel, programs
from .control import Message
from .faults import Faults
from .network import CLIENTS, DATA, Switch
from .node import Node
from .plan import ADMIN_KEY, CLIENT_KEY, CLUSTER_KEY, NODES_MAX, Plan

REQUEST_TIMEOUT_S = 5.0
GRACE_S = 2.0  # between SIGTERM and SIGKILL, for the commands still inside at the end


class Supervisor:
    def __init__(self, plan: Plan, directory: Path, lifeline: socket.socket) -> None:
        self._plan = plan
        self._directory = directory
        self._lifeline: socket.socket | None = lifeline
        self._ended_by: int | None = None  # the process that asked for `down`
        self._build = programs.build_directory()
        kernel.leave_host_network()
        self._switch = Switch(plan.mtu)
        self._faults = Faults(self._switch)
        self._clients = self._switch.add_host(CLIENTS)
        self._descriptors = [kernel.open_namespace("user"), self._clients.descriptor]
        self._nodes: dict[int, Node] = {}
        for number in range(1, plan.nodes + 1):
            self._add_node(number)
        self._listener = socket.socket(socket.AF_UNIX)
        with control.socket_path(directory) as path:
            self._listener.bind(path)
        self._listener.listen(64)

    def launch_nodes(self) -> None:
        if self._plan.keys:
            _make_keys(self._directory)
        for node in self._nodes.values():
            node.start({}, wipe=False)

    def serve(self) -> None:
        """Returns when the cluster is to end."""
        while self._ended_by is None:
            watched = [self._listener] + ([self._lifeline] if self._lifeline else [])
            if self._lifeline in select.select(watched, [], [])[0]:
                return
            with self._listener.accept()[0] as connection:
                connection.settimeout(REQUEST_TIMEOUT_S)
                with contextlib.suppress(OSError):
                    self._answer(connection)

    def take_down(self) -> None:
        self._listener.close()
        for node in self._nodes.values():
            node.kill()
        self._end_commands(signal.SIGTERM)
        self._end_commands(signal.SIGKILL)
        self._faults.set_delay(0.0)

    def _add_node(self, number: int) -> None:
        host = self._switch.add_host(number)
        self._nodes[number] = Node(number, self._plan, host, self._directory / f"node{number}")

    def _answer(self, connection: socket.socket) -> None:
        request, _ = control.receive(connection)
        for node in self._nodes.values():
            node.reap()
        try:
            self._carry_out(request, _peer_pid(connection))
        except (ClusterError, OSError) as error:
            control.send(connection, {"error": str(error)}, [])
        else:
            control.send(connection, self._status(), self._descriptors)

    def _carry_out(self, request: Message, requester_pid: int) -> None:
        nodes = [self._node(number) for number in request.get("nodes", [])]
        match request["command"]:
            case "kill" | "stop" | "pause" | "resume" as action:
                for node in nodes:
                    getattr(node, action)()
            case "start":
                for node in nodes:
                    node.start(request["settings"], request["wipe"], request.get("scard"))
            case "add":
                number = len(self._nodes) + 1
                if number > NODES_MAX:
                    raise ClusterError(f"a cluster has at most {NODES_MAX} nodes")
                self._add_node(number)
                self._faults.cover_new_host()
                self._nodes[number].start(request["settings"], False, request.get("scard"))
            case "isolate":
                peers = [self._node(number).number for number in request["peers"]]
                for node in nodes:
                    self._faults.isolate(
                        node.number, peers, request["networks"], request["direction"]
                    )
            case "loss":
                self._faults.set_loss(request["percent"])
            case "delay":
                self._faults.set_delay(request["delay_ms"])
            case "heal":
                self._faults.heal()
            case "detach":
                self._lifeline = None
            case "down":
                self._ended_by = requester_pid

    def _node(self, number: int) -> Node:
        if number not in self._nodes:
            raise ClusterError(f"there is no node {number}: they are 1 to {len(self._nodes)}")
        return self._nodes[number]

    def _status(self) -> Message:
        return {
            "cluster": ",".join(map(DATA.address, self._nodes)),
            "directory": str(self._directory),
            "key_file": str(self._directory / ADMIN_KEY) if self._plan.keys else "",
            "build": str(self._build) if self._build else None,
            "supervisor_pid": os.getpid(),
            "nodes": [node.describe() for node in self._nodes.values()],
            "faults": self._faults.describe(),
            "crashes": [crash for node in self._nodes.values() for crash in node.crashes],
        }

    def _end_commands(self, signal_number: int) -> None:
        """Whatever runs on the clients' host came there through `run` or `exec`."""
        deadline_s = time.monotonic() + GRACE_S
        signalled: set[int] = set()
        while time.monotonic() < deadline_s:
            remaining = set(self._clients.processes()) - {self._ended_by}
            if not remaining:
                return
            for pid in remaining - signalled:
                with contextlib.suppress(OSError):
                    os.kill(pid, signal_number)
            signalled |= remaining
            time.sleep(0.01)


def _make_keys(directory: Path) -> None:
    scarctl = [programs.find("scarctl"), "--key-file", str(directory / CLUSTER_KEY), "key"]
    for *words, name in (["new", CLUSTER_KEY], ["derive", "admin", ADMIN_KEY],
                         ["derive", "client", CLIENT_KEY]):
        result = subprocess.run([*scarctl, *words, directory / name], capture_output=True)
        if result.returncode != 0:
            raise ClusterError(result.stderr.decode(errors="replace").strip())


def _peer_pid(connection: socket.socket) -> int:
    credentials = connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12)
    return int(struct.unpack("iII", credentials)[0])


def _leave_caller(directory: Path, kept: list[int]) -> None:
    """Lets go of the caller's terminal and pipes, which it may be waiting to see closed."""
    os.setsid()
    log = os.open(directory / "supervisor.log", os.O_WRONLY | os.O_CREAT, 0o600)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(log, 1)
    os.dup2(log, 2)
    for descriptor in set(map(int, os.listdir("/proc/self/fd"))) - {0, 1, 2, *kept}:
        with contextlib.suppress(OSError):
            os.close(descriptor)
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        signal.signal(number, lambda *_: sys.exit(1))


def supervise(plan: Plan, directory: Path, lock: int, lifeline: socket.socket) -> None:
    """The whole life of the supervisor. It says on the lifeline how the launch went."""
    supervisor = None
    try:
        _leave_caller(directory, [lock, lifeline.fileno()])
        try:
            supervisor = Supervisor(plan, directory, lifeline)
            supervisor.launch_nodes()
        except (ClusterError, OSError) as error:
            control.send(lifeline, {"error": str(error)}, [])
            return
        control.send(lifeline, {}, [])
        supervisor.serve()
    finally:
        try:
            if supervisor is not None:
                supervisor.take_down()
        finally:
            shutil.rmtree(directory, ignore_errors=True)
