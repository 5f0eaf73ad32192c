"""Namespaces, and the other system calls that Python 3.11 has no wrapper for."""

import contextlib
import ctypes
import os
import shutil
import signal
import subprocess
from collections.abc import Iterator
from pathlib import Path

from . import ClusterError

CLONE_NEWUSER = 0x10000000
CLONE_NEWNET = 0x40000000
PR_SET_PDEATHSIG = 1

_libc = ctypes.CDLL(None, use_errno=True)


def _check(result: int) -> None:
    if result != 0:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))


def die_with_parent() -> None:
    _check(_libc.prctl(PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL), 0, 0, 0))


def open_namespace(kind: str) -> int:
    """This process's namespace of a kind, such as "net"."""
    return os.open(f"/proc/self/ns/{kind}", os.O_RDONLY)


def enter_user_namespace(descriptor: int) -> None:
    if not os.path.samestat(os.fstat(descriptor), os.stat("/proc/self/ns/user")):
        _check(_libc.setns(descriptor, CLONE_NEWUSER))


def leave_host_network() -> None:
    """Moves this process to an empty network, as root of a user namespace if it needs that."""
    if _libc.unshare(CLONE_NEWNET) == 0:
        return
    uid, gid = os.geteuid(), os.getegid()
    try:
        _check(_libc.unshare(CLONE_NEWUSER | CLONE_NEWNET))
        Path("/proc/self/setgroups").write_text("deny")
        Path("/proc/self/uid_map").write_text(f"0 {uid} 1")
        Path("/proc/self/gid_map").write_text(f"0 {gid} 1")
    except OSError as error:
        raise ClusterError(
            f"cannot make a network namespace ({error.strerror}): "
            "run as root, or allow unprivileged user namespaces"
        ) from error


def run_tool(name: str, *arguments: str, script: str = "") -> None:
    """Runs a network tool, which may be in a directory that only root has on its PATH."""
    path = shutil.which(name, path=os.environ.get("PATH", os.defpath) + ":/usr/sbin:/sbin")
    if path is None:
        raise ClusterError(f"{name} is not installed: scripts/install-packages installs it")
    result = subprocess.run([path, *arguments], input=script, capture_output=True, text=True)
    if result.returncode != 0:
        raise ClusterError(f"{name} {' '.join(arguments)} failed: {result.stderr.strip()}")


class Namespace:
    """A network namespace. It has no name, and lasts while a descriptor or a process holds it."""

    def __init__(self, descriptor: int) -> None:
        self.descriptor = descriptor

    @classmethod
    def current(cls) -> "Namespace":
        return cls(open_namespace("net"))

    @classmethod
    def create(cls) -> "Namespace":
        with _returning():
            _check(_libc.unshare(CLONE_NEWNET))
            return cls.current()

    @property
    def path(self) -> str:
        return f"/proc/{os.getpid()}/fd/{self.descriptor}"

    def enter(self) -> None:
        _check(_libc.setns(self.descriptor, CLONE_NEWNET))

    @contextlib.contextmanager
    def entered(self) -> Iterator[None]:
        """Sockets and processes made inside the block stay in this namespace."""
        with _returning():
            self.enter()
            yield

    def close(self) -> None:
        os.close(self.descriptor)

    def ip(self, *commands: str) -> None:
        with self.entered():
            run_tool("ip", "-batch", "-", script="\n".join(commands) + "\n")

    def nft(self, *commands: str) -> None:
        """The commands take effect together."""
        with self.entered():
            run_tool("nft", "--file", "-", script="\n".join(commands) + "\n")

    def sysctl(self, name: str, value: int) -> None:
        """Does nothing if the kernel lacks the feature that the setting controls."""
        with self.entered():
            path = Path("/proc/sys", *name.split("."))
            if path.exists():
                path.write_text(str(value))

    def processes(self) -> list[int]:
        identity = os.fstat(self.descriptor)
        found = []
        for name in filter(str.isdigit, os.listdir("/proc")):
            with contextlib.suppress(OSError):
                if os.path.samestat(os.stat(f"/proc/{name}/ns/net"), identity):
                    found.append(int(name))
        return found


@contextlib.contextmanager
def _returning() -> Iterator[None]:
    home = Namespace.current()
    try:
        yield
    finally:
        home.enter()
        home.close()
