"""Delays frames in a process of its own, since not every kernel has netem.

An nftables rule diverts what leaves each switch port into a tap. The relay reads it there and,
when it is due, sends it out of the port with a mark that the rule lets pass.
"""

import contextlib
import fcntl
import os
import select
import signal
import socket
import struct
import time
from collections import deque

from .kernel import Namespace, die_with_parent

TUNSETIFF = 0x400454CA
IFF_TAP_NO_PI = 0x1002
MARK = 1
FRAME_MAX = 65536
BURST = 64
HELD_MAX = 100_000  # frames; like any link, this one drops what it cannot hold


def _tap_name(port: str) -> str:
    return f"late-{port}"


def _open_tap(port: str) -> int:
    tap = os.open("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK)
    fcntl.ioctl(tap, TUNSETIFF, struct.pack("16sH22x", _tap_name(port).encode(), IFF_TAP_NO_PI))
    return tap


def _open_port(port: str) -> socket.socket:
    sender = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
    sender.setsockopt(socket.SOL_SOCKET, socket.SO_MARK, MARK)
    sender.bind((port, 0))
    return sender


def _forward(senders: dict[int, socket.socket], delay_s: float) -> None:
    held: deque[tuple[float, socket.socket, bytes]] = deque()
    while True:
        timeout_s = max(0.0, held[0][0] - time.monotonic()) if held else None
        for tap in select.select(list(senders), [], [], timeout_s)[0]:
            with contextlib.suppress(BlockingIOError):
                for _ in range(BURST):
                    frame = os.read(tap, FRAME_MAX)
                    if len(held) < HELD_MAX:
                        held.append((time.monotonic() + delay_s, senders[tap], frame))
        while held and held[0][0] <= time.monotonic():
            _, sender, frame = held.popleft()
            with contextlib.suppress(OSError):
                sender.send(frame)


class Relay:
    def __init__(self, switch: Namespace, ports: list[str], delay_ms: float) -> None:
        self._switch = switch
        with contextlib.ExitStack() as opened:
            senders = {}
            for port in ports:
                tap = _open_tap(port)
                opened.callback(os.close, tap)
                senders[tap] = opened.enter_context(_open_port(port))
            switch.ip(*(f"link set dev {_tap_name(port)} up txqueuelen 16384" for port in ports))
            switch.nft(
                "table netdev delay {",
                *(
                    f'chain {port} {{ type filter hook egress device "{port}" priority 0; '
                    f'meta mark != {MARK} fwd to "{_tap_name(port)}"; }}'
                    for port in ports
                ),
                "}",
            )
            self._pid = os.fork()
            if self._pid == 0:
                try:
                    die_with_parent()
                    _forward(senders, delay_ms / 1000)
                finally:
                    os._exit(1)

    def close(self) -> None:
        """The frames that it holds are lost."""
        self._switch.nft("delete table netdev delay")
        os.kill(self._pid, signal.SIGKILL)
        os.waitpid(self._pid, 0)
