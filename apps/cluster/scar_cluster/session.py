"""Launches a supervisor, waits for its cluster, and runs commands inside."""

import contextlib
import fcntl
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NoReturn

from . import NAME, ClusterError, control, kernel, programs
from .control import Control, Message
from .plan import Plan
from .supervisor import supervise

START_TIMEOUT_S = 60
STOP_TIMEOUT_S = 60
SIGNAL_GRACE_S = 3.0  # for a command to act on a signal that was meant to end the script
SI_KERNEL = 0x80


def _claim(directory: Path) -> int:
    """Returns a lock that is held for as long as the cluster exists."""
    directory.mkdir(mode=0o700, exist_ok=True)
    lock = control.open_directory(directory)
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise ClusterError(
            f"a cluster is already up: end it with `{NAME} down`, or give this one a --name"
        ) from None
    if any(directory.iterdir()):
        # Its supervisor was killed.
        shutil.rmtree(directory)
        os.close(lock)
        return _claim(directory)
    return lock


@contextlib.contextmanager
def _launch(plan: Plan, directory: Path, keep: bool) -> Iterator[Control]:
    """Yields a cluster that serves. It ends with the block, unless all goes well and it is kept."""
    lock = _claim(directory)
    lifeline, far_end = socket.socketpair()
    supervisor_pid = os.fork()
    if supervisor_pid == 0:
        try:
            lifeline.close()
            supervise(plan, directory, lock, far_end)
        finally:
            os._exit(0)
    far_end.close()
    os.close(lock)

    with contextlib.ExitStack() as teardown:
        teardown.callback(_await_removal, directory)
        teardown.callback(os.waitpid, supervisor_pid, 0)
        teardown.callback(lifeline.close)
        control.receive(lifeline)
        cluster = Control(directory)
        _await_service(cluster)
        yield cluster
        if keep:
            cluster.request("detach")
            teardown.pop_all()


def _await_removal(directory: Path) -> None:
    """Waits for the supervisor to end, and removes what a killed one has left."""
    with contextlib.suppress(FileNotFoundError):
        lock = control.open_directory(directory)
        fcntl.flock(lock, fcntl.LOCK_EX)
        if os.fstat(lock).st_nlink > 0:
            shutil.rmtree(directory)
        os.close(lock)


def _spawn(cluster: Control, command: list[str], **options: Any) -> "subprocess.Popen[bytes]":
    def prepare() -> None:
        cluster.enter()
        kernel.die_with_parent()
        signal.pthread_sigmask(signal.SIG_SETMASK, [])

    return subprocess.Popen(command, env=cluster.environment(), preexec_fn=prepare, **options)


def _await_service(cluster: Control) -> None:
    command = [programs.find("scarctl"), "wait", "--timeout", str(START_TIMEOUT_S)]
    waiter = _spawn(
        cluster, command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
    )
    output = None
    while output is None:
        with contextlib.suppress(subprocess.TimeoutExpired):
            output = waiter.communicate(timeout=0.05)[0]
        if crashes := cluster.request("status")["crashes"]:
            raise ClusterError(crashes[0])
    if waiter.returncode != 0:
        raise ClusterError(f"the cluster did not form: {output.decode(errors='replace').strip()}")


class CrashReporter:
    def __init__(self) -> None:
        self._reported: set[str] = set()

    def report(self, status: Message) -> None:
        for crash in status["crashes"]:
            if crash not in self._reported:
                self._reported.add(crash)
                print(f"cluster: {crash}", file=sys.stderr)


def _cannot_run(command: list[str], error: OSError) -> int:
    """Returns the status that a shell would."""
    print(f"cluster: cannot run {command[0]}: {error.strerror}", file=sys.stderr)
    return 127 if isinstance(error, FileNotFoundError) else 126


def _run_command(cluster: Control, command: list[str]) -> int:
    watched = {signal.SIGCHLD, signal.SIGINT, signal.SIGQUIT, signal.SIGTERM}
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        watched.add(signal.SIGHUP)
    signal.pthread_sigmask(signal.SIG_BLOCK, watched)
    try:
        process = _spawn(cluster, command, close_fds=False)
    except OSError as error:
        return _cannot_run(command, error)

    reporter = CrashReporter()
    status = None
    while status is None:
        received = signal.sigtimedwait(watched, 1.0)
        if received is not None and _asks_to_end(received):
            process.send_signal(received.si_signo)
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(SIGNAL_GRACE_S)
            status = -received.si_signo if process.returncode is None else process.returncode
        else:
            status = process.poll()
        # The command may have taken the cluster down itself.
        with contextlib.suppress(ClusterError):
            reporter.report(cluster.request("status"))
    return status if status >= 0 else 128 - status


def _asks_to_end(received: signal.struct_siginfo) -> bool:
    """A key at the terminal reaches the command too, and a shell or a prompt may outlive it."""
    if received.si_signo in (signal.SIGINT, signal.SIGQUIT):
        return received.si_code != SI_KERNEL
    return received.si_signo != signal.SIGCHLD


def run(plan: Plan, command: list[str]) -> int:
    with _launch(plan, Path(tempfile.mkdtemp(prefix="scar-cluster-")), keep=False) as cluster:
        return _run_command(cluster, command)


def up(plan: Plan, directory: Path) -> Message:
    with _launch(plan, directory, keep=True) as cluster:
        return cluster.request("status")


def down(cluster: Control) -> None:
    """With no cluster up there is nothing to do, which is no error."""
    with contextlib.suppress(ClusterError):
        CrashReporter().report(cluster.request("down"))
    _await_removal(cluster.directory)


def execute(cluster: Control, command: list[str]) -> NoReturn:
    environment = cluster.environment()
    cluster.enter()
    for number in (signal.SIGPIPE, signal.SIGXFSZ):  # Python ignores them, and that is inherited
        signal.signal(number, signal.SIG_DFL)
    try:
        os.execvpe(command[0], command, environment)
    except OSError as error:
        sys.exit(_cannot_run(command, error))


def stop(cluster: Control, nodes: list[int]) -> Message:
    """Waits here, so that the supervisor stays free to answer others."""
    status = cluster.request("stop", nodes=nodes)
    known_crashes = status["crashes"]
    deadline_s = time.monotonic() + STOP_TIMEOUT_S
    while slow := [node for node in nodes if status["nodes"][node - 1]["state"] == "stopping"]:
        if time.monotonic() > deadline_s:
            raise ClusterError(f"node {slow[0]} is still running {STOP_TIMEOUT_S} s after SIGTERM")
        time.sleep(0.02)
        status = cluster.request("status")
    if crashes := [crash for crash in status["crashes"] if crash not in known_crashes]:
        raise ClusterError(crashes[0])
    return status
